"""One mode with a stochastic damping and bias: its paths, and the forecasts of its moments.

`spekf_mode` holds the public model, and `state` the notation that all these files share.
"""
