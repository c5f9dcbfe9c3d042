"""Each kind of criterion for Majda & Harlim's chapter 1, fed a passing case and a null case."""

import numpy as np
import pytest
import xarray as xr

from turbfilter import models
from turbfilter.studies.textbook import claims, properties
from turbfilter.studies.textbook.cycle import many_cycles
from turbfilter.studies.textbook.lorenz96 import PRINTED, path
from turbfilter.studies.textbook.tangents import EULER_STEP, SUBSTEPS, EulerTangent

PRINT = xr.DataArray(PRINTED, dims=("F", "quantity")).expand_dims(seed=2)


def test_the_cycle_fails_for_a_filter_that_ignores_or_copies_the_data():
    errors = many_cycles(damping=0.5, interval=1.0, noise_variance=0.3)
    assert [claim.verdict for claim in claims.cycle(errors)] == ["reproduced"] * 2
    for null in (errors.forecast, xr.full_like(errors.forecast, 0.3)):
        assert all(claim.falls_short for claim in claims.cycle(errors.assign(analysis=null)))


def test_one_quantity_without_its_trend_is_not_hidden_by_the_others():
    assert claims.trends(PRINT).verdict == "reproduced"
    assert claims.trends(PRINT.where(PRINT.quantity != "N_plus", 12)).verdict == "partly"
    assert claims.trends(PRINT.isel(F=[2, 1, 0])).verdict == "not reproduced"


def test_a_printed_value_needs_the_right_number():
    assert claims.printed_value(PRINT, "KS", 6).verdict == "reproduced"
    assert claims.printed_value(PRINT / 2, "KS", 6).verdict == "not reproduced"


@pytest.mark.parametrize("zero", [-1e-3, 1e-3])
def test_the_zero_exponent_is_left_out_whatever_its_sign(zero):
    assert properties.growing(xr.DataArray([1, 0.1, zero, -0.2], dims="index")).sum() == 2


def test_turbulence_needs_many_unstable_directions_and_decay():
    window = xr.DataArray(np.linspace(0, 20, 201), dims="window")
    lorenz63 = xr.DataArray([[0.9, 0, -14]] * 2, dims=("seed", "direction"))

    def judged(unstable, integral):
        exponent = xr.DataArray(unstable - np.arange(40), dims="index")
        run = xr.Dataset({"exponent": exponent, "T_corr": integral}, {"window": window})
        return claims.turbulent(run.expand_dims(seed=2), lorenz63).falls_short

    assert not judged(12, 1 - np.exp(-window))
    assert judged(1, 1 - np.exp(-window))
    assert judged(12, window)


def test_the_euler_tangent_is_the_product_of_its_substeps_in_order():
    model = models.Lorenz96(dt=EULER_STEP)
    u = path(model, SUBSTEPS * EULER_STEP, "test").values
    expected = np.linalg.multi_dot(model.step_derivative(u, "euler")[::-1])
    product = EulerTangent(dt=SUBSTEPS * EULER_STEP).step_derivative(u[None])[0]
    np.testing.assert_allclose(product, expected, atol=1e-12)
