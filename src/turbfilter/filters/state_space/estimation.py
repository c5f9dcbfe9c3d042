"""The option `estimate=`, which appends parameters to the state and takes them off the result.

In between, the filter runs this augmented model as it would run any other.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from turbfilter.arrays import Array
from turbfilter.coordinates import MEMBER
from turbfilter.filters.checksums import DIAGNOSTICS, MEMBERS
from turbfilter.filters.record import Record
from turbfilter.filters.state import FLAT, State
from turbfilter.filters.state_space.base import Outcome
from turbfilter.filters.state_space.operators import check_operator
from turbfilter.inputs import checks
from turbfilter.labelled_results import names_in_result
from turbfilter.models.state_space.augmented import estimable
from turbfilter.models.state_space.base import StateSpaceModel
from turbfilter.numerics.sparse_matrices import selection
from turbfilter.user_code.parameters import Parameters

TAKEN = DIAGNOSTICS | {
    *("x", "x_sd", "covariance", "weight", "inflation", MEMBERS),
    *("time", "component", "other_component", "observed", MEMBER),
}
SUFFIXES = ("", "_sd", f"_{MEMBERS}")


def parameters_to_estimate(model: StateSpaceModel, estimate: Any) -> Parameters | None:
    """Check a filter's `estimate`, and return its parameters in the model's order."""
    if not (estimate is None or isinstance(estimate, Mapping)):
        raise ValueError(
            "estimate must be a dict of each parameter's name and its prior variance, such as "
            f"{{'forcing': 1.0}}, not {estimate!r}"
        )
    if not estimate:
        return None
    values, taken = estimable(model), TAKEN | names_in_result(model._labels)
    taken |= {f"{name}{suffix}" for name in estimate for suffix in SUFFIXES[1:]}
    free = [name for name in values if name not in taken]
    for name in estimate:
        if name not in free:
            why = "the result uses that name, so rename it" if name in values else ""
            raise ValueError(
                f"{name!r} cannot be estimated{f': {why}' if why else ''}. The parameters of this "
                f"{type(model).__name__} that can be are {free}. A Map or an ODE offers the real "
                "numbers and arrays in its parameters={'name': value}"
            )
    values = {name: value for name, value in values.items() if name in estimate}
    return Parameters(values, {k: _variances(k, estimate[k], v.shape) for k, v in values.items()})


def _variances(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """Return one parameter's checked prior variances, in the parameter's shape."""
    label = f"estimate[{name!r}]"
    variances = checks.real_array(label, given)
    if variances.size > 1 and variances.shape != shape:
        raise ValueError(
            f"{label} must be one variance, or an array of variances with the parameter's shape "
            f"{shape}, not of shape {variances.shape}"
        )
    if not ((variances >= 0).all() and variances.any() and variances.max() < FLAT**0.5):
        raise ValueError(f"{label} must be a positive variance of a realistic size, not {given!r}")
    return variances if variances.shape == shape else np.full(shape, variances.item())


def augmented_record(record: Record, start: State, count: int) -> Record:
    """Return the record with an operator that ignores the `count` appended parameters."""
    n = len(start.mean)
    if record.h:
        check_operator(record, start)
        arguments = re.sub(r"\bx\b(?![\[=])", f"x[:{n}]", record.h.arguments)
        return replace(record, h=replace(record.h, arguments=arguments))
    if isinstance(record.G, np.ndarray):
        return replace(record, G=_padded(record.G, count))
    of_state = selection(np.arange(n), n + count)
    return replace(record, G=tuple(G @ of_state for G in record.G) if record.G else (of_state,))


def augmented_start(start: State, parameters: Parameters) -> State:
    """Return the start with the parameters appended, from an earlier result or else their prior.

    A `Cycle` later draws the members' values from that prior.
    """
    count, P = len(parameters), start.covariance
    rows = start.parameters
    if not start.estimated:
        rows = np.tile(parameters.mean, (1 + len(start.ensemble), 1))
        if P.size:
            P = np.pad(P, (0, count))
            P[(np.arange(-count, 0),) * P.ndim] = parameters.sd**2
        names = "diffuse", "shared_root", "shared_shifts"
        longer: dict[str, Any] = {name: _padded(getattr(start, name), count) for name in names}
        if memory := start.inflation:
            longer["inflation"] = memory | {
                "first_sd": np.append(memory["first_sd"], parameters.sd),
                "credit": np.append(memory["credit"], np.ones(count)),
            }
        start = replace(start, covariance=P, window=None, **longer)
    elif len(rows) != 1 + len(start.ensemble):
        raise ValueError(
            f"the edited ensemble has {len(start.ensemble)} members, but the estimated parameters "
            f"have {len(rows) - 1}: keep all members"
        )
    members = np.hstack([start.ensemble, rows[1:]]) if len(start.ensemble) else start.ensemble
    return replace(start, mean=np.append(start.mean, rows[0]), ensemble=members)


def separated(outcome: Outcome, parameters: Parameters) -> Outcome:
    """Return an augmented model's outcome as the state's, with the parameters among the extras."""
    history, last, extras = outcome.history, outcome.last, dict(outcome.extras)
    n = history.mean.shape[1] - len(parameters)
    found: list[tuple] = [
        (("time",), history.mean[:, n:], None),
        (("time",), history.sd[:, n:], 0.0),
    ]
    if MEMBERS in extras:
        found.append((("time", MEMBER), extras[MEMBERS][1][..., n:], None))
    for name, (axes, values) in outcome.extras.items():
        if axes[-1] == "component":
            extras[name] = axes, values[..., :n]
    for suffix, (axes, vectors, known) in zip(SUFFIXES, found, strict=False):
        for name, values in parameters.named(vectors, known).items():
            values[outcome.reached :] = np.nan
            own_axes = [f"{name}_axis_{i}" for i in range(values.ndim - len(axes))]
            extras[name + suffix] = (*axes, *own_axes), values
    vectors_of_state = "forecast", "mean", "sd", "sensitivity"
    history = history._replace(
        **{name: getattr(history, name)[:, :n] for name in vectors_of_state},
        covariance=history.covariance[:, :n, :n],
        forecast_covariance=history.forecast_covariance[:, :n, :n],
    )
    last = replace(
        last,
        mean=last.mean[:n],
        ensemble=last.ensemble[:, :n],
        estimated=parameters.unknown,
        parameters=np.array([last.mean[n:], *last.ensemble[:, n:]]),
    )
    return outcome._replace(history=history, last=last, extras=extras)


def _padded(array: Array, count: int) -> Array:
    """Return the array with so many more zeros along its last axis."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, count)])
