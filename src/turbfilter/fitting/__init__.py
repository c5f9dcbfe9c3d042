"""Internal: estimating the parameters of forecast models from data."""
