"""Internal: forecasts and paths of a mode whose damping, frequency and bias are stochastic."""
