"""What a filter records at each time, and how a divergence is reported."""

from typing import Any, NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined
from turbfilter.errors import DivergenceWarning, StepFailure, warn
from turbfilter.inputs import timeline
from turbfilter.numerics.linalg import store_matrix

OVERFLOW = 1e150  # A state beyond this cannot be squared.


class History(NamedTuple):
    """What a filter has recorded, with time as the first axis.

    An array of covariances that was not asked for has length 0, or length 1 to hold the latest.
    """

    forecast: Array
    forecast_covariance: Array
    mean: Array
    sd: Array
    covariance: Array
    innovation: Array
    innovation_sd: Array
    sensitivity: Array
    log_likelihood: Array


def empty_history(length: int, n: int, m: int, forecasts: int, analyses: int) -> History:
    """Return an unfilled history for n components and m observations at `length` times.

    It has room for the covariances of so many `forecasts` and so many `analyses`.
    """
    before, after = (forecasts, n, n), (analyses, n, n)
    state, observed = (length, n), (length, m)
    shapes = [state, before, state, state, after, observed, observed, state, (length,)]
    # One large block gets huge memory pages. With separate arrays, page faults would cost about as
    # much as the arithmetic.
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    parts = np.split(np.empty(ends[-1]), ends[:-1])
    return History(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))


@inlined
def record_forecast(history: History, k: int, x: Array, P: Array) -> None:
    """Store the k-th forecast's mean, and its covariance if there is room for it."""
    for i in range(len(x)):
        history.forecast[k, i] = x[i]
    if len(history.forecast_covariance):
        store_matrix(P, k, history.forecast_covariance)


@inlined
def record_analysis(
    history: History,
    k: int,
    x: Array,
    P: Array,
    innovation: Array,
    variance: Array,
    gain: Array,
    log_likelihood: float,
) -> bool:
    """Store the k-th analysis, given Kᵀ as `gain`, and say whether it is still finite."""
    size = 0.0
    for i in range(len(x)):
        size += abs(x[i]) + abs(P[i, i])
        history.mean[k, i] = x[i]
        history.sd[k, i] = np.sqrt(max(P[i, i], 0.0))
        squares = 0.0
        for j in range(len(gain)):
            squares += gain[j, i] ** 2
        history.sensitivity[k, i] = np.sqrt(squares)  # Bürger & Cane (1994), eq. 8
    for i in range(len(innovation)):
        history.innovation[k, i] = innovation[i]
        history.innovation_sd[k, i] = np.sqrt(variance[i])
    history.log_likelihood[k] = log_likelihood
    if len(history.covariance):
        store_matrix(P, k, history.covariance)
    return size < OVERFLOW and not np.isnan(log_likelihood)


def covariance_variables(history: History) -> dict[str, tuple]:
    """Return the result's two variables of covariances, with their axes."""
    dimensions = ("time", "component", "other_component")
    return {
        "covariance": (dimensions, history.covariance),
        "forecast_covariance": (dimensions, history.forecast_covariance),
    }


def report(
    name: str, labels: Array, reached: int, history: History, causes: str, failure: str = ""
) -> dict[str, Any]:
    """Return the result's attributes. If the filter stopped early, warn and blank the rest."""
    for array in history:
        array[reached:] = np.nan
    history.log_likelihood[reached:] = -np.inf  # Sums skip NaN, which would rank this run first.
    return attributes(name, labels, reached, causes, failure)


def attributes(
    name: str, labels: Array, reached: int, causes: str, failure: str = ""
) -> dict[str, Any]:
    """Return the result's attributes, and warn if the run did not reach all its times.

    The warning names the `failure` if that is known, and otherwise the possible `causes`.
    """
    if reached == len(labels):
        return {"filter": name, "diverged": 0}
    time = labels[reached]
    described = {"filter": name, "diverged": 1, "diverged_at": timeline.as_attribute(time)}
    if failure:
        message = (
            f"{_stopped(name, time, failure)}. The result holds the estimates before that time"
        )
        warn(message, DivergenceWarning)
        return described | {"failure": failure}
    warn(
        f"{name} diverged at time {timeline.shown(time)}. There are several possible causes: "
        f"{causes}",
        DivergenceWarning,
    )
    return described


def raise_unless_begun(name: str, time: Any, steps: Array, failure: StepFailure) -> None:
    """Raise the fault of a user's function as an error, if the model has taken no `steps` yet.

    No work is lost then. A later fault, or a divergence, only ends the run with a warning.
    """
    if not (failure.is_divergence or steps.any()):
        raise ValueError(_stopped(name, time, failure)) from failure


def _stopped(name: str, time: Any, failure: object) -> str:
    """Say that a user's function has ended a run before its estimate for this time."""
    return f"{name} did not reach time {timeline.shown(time)}: {failure}"
