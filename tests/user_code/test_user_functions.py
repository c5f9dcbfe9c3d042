"""Functions that users write: tendencies and observation operators."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from filterpy import kalman
from numba.core.event import install_recorder
from scipy.interpolate import interp1d
from scipy.optimize import minimize_scalar

from linear_problem import LINEAR, PRIOR, G, R, observed
from oracles import differences
from own_models import curved, lorenz63
from processes import printed
from turbfilter import DivergenceWarning, Observations, filters, models, scores
from turbfilter.numerics.differences import central_differences
from turbfilter.user_code.callbacks import callback, with_addresses
from turbfilter.user_code.probes import sizes_of
from turbfilter.user_code.user_functions import UserFunction, parameter_vector

RATE = 1.0
X = np.array([2.0, 3.0])


@pytest.mark.parametrize(
    ("function", "parameters", "expected"),
    [
        (lambda x: x, None, X),
        (lambda t, y: t * y, None, 10 * X),
        (lambda y, time: time * y, None, 10 * X),
        (lambda a, b: [b, a], None, X[::-1]),
        (lambda t, a, b: [t * b, a], None, [30, 2]),
        (lambda x, k=2: k * x, None, 2 * X),
        (lambda x, k=2, *, c=1: k * x + c, {"c": 5}, 2 * X + 5),
        (lambda t, x, A: t * A @ x, {"A": [[0, 1], [1, 0]]}, [30, 20]),
        (lambda t, x, a, b: a * x + b * t, (2, 1), 2 * X + 10),
        (lambda x, p: p[0] * x + p[1], [2, 1], 2 * X + 1),
        (lambda x, k: k * x, 4, 4 * X),
        (lambda x, a=1, b=0: a * x + b, (3, 4), 3 * X + 4),
        (np.negative, None, -X),
    ],
)
def test_the_usual_signatures_are_understood(function, parameters, expected):
    call = UserFunction.of("f", function, 2, parameters)
    np.testing.assert_array_equal(call(parameter_vector(X, parameters), 10.0, X), expected)


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        (lambda x, rate: -rate * x, None, "parameters"),
        (lambda s, y: [y[1], y[0]], None, "time named t"),
        (lambda x: x, {"rate": 1}, "no argument 'rate'"),
        (lambda x, k: x, {"k": "fast"}, "must be numbers"),
        ("x", None, "must be a function"),
    ],
)
def test_other_signatures_are_explained(function, parameters, message):
    for state in ([1.0], [1.0, 2.0]):
        with pytest.raises(ValueError, match=message):
            models.ODE(function, initial_state=state, dt=1, parameters=parameters)


def test_generated_and_recursive_functions_work():
    def power(x, n):
        return 1.0 if n == 0 else x * power(x, n - 1)

    generated = eval("lambda x: [[-x[0] ** 2]]", {})  # Like sympy's lambdify, it has no module.
    for tendency in (generated, lambda x: -power(x, 2)):
        path = models.ODE(tendency, initial_state=1, dt=0.01).simulate([0, 1])
        assert path.x[-1, 0] == pytest.approx(0.5)


def forced(t, x, rate):
    return np.cos(t) - rate * x


def test_forcing_and_a_likelihood_fit_need_no_new_compilation():
    model = models.ODE(forced, initial_state=0, dt=0.05, parameters={"rate": 1}, noise_variance=0)
    times = 3 + 0.5 * np.arange(200)
    exact = (np.cos(times) + np.sin(times)) / 2
    np.testing.assert_allclose(
        model.simulate(times, initial_state=exact[0]).x[:, 0], exact, atol=1e-7
    )
    record = Observations.of(times, exact, 1e-3, seed=0)

    def cost(rate):
        trial = replace(model, parameters={"rate": rate}, noise_variance=1e-7 * rate)
        return -float(filters.EKF(trial).run(record).log_likelihood.sum())

    cost(3.0)
    with install_recorder("numba:compile") as compilations:
        best = minimize_scalar(cost, bounds=(0.1, 5))
    assert best.x == pytest.approx(1, abs=0.02)
    assert not compilations.buffer


EDITED = """
import numpy as np
from numba.core.event import install_recorder
from turbfilter import Observations, filters, models

def tendency(t, x, rate):
    return np.cos(t) - rate * x * EDIT

with install_recorder("numba:compile") as compilations:
    model = models.ODE(tendency, initial_state=0, dt=0.05, parameters={"rate": 1})
    path = model.simulate([0, 1]).x
    filters.EKF(model).run(Observations.of([0, 1], path, 1.0, seed=0))
