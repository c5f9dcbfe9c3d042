import numpy as np
import pytest
from scipy.integrate import solve_ivp

from oracles import differences
from turbfilter.models.state_space.eddy_closures import Eddies
from turbfilter.models.state_space.two_scale import TwoScale, forcing_covariance

EDDIES = Eddies(gamma=0.7, alpha=1.3, averaging_time=1.5)


@pytest.mark.parametrize("U", [0.0, np.sqrt(1.3), 3.0])  # The second is neutral at k = 10.
def test_the_time_average_against_direct_integration(U):
    k = np.array([0, 1, -4, 10, 30])
    energy, shape = (1 + abs(k)) ** (-5 / 3), k**2 * np.exp(-0.2 * abs(k)) / (100 * np.exp(-2))

    def rates(t, y):
        return np.append(-2 * (0.7 - (2 - U**2) * shape) * y[:5] + 2 * 0.7 * energy, y[:5] / 1.5)

    direct = solve_ivp(rates, (0, 1.5), np.append(energy, np.zeros(5)), rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(EDDIES.mean_spectrum(k, U), direct.y[5:, -1], rtol=1e-8)


def test_the_lattice_sum_converges_to_the_exact_closure_at_first_order():
    U = np.array([0, 1, 2.5])
    errors = [EDDIES.superparameterized(U, spacing) - EDDIES.exact(U) for spacing in (0.004, 0.002)]
    np.testing.assert_allclose(errors[0] / errors[1], 2, rtol=0.01)
    assert np.abs(errors[1]).max() < 3e-3


def test_the_exact_closure_is_the_equilibrium_where_f_vanishes():
    assert EDDIES.exact(np.sqrt(2.0)) == pytest.approx(EDDIES.equilibrium(0.0))


def test_the_large_scale_step_solves_its_equation():
    x, ik = 2 * np.pi * np.arange(32) / 32, 1j * np.arange(17)
    start, knots = 1.5 + 0.4 * np.sin(x) + 0.1 * np.cos(3 * x), np.linspace(0, 3, 3000)
    cov = EDDIES.exact(knots)

    def tendency(t, U):
        linear = np.fft.irfft((0.01 * ik**3 - 0.01 * ik**2 + ik + 1) * np.fft.rfft(U))
        return np.interp(U, knots, cov) - 3 - linear

    model = TwoScale(EDDIES.exact, points=32)
    exact = solve_ivp(tendency, (0, 0.5), start, rtol=1e-8).y[:, -1]
    np.testing.assert_allclose(model.simulate([0, 0.5], initial_state=start).x[1], exact, atol=2e-4)
    np.testing.assert_allclose(
        model.step_derivative(start), differences(model.step, start, 1e-8), atol=5e-3
    )


def test_the_forcing_has_the_stated_spectrum():
    spectrum = np.fft.fft(forcing_covariance(8, np.array([5.0, 3.0, 1.0]))[0]) / 8
    np.testing.assert_allclose(spectrum, [5, 3, 1, 0, 0, 0, 1, 3], atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"closure": 3.0}, "closure must be a function"),
        ({"closure": lambda U: 1.0}, r"closure\(U\)"),
        ({"closure": np.zeros_like, "viscosity": -1}, "viscosity"),
        ({"closure": lambda U: U**4}, "blow up"),
    ],
)
def test_a_bad_two_scale_model_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        TwoScale(**arguments).simulate([0.0, 0.05])
