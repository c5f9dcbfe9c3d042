"""3DVAR with an operator that is a function, against a direct search for its cost's minimum."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, special

from turbfilter import DivergenceWarning, Observations, filters, models

pytestmark = pytest.mark.filterwarnings("error:ThreeDVar did not converge")
SCALAR = (np.exp, np.arctan, np.square, lambda x: x**3 - 2 * x, np.log, np.sin)


def scalar(t, x):
    """The time selects one of `SCALAR`, so that one compilation serves them all."""
    return np.array(
        [np.exp(x[0]), np.arctan(x[0]), x[0] ** 2, x[0] ** 3 - 2 * x[0], np.log(x[0]), np.sin(x[0])]
    )[int(t)]


def analysis(h, background, B, values, R, time=0):
    method = filters.ThreeDVar(models.Linear(np.eye(np.size(background))), background=B)
    record = Observations([time], [values], R, h)
    return method.run(record, (background, 1), covariances=True).isel(time=0)


@pytest.mark.parametrize(
    ("which", "background", "B", "value", "R"),
    [
        pytest.param(0, 0, 1, np.exp(2), 0.01, id="overshoots"),
        pytest.param(0, 0, 1, np.exp(9), 1e4, id="overflows"),
        pytest.param(0, 9, 9, 1, 0.01, id="crawls"),
        pytest.param(1, 3, 100, 0, 0.01, id="diverges"),
        pytest.param(2, 1, 1, -5, 0.01, id="large residual"),
        pytest.param(2, 0, 1, 1, 1, id="starts on a ridge"),
        pytest.param(3, 0, 100, -2, 0.01, id="cycles"),
        pytest.param(4, 1, 4, -4, 0.01, id="leaves the domain"),
        pytest.param(5, 1.5, 4, -0.9, 0.01, id="many valleys"),
    ],
)
def test_it_finds_the_minimum_where_gauss_newton_fails(which, background, B, value, R):
    h, grid = SCALAR[which], np.linspace(1e-3 if which == 4 else -10, 10, 400001)

    def cost(x):
        return (x - background) ** 2 / B + (h(x) - value) ** 2 / R

    result = analysis(scalar, background, B, [value], R, which)
    x = result.x.item()
    assert cost(x) <= cost(grid).min() + 1e-6
    slope = h(x + 1e-20j).imag / 1e-20
    assert result.x_sd.item() == pytest.approx((1 / B + slope**2 / R) ** -0.5, rel=1e-5)
    assert result.innovation.item() == pytest.approx(value - h(background))


def mixed(x):
    return np.array([np.exp(x[0]) + x[1], x[1] * x[2], np.tanh(x[2] - x[0]), x[0] ** 2 + x[1] ** 2])


@pytest.mark.parametrize("seed", range(24))
def test_with_gaps_and_correlations_no_lower_point_is_near(seed):
    rng = np.random.default_rng(seed)
    root, mixing = rng.normal(size=(3, 2 + bool(seed % 4))), rng.normal(size=(4, 6))
    B, R = root @ root.T, mixing @ mixing.T * 10.0 ** rng.integers(-8, 1)
    background = rng.normal(size=3)
    values = rng.multivariate_normal(mixed(background + root @ rng.normal(size=len(root.T))), R)
    values[rng.permutation(4)[: seed % 3 + (seed % 5 == 0)]] = np.nan
    seen = ~np.isnan(values)
    whitener = np.linalg.inv(np.linalg.cholesky(R[seen][:, seen]))

    def residuals(z):
        return np.append(z, whitener @ (mixed(background + root @ z) - values)[seen])

    result = analysis(mixed, background, B, values, R)
    z = np.linalg.lstsq(root, result.x.values - background)[0]
    best = optimize.least_squares(residuals, z, "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    np.testing.assert_allclose(result.x, background + root @ best.x, atol=1e-5)
    covariance = root @ np.linalg.inv(best.jac.T @ best.jac) @ root.T
    np.testing.assert_allclose(result.x_sd, np.sqrt(np.diag(covariance)), rtol=1e-3)
    volume = np.log(np.diag(whitener)).sum() - np.linalg.slogdet(best.jac.T @ best.jac)[1] / 2
    laplace = volume - best.cost - seen.sum() * np.log(2 * np.pi) / 2
    assert result.log_likelihood.item() == pytest.approx(laplace, abs=1e-3, rel=1e-4)


def test_a_linear_function_gives_the_numbers_of_its_matrix_in_pieces_too():
    model, G = (
        models.Linear([[0.9, 0.3], [-0.3, 0.9]], noise_variance=0.3),
        np.array([[1, 2], [0.5, -1]]),
    )
    truth = model.simulate(np.arange(8))
    record = Observations.of(truth.time, truth.x, [[1, 0.3], [0.3, 2]], seed=1, operator=G)
    record.values[2] = record.values[4, 0] = np.nan
    method = filters.ThreeDVar(model, background=[[2, 1], [1, 3]])
    function = replace(record, operator=lambda x: G @ x)
    whole = method.run(function, (0, 1), covariances=True)
    xr.testing.assert_allclose(whole, method.run(record, (0, 1), covariances=True), rtol=1e-8)
    tail = method.run(function[3:], method.run(function[:3], (0, 1)))
    np.testing.assert_array_equal(tail.x, whole.x[3:])


def test_it_says_when_it_has_not_converged():
    def stairs(x):
        return x + 5 * np.floor(x)

    with pytest.warns(RuntimeWarning, match="did not converge .* first at 7"):
        analysis(stairs, 0.5, 1, [3.0], 0.01, 7)


def test_a_background_outside_the_domain_is_a_divergence_unless_nothing_is_seen():
    with pytest.warns(DivergenceWarning):
        analysis(scalar, -1, 1, [0.0], 1, 4)
    with warnings.catch_warnings(action="error"):
        result = analysis(scalar, -1, 1, [np.nan], 1, 4)
    assert (result.x.item(), result.x_sd.item()) == (-1, 1)


def test_an_operator_that_only_python_can_run_is_minimised_too():
    result = analysis(lambda x: [special.erfinv(float(x[0]))], 0, 1, [1.5], 1e-6)
    assert result.x.item() == pytest.approx(special.erf(1.5), abs=1e-6)


@pytest.mark.parametrize("R", [1, 1e-6, 1e-12])
def test_it_follows_a_narrow_curved_valley(R):
    background, B = np.array([0.2, 0.1]), np.array([1, 9])

    def radius(x):
        return np.sqrt(x[0] ** 2 + x[1] ** 2)

    def cost(x):
        return ((x.T - background) ** 2 / B).sum(axis=-1) + (radius(x) - 5) ** 2 / R

    angles = np.linspace(0, 2 * np.pi, 200001)
    circle = 5 * np.array([np.cos(angles), np.sin(angles)])
    assert cost(analysis(radius, background, B, [5], R).x.values) <= cost(circle).min() + 1e-8
