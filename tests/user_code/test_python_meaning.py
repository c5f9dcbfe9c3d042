"""A user's function means what Python says it means, whether or not it is compiled."""

import math
import time
from collections import namedtuple
from functools import partial

import numba
import numpy as np
import pytest

from turbfilter import Observations, filters, models
from turbfilter.filters.state_space.members import _each
from turbfilter.user_code.callbacks import callback, with_addresses
from turbfilter.user_code.user_functions import UserFunction, parameter_vector

SPACING, RADIUS, SITES = 2, 6_371_000, 4
GRID = namedtuple("Grid", "spacing radius")(SPACING, RADIUS)
MATRIX, NEIGHBOUR = np.arange(16.0).reshape(4, 4), np.array([1, 2, 3, 0])
SINGLE, SQUARED, OUTPUT = np.float32(0.1), MATRIX.view(np.matrix), np.zeros(4)
STATES = np.array([[1.0, 2, 3, 2], [-0.5, 4, 0.25, 150]])


def shifted_in_place(t, x):
    d = x.copy()
    d[1:] -= d[:-1]
    return d


def shifted_through_views(t, x):
    views = x[1:], x.reshape(2, 2).ravel()[:-1]
    ahead = views[0]
    ahead += views[1]
    return x


def shifted_into_an_output(t, x):
    np.add(x[:-1], x[:-1], x[1:])
    return x


def doubling(t, x):
    count = 1
    for _ in range(int(t)):
        count += count
    return x * count


def late_branch(t, x):
    if t > 50 and x[3] > 100:
        return x * RADIUS**2 / RADIUS**3
    return x


def product_in_a_loop(t, x):
    volume = 1
    for _ in range(3):
        volume = volume * RADIUS
    return x / volume


def with_a_default(t, x, radius=RADIUS):
    return x / (radius * radius * radius)


def with_a_buffer(t, x, work=np.zeros(4)):  # noqa: B008
    work[:] = -x
    return work


def into_a_list_of_integers(t, x):
    rates = [0] * 4
    for i in range(4):
        rates[i] = -x[i]
    return rates


def into_nested_lists(t, x):
    rows = [[0, 0], [0, 0]]
    rows[1][0] = x[0]
    return np.array(rows).ravel()


def appended_to_integers(t, x):
    rates = [0]
    for i in range(3):
        rates.append(x[i])
    return rates


def into_an_output(t, x):
    np.dot(MATRIX, x, out=OUTPUT)
    return OUTPUT


def through_flat(t, x):
    OUTPUT.flat[0] = x[0]
    return OUTPUT + 0


# numba would compile each of these, most of them to something else.
TRAPS = [
    *(shifted_in_place, shifted_through_views, shifted_into_an_output, doubling, late_branch),
    *(product_in_a_loop, with_a_default, with_a_buffer, into_an_output, through_flat),
    *(into_a_list_of_integers, into_nested_lists),
    lambda t, x: np.ravel(np.dot(SQUARED * SQUARED, x)),
    lambda t, x: np.clip(NEIGHBOUR, 0.5, 1.5) * x,
    lambda t, x: np.kron(NEIGHBOUR, x)[4:8],
    lambda t, x: x * SPACING**-2,
    lambda t, x: x * len(x) ** -1,
    lambda t, x: x * pow(SPACING, -1),
    lambda t, x: np.array([x[i] * 2 ** (1 - i) for i in range(4)]),
    lambda t, x: x / GRID.radius**3,
    lambda t, x: x / math.floor(RADIUS + t) ** 3,
    lambda t, x: x / (SPACING << 70),
    lambda t, x: x / sum([4 * 10**18, 4 * 10**18, 4 * 10**18]),
    lambda t, x: ((x > 0) + (x > 1)) * x,
    lambda t, x: np.add(x > 0, x > 1) * x,
    lambda t, x: x * ((x[0] > 0) + (x[1] > 0)),
    lambda t, x: x * (SINGLE * 3.3),
]


def stencil(t, x):
    n, k, out = len(x), 0, np.zeros_like(x)
    for i in range(n):
        out[k] += (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] ** 2 + 8 * i * n
        k += 1  # noqa: SIM113
    return out


def fluxes(t, x):
    flux, out = x[1:] * x[:-1], x.copy()
    out[1:] += flux
    out[:-1] -= x[1:]
    out[1:] = out[:-1]
    out *= 2
    return out


def appended(t, x):
    rates = []
    for i, value in enumerate(x):
        rates.append(max(value, 0.0) + abs(value) * math.sin(i * t))
    return rates


@numba.njit
def helper(x):
    return -x * x


ORDINARY = [
    *(stencil, fluxes, appended, appended_to_integers),
    lambda t, x: np.array([0 if i == 0 else x[(i + 1) % 4] - x[i] for i in range(len(x))]),
    lambda t, x, A=MATRIX: A @ x,
    lambda t, x: (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) / SPACING**2,
    lambda t, x: MATRIX @ x + np.dot(MATRIX.T, x) + x[NEIGHBOUR] * x.sum() / np.linalg.norm(x),
    lambda t, x: np.where((x > 0) & ~(x > 2), np.sqrt(np.abs(x)), np.clip(x, 0, 1)) * (x > 1),
    lambda t, x: np.concatenate((np.diff(x), np.array([np.interp(t, MATRIX[0], x)]))),
    lambda t, x: np.fft.irfft(1j * np.arange(3) * np.fft.rfft(x)) + x.reshape(2, 2).T.ravel(),
    lambda t, x: (x[1], float(int(t) % 24), x[SITES - 1] * np.pi, x.mean()),
    lambda t, x: np.array([[0, x[0]], [-1.0, t]]).ravel(),
    lambda t, x, k=3: helper(x) * k,
    lambda x, k=3.0, *, t: k * t * x[::-1],
    lambda t, x, *rest: x[::-1],
]


