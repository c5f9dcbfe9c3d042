"""One mode with a stochastic damping and bias, and its moments."""
