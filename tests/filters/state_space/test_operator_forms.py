"""An operator gives the same result as a matrix and as a function."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from oscillating_models import PENDULUM, SPIRAL
from turbfilter import Observations, filters, models, scores

RING = models.Lorenz96()
APART = abs((np.arange(40)[:, None] - np.arange(40) + 20) % 40 - 20)
LETKF = filters.LETKF(RING, radius=3, members=12, inflation=1.05)


class Applied:
    """A function that can be exchanged. One object serves all tests, so that little is compiled."""

    def __call__(self, x):
        return self.function(x)


class AppliedInTime:
    def __call__(self, t, x):
        return self.function(t, x)


STEADY, MOVING = Applied(), AppliedInTime()


def as_operator(holder, function):
    holder.function = function
    return holder


def footprint(width):
    K = np.exp(-((APART / width) ** 2) / 2)
    return K / K.sum(axis=1, keepdims=True)


def twin(cycles, operator, noise=0.25):
    truth = RING.simulate(0.05 * np.arange(cycles), spin_up=20).x
    return truth, Observations.of(truth.time, truth, noise, seed=1, operator=operator)


@pytest.mark.parametrize("width", [0.3, 1, 4])
def test_a_footprint_is_localised_alike_in_both_forms(width):
    K = footprint(width)
    record = twin(8, K)[1]
    expected = LETKF.run(record)
    for offset in (0, 273.15):
        h = as_operator(STEADY, lambda x, offset=offset: K @ x + offset)
        ours = LETKF.run(replace(record, values=record.values + offset, operator=h))
        xr.testing.assert_allclose(ours, expected, rtol=0, atol=1e-9)


def test_the_rounding_of_a_fourier_transform_is_no_dependence():
    K = np.select([APART == 0, APART == 1], [0.5, 0.25])
    record = twin(8, K)[1]
    h = as_operator(STEADY, lambda x: np.fft.irfft(np.fft.rfft(K[0]) * np.fft.rfft(x)))
    ours = LETKF.run(replace(record, operator=h))
    xr.testing.assert_allclose(ours, LETKF.run(record), rtol=0, atol=1e-9)


def test_moving_footprints_with_idle_and_undefined_rows_agree():
    stack = np.array([footprint(1)[k % 5 :: 20] for k in range(8)])
    stack[2, 0], stack[4, 1] = 0.0, np.nan
    record = twin(8, stack)[1]
    h = as_operator(MOVING, lambda t, x: stack[round(20 * t)] @ x)
    ours = LETKF.run(replace(record, operator=h))
    measured = ["x", "x_sd", "log_likelihood", "sensitivity"]
    xr.testing.assert_allclose(ours[measured], LETKF.run(record)[measured], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "bend",
    [lambda y: y + 0.02 * y**3, lambda y: 10 * np.tanh(y / 10), lambda y: np.maximum(y, 0)],
    ids=["cubic", "saturating", "clipped"],
)
def test_a_nonlinear_footprint_stays_local(bend):
    """Without localisation these few members lose the truth, and err by about 4."""
    K = footprint(1)
    truth, record = twin(120, as_operator(STEADY, lambda x: bend(K @ x)))
    assert scores.rmse(LETKF.run(record, (truth[0], 1)).x[40:], truth[40:]) < 0.5
    values = np.where(np.arange(40) == 0, record.values[:1], np.nan)
    alone = LETKF.run(replace(record[:1], values=values), (5, 1)).sensitivity[0]
    assert alone[0] > 0.05
    assert not alone[APART[0] > 12].any()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("verb", ["run", "smooth"])
@pytest.mark.parametrize(
    "method",
    [
        filters.KalmanFilter(SPIRAL),
        filters.EKF(PENDULUM),
        filters.ETKF(PENDULUM, members=8),
        filters.ParticleFilter(SPIRAL, particles=50),
    ],
    ids=lambda method: type(method).__name__,
)
def test_both_forms_have_the_same_default_start_and_result(method, verb):
    model = method.model
    stack = np.eye(model.dimension)[:2] * np.linspace(1, 2, 12)[:, None, None]
    stack[3, 1] = np.nan
    truth = model.simulate(model.dt * np.arange(12), initial_state=[1, 3, 2][: model.dimension]).x
    record = Observations.of(truth.time, truth, 0.01, seed=1, operator=stack)
    h = as_operator(MOVING, lambda t, x: stack[round(t / model.dt)] @ x)
    ours, expected = (getattr(method, verb)(each) for each in (replace(record, operator=h), record))
    for name in ("x", "x_sd", "log_likelihood"):
        np.testing.assert_allclose(ours[name], expected[name], rtol=1e-6, atol=1e-8, err_msg=name)
