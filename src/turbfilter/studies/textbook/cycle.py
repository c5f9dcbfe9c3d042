"""Figure 1.2's Kalman filter: one cycle to draw, and many to judge."""

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, models
from turbfilter.filters.state_space.grid import posterior_mean
from turbfilter.numerics.streams import stream
from turbfilter.studies.resampling import in_blocks

CYCLES, BLOCKS = 20_000, 20
DETUNINGS = (0.5, 2.0)  # factors on the R° that a filter assumes, which change only its gain


def one_cycle(damping: float, interval: float, noise_variance: float) -> xr.Dataset:
    """Filter an Ornstein–Uhlenbeck state of unit variance that is observed once, after `interval`.

    The steps in between have missing observations, so the result traces out the forecast.
    """
    times = np.linspace(0, interval, 51)
    model = _signal(damping, times[1])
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


def many_cycles(damping: float, interval: float, noise_variance: float) -> xr.Dataset:
    """Return mean square errors by `block`, and the variance R₊ that the filter `predicted`."""
    model, times = _signal(damping, interval), interval * np.arange(CYCLES)
    forcing, noise = stream("textbook", "cycles").spawn(2)
    truth = model.simulate(times, forcing, spin_up=100 * interval).x
    observations = Observations.of(times, truth, noise_variance, seed=noise)
    method, prior = filters.KalmanFilter(model), filters.Prior(0.0, 1.0)
    result = method.run(observations, prior)
    told = (
        Observations(times, observations.values, factor * noise_variance) for factor in DETUNINGS
    )
    estimates = {
        "forecast": result.x_forecast,
        "analysis": result.x,
        "bayes": truth.copy(data=posterior_mean(model, observations, np.linspace(-6, 6, 121))),
        "detuned": xr.concat([method.run(record, prior).x for record in told], "detuning"),
    }
    squares = (xr.Dataset(estimates) - truth) ** 2
    return in_blocks(squares.assign(predicted=result.x_sd**2).squeeze("component"), BLOCKS)


def _signal(damping: float, step: float) -> models.Linear:
    decay = np.exp(-damping * step)
    return models.Linear(decay, noise_variance=1 - decay**2, dt=step)
