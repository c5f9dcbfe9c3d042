"""`models.Map` in the Kalman filter, the EKF, the IKF and 3DVAR."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numba.core.event import install_recorder
from scipy import sparse
from scipy.integrate import solve_ivp

from linear_problem import LINEAR, PRIOR, F, G, Q, R, observed
from own_models import lorenz63
from turbfilter import DivergenceWarning, Observations, filters, models

BUILT_IN = models.Lorenz63(noise_variance=0.01)
STATES = BUILT_IN.simulate(0.3 * np.arange(12)).x.values
RECORD = observed(BUILT_IN, 24, R, G)[1][::2]
FILTERS = {
    "EKF": filters.EKF,
    "EKF with options": lambda model: filters.EKF(model, linearise_at="forecast", inflation=1.1),
    "IKF": lambda model: filters.IKF(model, BUILT_IN.equilibria),
    "3DVAR": lambda model: filters.ThreeDVar(model, background=2.0),
}


def runge_kutta(x, rates=lorenz63, h=BUILT_IN.dt):
    a = rates(x)
    b = rates(x + h / 2 * a)
    c = rates(x + h / 2 * b)
    return x + h / 6 * (a + 2 * b + 2 * c + rates(x + h * c))


def own(step=runge_kutta, **options):
    return models.Map(
        step, initial_state=[1.5, -1.5, 25], dt=BUILT_IN.dt, noise_variance=0.01, **options
    )


def linear(step=lambda x: F @ x + LINEAR.forcing, **options):
    return models.Map(step, initial_state=np.zeros(3), dt=1, noise_variance=Q, **options)


@pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)
def test_a_map_gives_the_numbers_of_the_same_built_in_model(make):
    expected = make(BUILT_IN).run(RECORD, PRIOR, covariances=True)
    for model in (
        own(),
        own(lambda x: runge_kutta(x.T).T, vectorised=True),
        own(jacobian=lambda x: sparse.csr_array(BUILT_IN.step_derivative(x))),
    ):
        result = make(model).run(RECORD, PRIOR, covariances=True)
        xr.testing.assert_allclose(result, expected, rtol=1e-6, atol=1e-7)


def test_the_smoother_and_the_default_prior_are_those_of_the_built_in_model_too():
    xr.testing.assert_allclose(
        filters.EKF(own()).smooth(RECORD, PRIOR), filters.EKF(BUILT_IN).smooth(RECORD, PRIOR), 1e-6
    )
    # The two surveys of the attractor part ways, so the climatologies agree only roughly.
    result, expected = (filters.EKF(model).run(RECORD) for model in (own(), BUILT_IN))
    assert (abs(result.x - expected.x)[4:] < 0.2 * expected.x_sd[4:]).all()


def test_another_step_compiles_nothing():
    filters.EKF(own()).run(RECORD, PRIOR)
    with install_recorder("numba:compile") as compilations:
        filters.EKF(own(lambda t, x: runge_kutta(x) + t)).run(RECORD, PRIOR)
    assert not compilations.buffer


@pytest.mark.parametrize("prior", [PRIOR, None])
@pytest.mark.parametrize("transition", [F, np.triu(np.ones((3, 3)))], ids=["stable", "growing"])
def test_a_linear_map_is_the_linear_model(transition, prior):
    exact = replace(LINEAR, transition=transition)
    record = observed(exact, 12, R, G)[1]
    expected = filters.KalmanFilter(exact).smooth(record, prior)
    model = linear(lambda x: transition @ x + exact.forcing)
    for method, tolerance in ((filters.KalmanFilter, 1e-11), (filters.EKF, 1e-6)):
        result = method(model).smooth(record, prior)
        for name in ("x", "x_sd", "log_likelihood"):
            np.testing.assert_allclose(result[name], expected[name], tolerance, tolerance)


def test_the_kalman_filter_takes_a_map_that_changes_with_time():
    record = observed(LINEAR, 8, R, G)[1]
    result = filters.KalmanFilter(linear(lambda t, x: np.cos(t) * F @ x + t)).run(record, PRIOR)
    x, P = np.array(PRIOR.mean), 2 * np.eye(3)
    for t, values in enumerate(record.values):
        K = P @ G.T @ np.linalg.inv(G @ P @ G.T + R)
        x, P = x + K @ (values - G @ x), P - K @ G @ P
        np.testing.assert_allclose([result.x[t], result.x_sd[t]], [x, np.diag(P) ** 0.5], 1e-10)
        x, P = np.cos(t) * F @ x + t, np.cos(t) ** 2 * F @ P @ F.T + Q


@pytest.mark.parametrize(
    "model, words",
    [
        (linear(runge_kutta), "step is linear, .* but this one is not"),
        (linear(lambda x: x + 1e-6 * np.sin(x)), "step is linear"),
        (linear(lambda x: x.clip(-100, 100)), "step is linear"),
        (linear(lambda t, x: abs(x) if t == 3 else x), "at time 3 it is not"),
        (linear(jacobian=lambda x: F.T), "with F as its jacobian"),
    ],
)
def test_the_kalman_filter_refuses_any_other_map(model, words):
    with pytest.raises(ValueError, match=f"KalmanFilter needs a Map .*{words}"):
        filters.KalmanFilter(model).run(observed(LINEAR, 8, R, G)[1], PRIOR)


def single(x):
    return x.astype(np.float32)


UNITS = np.array([1e5, 1, 1e-8])
ROUGH_STEPS = {
    "single": lambda x: runge_kutta(single(x)),
    "cast back and scaled": lambda x: runge_kutta(single(x)).astype(float) * (1 + 1e-9),
    "single rates": lambda x: runge_kutta(x, lambda y: lorenz63(single(y)).astype(float)),
    "printed": lambda x: [float(f"{value:.7g}") for value in runge_kutta(x)],
}


@pytest.mark.parametrize("step", ROUGH_STEPS.values(), ids=ROUGH_STEPS)
def test_a_step_with_few_digits_is_differentiated_well(step):
    for x in [np.zeros(3), *STATES]:
        expected = BUILT_IN.step_derivative(x)
        np.testing.assert_allclose(own(step).step_derivative(x), expected, atol=1e-3)


@pytest.mark.parametrize(("units", "offset", "cast"), [(UNITS, 0, single), (1, 5e6, np.array)])
def test_so_is_a_step_in_any_units_or_far_from_the_origin(units, offset, cast):
    def step(x):
        return cast(offset + units * runge_kutta((cast(x) - offset) / units))

    model = models.Map(step, initial_state=offset + units * STATES[0], dt=1)
    slopes = model.step_derivative(offset + units * STATES) * units / np.reshape(units, (-1, 1))
    np.testing.assert_allclose(slopes, BUILT_IN.step_derivative(STATES), atol=1e-3)


def test_a_force_that_varies_over_metres_far_from_the_origin_is_not_taken_for_rounding():
    def step(x):
        place = x[0] + x[1] / 2
        return np.array([place, x[1] - np.sin(place - 5e6), x[2]])

    slopes = linear(step).step_derivative([5e6, 0.6, 0])
    expected = [[1, 0.5, 0], [-np.cos(0.3), 1 - np.cos(0.3) / 2, 0], [0, 0, 1]]
    np.testing.assert_allclose(slopes, expected, atol=1e-4)


@pytest.mark.parametrize("tail", [1e-3, 1e-6, 1e-12, 1e-30])
def test_a_fourier_transform_leaves_no_noise_in_the_slopes_of_a_faint_tail(tail):
    def step(x):
        return np.fft.irfft(np.fft.rfft(x) * [1, np.exp(-2j * np.pi / 3)], 3)

    x = np.array([0.7, 1e-4, tail])
    slopes = models.Map(step, initial_state=x, dt=1).step_derivative(x)
    np.testing.assert_allclose(slopes, np.roll(np.eye(3), 1, axis=0), atol=1e-4)


def test_an_adaptive_solver_is_differentiated_to_its_own_accuracy():
    model = own(lambda x: solve_ivp(lambda t, y: lorenz63(y), (0, BUILT_IN.dt), x).y[:, -1])
    slopes = model.step_derivative(STATES)
    np.testing.assert_allclose(slopes, BUILT_IN.step_derivative(STATES), atol=1e-3)


def positive_only(x):
    if (x < 0).any():
        raise RuntimeError("a negative concentration")
    return 0.9 * x


@pytest.mark.parametrize("cast", [np.array, single])
@pytest.mark.parametrize("step", [positive_only, lambda x: 0.9 * x % (2 * np.pi)])
def test_at_an_edge_or_a_jump_one_side_serves(step, cast):
    slopes = linear(lambda x: step(cast(x))).step_derivative(np.zeros(3))
    np.testing.assert_allclose(slopes, 0.9 * np.eye(3), atol=1e-5)


def test_a_step_that_is_defined_on_neither_side_gets_no_slope_of_zero():
    with pytest.raises(ValueError, match="fails on both sides of the state in component 1"):
        linear(lambda x: x if x[1] == 0 else None).step_derivative(np.zeros(3))


def test_a_random_step_is_refused_wherever_it_would_be_differentiated():
    rng, record = np.random.default_rng(0), observed(LINEAR, 8, R, G)[1]
    model = linear(lambda t, x: F @ x + (t > 2) * 1e-7 * rng.standard_normal(3))
    for method in (filters.EKF(model), filters.KalmanFilter(model), filters.IKF(model, STATES)):
        with pytest.raises(ValueError, match=r"time 3 gave two different results.*noise_variance"):
            method.run(record, PRIOR)
    given = replace(model, jacobian=lambda x: F)
    for method in (filters.EKF(given), FILTERS["3DVAR"](model)):
        assert method.run(record, PRIOR).x.notnull().all()


def test_a_state_with_several_axes_has_a_jacobian_with_each_twice():
    matrix = np.arange(9.0).reshape(3, 3)
    for jacobian in (None, lambda x, A: A, lambda x, A: A.reshape(1, 3, 1, 3)):
        model = models.Map(
            lambda x, A: x @ A.T,
            initial_state=np.ones((1, 3)),
            dt=1,
            parameters={"A": matrix},
            jacobian=jacobian,
        )
        np.testing.assert_allclose(model.step_derivative(np.ones((1, 3))), matrix, atol=1e-8)


def _raise(x):
    raise KeyError("grid")


FAULTS = {
    "raised KeyError: 'grid' \\(test_map_gaussian.py": _raise,
    "returned an array of shape \\(2,\\)": lambda x: x[1:],
    "gave NaN": lambda x: x * np.nan,
}


@pytest.mark.parametrize("words", FAULTS)
@pytest.mark.parametrize("name", ["EKF", "IKF", "3DVAR"])
def test_a_failure_names_the_time_and_loses_nothing(name, words):
    broken = own(lambda t, x: FAULTS[words](x) if t > 0.11 else runge_kutta(x))
    with pytest.warns(DivergenceWarning, match=f"time 0.15: the step from time 0.125 {words}"):
        part = FILTERS[name](broken).run(RECORD, PRIOR)
    good = FILTERS[name](own())
    whole = good.run(RECORD, PRIOR)
    assert part.diverged and part.x[3:].isnull().all()
    xr.testing.assert_equal(part.x[:3], whole.x[:3])
    xr.testing.assert_allclose(good.run(RECORD[3:], part).x, whole.x[3:])


@pytest.mark.parametrize("words", FAULTS)
def test_a_failing_jacobian_leaves_the_smoothed_estimates_so_far(words):
    def jacobian(t, x):
        return FAULTS[words](x if "NaN" not in words else F) if t > 3 else F

    record = observed(LINEAR, 8, R, G)[1]
    with pytest.warns(DivergenceWarning, match=f"time 5.*: the jacobian at time 4 {words}"):
        part = filters.EKF(linear(jacobian=jacobian)).smooth(record, PRIOR)
    np.testing.assert_allclose(part.x[:5], filters.EKF(LINEAR).smooth(record[:5], PRIOR).x)


def test_a_failure_while_part_of_the_state_is_unknown_can_be_continued():
    record, flat = observed(LINEAR, 6, R, G)[1], (0.0, np.inf)
    record = replace(record, values=np.where(np.arange(6)[:, None] == 1, np.nan, record.values))
    broken = linear(lambda t, x: F @ x + LINEAR.forcing if t < 1 else None)
    with pytest.warns(DivergenceWarning, match="returned None"):
        part = filters.KalmanFilter(broken).smooth(record, flat)
    rest, whole = (
        filters.KalmanFilter(LINEAR).run(*a) for a in ((record[2:], part), (record, flat))
    )
    np.testing.assert_allclose([rest.x, rest.x_sd], [whole.x[2:], whole.x_sd[2:]], 1e-8)


@pytest.mark.parametrize("name", ["EKF", "IKF", "3DVAR"])
def test_a_step_that_never_worked_is_an_error(name):
    with pytest.raises(ValueError, match=r"did not reach time 0.05: the step from time 0 raised"):
        FILTERS[name](own(_raise)).run(RECORD, PRIOR)


def test_an_interrupt_ends_the_run():
    def interrupted(t, x):
        if t > 0.1:
            raise KeyboardInterrupt
        return x

    with pytest.raises(KeyboardInterrupt):
        filters.EKF(own(interrupted)).run(RECORD, PRIOR)


def test_an_ensemble_filter_can_start_a_map_from_no_knowledge():
    model, record = linear(), Observations(np.arange(4), np.ones((4, 2)), R, G)
    result = filters.ETKF(model).run(record, (0.0, np.inf))
    expected = filters.KalmanFilter(LINEAR).run(record, (0.0, np.inf))
    np.testing.assert_allclose(result.x[1], expected.x[1], 1e-6)


@pytest.mark.parametrize("size, digits", [(1.0, 3), (1e-3, 6)])
def test_a_step_that_keeps_few_digits_is_refused_and_not_given_a_slope_of_zero(size, digits):
    def step(x):
        return np.append(0.95 * x[:2], (0.95 * x[2]).round(digits))

    model = models.Map(step, initial_state=np.full(3, size), dt=1)
    with pytest.raises(ValueError, match="component 2 changes only in jumps"):
        model.step_derivative(np.full(3, size))
