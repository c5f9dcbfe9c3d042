"""The layer over numba: how kernels are compiled, cached and called."""
