"""One forecast and one analysis of a real Kalman filter, for Figure 1.2."""

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, models
from turbfilter.numerics.streams import stream


def one_cycle(damping: float, interval: float, noise_variance: float) -> xr.Dataset:
    """An Ornstein–Uhlenbeck state of unit variance, observed once, at the end of `interval`.

    The steps in between have missing observations, and so trace out the forecast.
    """
    times = np.linspace(0, interval, 51)
    decay = np.exp(-damping * times[1])
    model = models.Linear(decay, noise_variance=1 - decay**2, dt=times[1])
    start, forcing, noise = stream("textbook", "cycle").spawn(3)
    prior = filters.Prior(2.0, noise_variance / 2)
    state = np.random.default_rng(start).normal(2.0, np.sqrt(noise_variance / 2))
    truth = model.simulate(times, forcing, initial_state=state).x
    values = Observations.of(times, truth, noise_variance, seed=noise).values
    values[:-1] = np.nan
    observations = Observations(times, values, noise_variance)
    result = filters.KalmanFilter(model).run(observations, prior, covariances=True).squeeze()
    return result.assign(
        truth=truth.squeeze(),
        forecast_sd=np.sqrt(result.forecast_covariance),
        observation=values[-1, 0],
    ).assign_attrs(damping=damping, noise_variance=noise_variance)