modules = {event.data["dispatcher"].py_func.__module__ for _, event in compilations.buffer}
print(path[-1].item(), *modules)
"""


def test_a_new_process_compiles_none_of_our_kernels_for_an_edited_function():
    before, after = (printed(EDITED.replace("EDIT", edit)).split() for edit in "10")
    assert float(after[0]) == pytest.approx(np.sin(1)) != float(before[0])
    assert "__main__" in after
    assert not [module for module in after if module.startswith("turbfilter")]


def late_fault(t, x):
    return -x if t < 0.1 else x + x[1]


def late_misfit(t, x):
    rates = np.zeros(1)
    rates[:] = np.ones(1 + int(t))
    return rates


def late_interrupt(t, x):
    if t > 0.1:
        raise KeyboardInterrupt
    return [-float(str(x[0]))]


@pytest.mark.parametrize(
    ("tendency", "error", "message"),
    [
        (late_fault, IndexError, "out of bounds"),
        (late_misfit, ValueError, "cannot assign slice"),
        (late_interrupt, KeyboardInterrupt, None),
        (lambda t, x: np.ones(1 + int(t)), ValueError, "as many values"),
        (lambda t, x: [1.0] * len(str(int(10 * t))), ValueError, "as many values"),
    ],
)
def test_an_exception_comes_through_the_compiled_loop(tendency, error, message):
    with pytest.raises(error, match=message):
        models.ODE(tendency, initial_state=1.0, dt=0.1).simulate([0, 2])


def test_a_changed_global_is_seen(monkeypatch):
    model = models.ODE(lambda x: -RATE * x, initial_state=1, dt=0.01)
    for rate in (1.0, 2.0):
        monkeypatch.setitem(globals(), "RATE", rate)
        assert model.step([1.0]) == pytest.approx(np.exp(-0.01 * rate))


def test_a_used_model_and_its_filter_can_be_pickled():
    method = filters.EKF(models.ODE(lorenz63, initial_state=[1, 1, 20], dt=0.025))
    record = observed(models.Lorenz63(), 5, R, G)[1]
    expected = method.run(record, PRIOR)
    assert pickle.loads(pickle.dumps(method)).run(record, PRIOR).identical(expected)


def awkward(x):
    """Of a place in metres far from the origin, a heading, and a tiny concentration."""
    east, heading, trace = x[0] - 5.4e6, x[1], x[2]
    bump = math.exp(-((10 * east) ** 2))
    return np.array([10 * math.sin(heading), math.hypot(east, 0.3), bump, trace / (1e-9 + trace)])


@pytest.mark.parametrize("trace", [0.0, 2e-9])
def test_differences_find_their_step_at_any_offset_and_in_any_units(trace):
    x, J = np.array([5.4e6 + 0.125, 0.0, trace]), np.empty((4, 3))
    p = with_addresses(sizes_of(x), UserFunction.of("f", awkward, 3).address(x, 3, 4))
    central_differences(callback(-1, 3, 4), 4, 3)(p, 0.0, x, J)
    expected = np.zeros((4, 3))
    expected[:3, :2] = [[0, 10], [0.125 / math.hypot(0.125, 0.3), 0], [-25 * math.exp(-1.5625), 0]]
    expected[3, 2] = 1e-9 / (1e-9 + trace) ** 2
    np.testing.assert_allclose(J, expected, rtol=1e-5)


def test_differences_see_a_small_component_beside_a_huge_one():
    model = models.ODE(lambda x: np.array([x[1] - x[0] / 2, 0.0]), initial_state=[1e15, 0], dt=0.1)
    assert model.step_derivative([1e15, 0], "euler")[0, 1] == pytest.approx(0.1)


def test_a_table_that_refuses_to_extrapolate_is_never_asked_to():
    times = 0.1 * np.arange(14)
    table = interp1d(times, times)
    model = models.ODE(lambda t, x: table(t) - table(x), initial_state=0, dt=0.1)
    result = filters.EKF(model).run(Observations(times, np.full(14, np.nan), 1), (0, 1))
    np.testing.assert_allclose(result.x[:, 0], times - 1 + np.exp(-times), atol=1e-6)
    np.testing.assert_allclose(result.x_sd[:, 0], np.exp(-times), rtol=1e-5)


def test_a_nonlinear_operator_matches_filterpy_and_serves_the_ensemble():
    model = replace(LINEAR, forcing=[0.1, 0, 5])
    truth, record = observed(model, 40, 0.01 * R, curved)
    ours = filters.EKF(model).run(record, PRIOR)
    peer = kalman.ExtendedKalmanFilter(3, 2)
    peer.x, peer.P, peer.R = np.array(PRIOR.mean), 2 * np.eye(3), 0.01 * R
    peer.F, peer.Q = model.transition, model.noise_covariance
    for k, v in enumerate(record.values):
        peer.update(v, lambda x: differences(curved, x), curved)
        np.testing.assert_allclose(ours.x[k], peer.x, atol=1e-5)
        np.testing.assert_allclose(ours.innovation[k], peer.y, atol=1e-5)
        peer.predict()
        peer.x += model.forcing

    error = scores.rmse(ours.x[15:], truth[15:])
    ensemble = filters.ETKF(model, members=100).run(record, PRIOR)
    assert scores.rmse(ensemble.x[15:], truth[15:]) < 1.2 * error
    with pytest.raises(ValueError, match="needs a linear operator"):
        filters.KalmanFilter(model).run(record, PRIOR)
    with pytest.raises(ValueError, match="give a first guess"):
        far = replace(record, operator=lambda x: curved(x + 5.4e6))
        filters.EKF(models.Linear(np.eye(3))).run(far)
    with pytest.raises(ValueError, match="must return 1 real numbers"):
        filters.EKF(model).run(Observations([0], [1], 1, curved), PRIOR)
    with pytest.warns(DivergenceWarning):
        filters.EKF(model).run(record, ([1, -40, 1], 1))


def test_a_function_of_time_is_the_matrix_that_varies():
    record = observed(LINEAR, 12, R, lambda t, x: np.array([x[0] * np.cos(t), x[1] - x[2]]))[1]
    matrices = [[[np.cos(t), 0, 0], [0, 1, -1]] for t in record.times]
    method = filters.KalmanFilter(LINEAR)
    expected = method.smooth(replace(record, operator=matrices), PRIOR)
    np.testing.assert_allclose(method.smooth(record, PRIOR).x, expected.x, atol=1e-7)
