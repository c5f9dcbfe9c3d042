"""The layer over numba: how kernels, our compiled functions, are made, cached and called."""