def called_by_a_kernel(function, t, x):
    """What compiled code gets from a function with four values."""
    p, out = np.ones(4), np.empty(4)
    address = UserFunction.of("f", function, 4).address(p, 4, 4)
    _each(callback(-1, 4, 4))(with_addresses(p, address), t, x[None], out[None])
    return out


def through_a_kernel(function, caplog):
    """Whether it was compiled, after its kernel has been held to Python at several arguments."""
    caplog.set_level("INFO", "turbfilter")
    for t in (0.5, 70.0):
        for x in STATES:
            out = called_by_a_kernel(function, t, x)
            np.testing.assert_allclose(out, UserFunction.of("f", function, 4)(x, t, x), rtol=1e-12)
    return "runs in Python" not in caplog.text


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("function", TRAPS)
def test_what_numba_could_change_is_run_in_python(function, caplog):
    assert not through_a_kernel(function, caplog)


@pytest.mark.parametrize("function", ORDINARY)
def test_ordinary_code_is_still_compiled(function, caplog):
    assert through_a_kernel(function, caplog), caplog.text


def test_heat_diffuses_with_an_integer_spacing():
    model = models.ODE(
        lambda u: (np.roll(u, 1) - 2 * u + np.roll(u, -1)) * SPACING**-2,
        initial_state=np.eye(6)[0],
        dt=0.05,
    )
    rates = (2 * np.cos(2 * np.pi * np.arange(6) / 6) - 2) / SPACING**2
    assert model.simulate([0, 4]).x[-1, 0] == pytest.approx(np.exp(4 * rates).mean(), abs=1e-6)


def test_random_numbers_are_numpys_and_an_unset_variable_is_an_error():
    def unset(t, x):
        if t < 1:
            rate = 2.0
        return rate * x

    with pytest.raises(UnboundLocalError):
        called_by_a_kernel(unset, 2.0, STATES[0])
    np.random.seed(0)  # noqa: NPY002
    out = called_by_a_kernel(lambda x: np.random.randn(4), 0.0, STATES[0])  # noqa: NPY002
    np.testing.assert_array_equal(out, np.random.RandomState(0).randn(4))


@pytest.mark.parametrize(
    ("function", "parameters", "expected"),
    [
        (lambda x, t=0.0: t * x, None, 10),
        (lambda x, time=None: time * x, None, 10),
        (lambda t=0.0, x=None: t * x, None, 10),
        (lambda x, *, t: t * x, None, 10),
        (lambda x, k=2, t=0.0: k * t * x, None, 20),
        (lambda x, k, t=0.0: k * t * x, (3,), 30),
        (lambda x, t=0.0, k=2: k * t * x, (3,), 30),
        (lambda x, t=0.0, k=2: k * t * x, {"k": 3}, 30),
        (lambda a, b, t=0.0: [t * a, t * b], None, 10),
        (lambda x, t=0.0: t * x, {"t": 3}, 3),
        (partial(lambda x, t: t * x, t=3), None, 3),
        (lambda t, x, time=2: t * time * x, None, 20),
    ],
)
def test_a_time_with_a_default_is_given_the_time_unless_the_user_fixed_it(
    function, parameters, expected
):
    x, call = np.array([2.0, 3.0]), UserFunction.of("f", function, 2, parameters)
    np.testing.assert_array_equal(call(parameter_vector(x, parameters), 10.0, x), expected * x)
    assert call.takes_time == (expected >= 10)


def test_a_forcing_with_a_default_time_forces():
    model = models.ODE(lambda x, t=0.0: np.cos(t) - x, initial_state=0, dt=0.02)
    exact = (np.cos(3) + np.sin(3) - np.exp(-3)) / 2
    assert model.simulate([0, 3]).x[-1, 0] == pytest.approx(exact, abs=1e-6)


BUFFER = np.zeros(5000)


def into_a_global(x):
    BUFFER[:] = -x
    time.sleep(1e-4)  # Another thread gets its turn here.
    return BUFFER


def into_a_parameter(x, work):
    work[:] = -x
    return work.copy()


@pytest.mark.parametrize(
    ("function", "parameters"), [(into_a_global, None), (into_a_parameter, {"work": BUFFER.copy()})]
)
def test_a_work_buffer_stays_right_with_several_threads(function, parameters):
    model = models.ODE(function, initial_state=np.ones(5000), dt=0.1, parameters=parameters)
    unseen = Observations([0.0, 1.0], [np.nan] * 2, 1.0, np.eye(1, 5000))
    method = filters.ParticleFilter(model, particles=32)
    result = method.run(unseen, (0.0, 1.0), threads=4, progress=False)
    np.testing.assert_allclose(result.x[1], np.exp(-1) * result.x[0], rtol=1e-5, atol=1e-12)


def test_an_operator_that_returns_its_buffer_is_observed_at_every_time():
    buffer = np.empty(4)
    seen = Observations.of([0, 1], STATES, 1e-30, seed=0, operator=lambda x: np.negative(x, buffer))
    np.testing.assert_allclose(seen.values, -STATES)
