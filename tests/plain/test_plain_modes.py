"""The fast forecasts of one mode, against their plain twins."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from spekf_helpers import COV, MEAN, MODEL, REGIMES, assert_moments_close
from turbfilter import Observations, filters, plain

TURNED = replace(REGIMES["I"], forcing_amplitude=0.6 - 0.8j)
each_model = pytest.mark.parametrize("model", [MODEL, TURNED], ids=["slow damping", "fast damping"])


def fast_forecast(method, dt):
    record = Observations([1 + dt], [complex(np.nan)], 1.0)
    end = method.run(record, filters.Prior(MEAN, COV, 1.0), covariances=True).isel(time=0)
    state = [end.u.real, end.u.imag, end.b.real, end.b.imag, end.gamma]
    return np.array(state, dtype=float), end.covariance.values


@each_model
@pytest.mark.parametrize(
    ("method", "forecast"),
    [
        (filters.GCF, plain.gcf_forecast),
        (filters.DMF, plain.dmf_forecast),
        (filters.SDMF, plain.sdmf_forecast),
        (filters.TEKF, plain.tekf_forecast),
        (partial(filters.TEKF, form="printed"), partial(plain.tekf_forecast, printed=True)),
    ],
    ids=["GCF", "DMF", "SDMF", "TEKF", "printed TEKF"],
)
def test_each_closure(method, forecast, model):
    expected = forecast(model, MEAN, COV, 1, 0.4)
    assert_moments_close(fast_forecast(method(model), 0.4), expected, 2e-5)


def test_the_tangent_forecast_at_resonance():
    model = replace(MODEL, gamma_b=MEAN[4], omega_b=MODEL.omega, forcing_frequency=0)
    expected = plain.tekf_forecast(model, MEAN, COV, 1, 2)
    assert_moments_close(fast_forecast(filters.TEKF(model), 2), expected, 1e-7)


@each_model
def test_spekf_is_the_limit_of_the_plain_forecast(model):
    fast = fast_forecast(filters.SPEKF(model), 0.4)
    coarse, fine = (plain.spekf_forecast(model, MEAN, COV, 1, 0.4, steps) for steps in (100, 200))
    assert_moments_close(fine, fast, 1e-3)
    # Richardson's extrapolation removes the error of the trapezoidal rule.
    limit = [(4 * each - other) / 3 for each, other in zip(fine, coarse, strict=True)]
    assert_moments_close(limit, fast, 1e-6)


@pytest.mark.parametrize("name", ["spekf", "gcf", "dmf", "sdmf", "tekf"])
def test_a_forecast_over_no_time_changes_nothing(name):
    forecast = getattr(plain, f"{name}_forecast")
    assert_moments_close(forecast(MODEL, MEAN, COV, 1, 0), (MEAN, COV), 1e-12)


def test_a_closure_that_overflows_does_not_return_an_earlier_time():
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="overflow"):
        plain.dmf_forecast(MODEL, np.array([1e150, 0, 0, 0, -400]), COV, 0, 1)
