"""The fitted model of a user's series, which is `model.SeriesModel`.

`fit` standardises the record. It asks `selection` for the best sum of oscillators, `bursts` for the
best mode with a stochastic damping and bias, and `choice` which of the two to take.
"""
