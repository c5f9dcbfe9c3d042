"""Internal: filters over aliasing sets, for dynamic stochastic superresolution."""
