import numpy as np
import pytest
from scipy.integrate import solve_ivp

from oracles import differences
from own_models import lorenz63
from turbfilter import BlowUpError, models
from turbfilter.diagnostics import lyapunov_spectrum
from turbfilter.numerics.correlation import autocovariance


def lorenz96(u):
    return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + 8


CASES = [
    (models.DoubleWell(dt=0.01), lambda x: x - x**3),
    (models.Lorenz63(dt=0.002), lorenz63),
    (models.Lorenz96(dt=0.002), lorenz96),
]
NAMES = ["double well", "Lorenz-63", "Lorenz-96"]


@pytest.mark.parametrize(("model", "tendency"), CASES, ids=NAMES)
def test_paths_solve_the_equations(model, tendency):
    start = np.random.default_rng(0).normal(size=model.dimension)
    times = np.array([0, 0.1, 0.2345, 0.5])  # two of these fall between steps
    exact = solve_ivp(
        lambda t, x: tendency(x), (0, 0.5), start, t_eval=times, rtol=1e-12, atol=1e-12
    )
    np.testing.assert_allclose(model.simulate(times, initial_state=start).x, exact.y.T, atol=1e-5)


@pytest.mark.parametrize(("model", "tendency"), CASES, ids=NAMES)
def test_derivatives_match_finite_differences(model, tendency):
    x = np.random.default_rng(1).normal(size=model.dimension)
    np.testing.assert_allclose(model.step_derivative(x), differences(model.step, x), atol=1e-8)
    jacobian = (model.step_derivative(x, "euler") - np.eye(len(x))) / model.dt
    np.testing.assert_allclose(jacobian, differences(tendency, x), atol=1e-7)


@pytest.mark.parametrize("model", [models.DoubleWell(), models.Lorenz63()])
def test_equilibria_stay_put(model):
    np.testing.assert_allclose(model.step(model.equilibria), model.equilibria, atol=1e-12)


@pytest.mark.parametrize("before", [False, True])
def test_noise_has_the_stationary_covariance(before):
    model = models.Linear(
        [[0.6, 0.3], [-0.2, 0.5]],
        forcing=[1, 0],
        noise_variance=[[1, 0.5], [0.5, 2]],
        noise_before_step=before,
    )
    path = model.simulate(np.arange(200_000), seed=3).x.values
    mean, covariance = model.climatology()
    np.testing.assert_allclose(path.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(path.T), covariance, atol=0.04)


def test_a_blow_up_names_the_model_the_time_and_the_remedy():
    with pytest.raises(BlowUpError, match=r"Lorenz63 blew up by time \d.*shorten dt=0.5"):
        models.Lorenz63(dt=0.5).simulate(np.arange(50))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: models.Lorenz63(dt=0), "dt must be positive"),
        (lambda: models.Lorenz63(rho=np.nan), "rho must be a finite"),
        (lambda: models.Lorenz96(sites=3), "sites must be at least 4"),
        (lambda: models.Lorenz63(noise_variance=[1, 2]), "3 variances"),
        (lambda: models.DoubleWell(noise_variance=-1), "noise_variance must be non-negative"),
        (lambda: models.Linear([[1, 2]]), "square"),
        (lambda: models.Linear(0.5).simulate([0, 1.5]), "whole steps"),
        (lambda: models.Lorenz63().simulate([0, 2, 1]), r"times\[2\]"),
        (lambda: models.ODE(lambda x: x[:1], initial_state=[1, 2], dt=1), "tendency.*shape"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_lorenz63_has_its_known_lyapunov_exponents():
    model = models.Lorenz63()
    path = model.simulate(model.dt * np.arange(40_000)).x.values
    exponents = lyapunov_spectrum(model, path, discard=400)
    np.testing.assert_allclose(exponents[:2], [0.906, 0], atol=0.03)
    assert exponents.sum() == pytest.approx(-(10 + 1 + 8 / 3), abs=0.02)  # the Jacobian's trace


def test_autocovariance_is_the_lagged_mean():
    u = np.random.default_rng(0).normal(size=(50, 2)) @ [1, 1j]
    anomaly = u - u.mean()
    direct = [np.mean(anomaly[lag:] * anomaly[: 50 - lag].conj()) for lag in range(5)]
    np.testing.assert_allclose(autocovariance(u, 5), direct, atol=1e-12)
