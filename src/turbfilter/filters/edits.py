"""What a run does if the result that it continues has been edited: use the edit, or refuse it.

Only the result's last time matters. The checksums reveal any edits. A result of release 0.2.0 or
before has no checksums, so its variables are compared with those that its state implies.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import MEMBER
from turbfilter.filters.checksums import MEMBERS, at_last_time, changed, checksums_of
from turbfilter.filters.state import State
from turbfilter.inputs import checks

Shown = dict[str, Array]  # a result's variables at one time
OF_SPREAD, OF_SIZE = 1e-6, 1e-12  # shares of the sd and the mean that rounding may explain
OF_FIELD = 1e-4  # the same for a field's largest value, since flows may be in single precision


def with_edits(state: State, result: xr.Dataset, name: str) -> State:
    """Return the result's state, with its edited members if it has any. Refuse other edits.

    `name` is what the user's result calls the variable `x`, for the messages.
    """
    stored = checksums_of(result)
    names = changed(result, stored) if stored else _differing(result, _shown(state, result), state)
    if stored and MEMBERS in names and "inflation" in stored:
        return _with_members(state, result, names, np.array(stored["inflation"]), name)
    _refuse(
        [_as_known(each, name) for each in names],
        "give the new values as filters.Prior(mean, covariance, time), or edit the members of a "
        "new ensemble Kalman filter's result that has ensemble=True",
    )
    return state


def check_unedited(result: xr.Dataset, shown: Callable[[], Shown]) -> None:
    """Refuse a field's result that has been edited. `shown()` gives what its state implies."""
    if stored := checksums_of(result):
        names = changed(result, stored)
    else:  # Sorted values are the same however the result is laid out.
        names = [
            name
            for name, values in shown().items()
            if name in result.variables and not _has_values(at_last_time(result, name), values)
        ]
    _refuse(names, "pass it as the filter returned it, or start afresh")


def _refuse(names: list[str], remedy: str) -> None:
    if names:
        raise ValueError(
            f"the earlier result has been edited: its {', '.join(names)} no longer fits the state "
            f"that it holds for its last time, so a run would ignore the edit. Instead, {remedy}"
        )


def _as_known(variable: str, name: str) -> str:
    """Return a variable's name in the user's result, whose estimate is called `name`."""
    return {"x": name, "x_sd": f"{name}_sd"}.get(variable, variable)


def _with_members(
    state: State, result: xr.Dataset, names: list[str], inflation: Array, name: str
) -> State:
    """Return the state with the result's edited members, inflated as the original ones were.

    Any other edited variables must be the mean, sd or covariance of those members.
    """
    last, n = at_last_time(result, MEMBERS), len(state.mean)
    members = checks.real_array("the edited ensemble", _ordered(last))
    if MEMBER not in last.dims or members.size != len(members) * n:
        raise ValueError(
            f"the edited ensemble must have at least two members, each of {n} components, but its "
            f"sizes are {dict(last.sizes)}"
        )
    members = members.reshape(-1, n)
    mean = members.mean(axis=0)
    edited = replace(state, mean=mean, ensemble=mean + inflation * (members - mean), window=None)
    others = set(names) - {MEMBERS}
    for count in len(members), len(members) - 1:  # NumPy's sd divides by N, and ours by N − 1.
        moments = _moments(mean, (members - mean) / np.sqrt(count), result)
        others &= set(_differing(result, moments, edited))
    if others:
        raise ValueError(
            "the earlier result's members have been edited, and so has its "
            f"{_as_known(min(others), name)}, which does not agree: edit only the ensemble"
        )
    return edited


def _shown(state: State, result: xr.Dataset) -> Shown:
    """Return the variables that the state of a state-space filter or of one mode implies."""
    mean, members = state.mean, state.ensemble
    if len(state.weights):
        kept = state.weights > -np.inf  # The others may have overflowed.
        root = (members[kept] - mean) * np.exp(state.weights[kept, None] / 2)
        return _moments(mean, root, result)
    if len(members):
        root = (members - mean) / np.sqrt(len(members) - 1)
        root /= _inflation(np.linalg.norm(root, axis=0), result)
        return _moments(mean, root, result) | {MEMBERS: mean + np.sqrt(len(members) - 1) * root}
    if state.is_diffuse:
        return {"x": mean}
    sd = np.sqrt(np.diag(state.covariance).clip(min=0))
    shown = {"x": mean, "x_sd": sd, "covariance": state.covariance}
    if len(mean) == 5:
        for name, i in ("u", 0), ("b", 2):
            shown[name], shown[f"{name}_sd"] = mean[i] + 1j * mean[i + 1], np.hypot(*sd[i : i + 2])
            shown[f"{name}_real_sd"] = sd[i]
        shown |= {"gamma": mean[4], "gamma_sd": sd[4]}
    return shown


def _moments(mean: Array, root: Array, result: xr.Dataset) -> Shown:
    """Return the mean, the sd, and the covariance rootᵀ root if the result holds a covariance."""
    shown = {"x": mean, "x_sd": np.linalg.norm(root, axis=0)}
    return shown | ({"covariance": root.T @ root} if "covariance" in result.variables else {})


def _inflation(inflated: Array, result: xr.Dataset) -> Array | float:
    """Return the factor by which each component's members were inflated after the result's sd.

    The state does not record it. But it is one common factor of at least 1, or 1 for a component
    that no observation reached.
    """
    sd_of = {
        "x_sd": lambda sd: sd,
        "covariance": lambda matrix: np.sqrt(abs(np.diag(np.atleast_2d(matrix)))),
        MEMBERS: lambda members: members.std(axis=0, ddof=1) if members.ndim else 0,
    }
    for name, sd_from in sd_of.items():
        if name in result.variables:
            sd = np.ravel(sd_from(_ordered(at_last_time(result, name))))
            if sd.shape == inflated.shape:
                ratio = np.divide(inflated, sd, out=np.ones_like(inflated), where=sd > 0)
                factor = max(ratio.max(), 1.0)
                return np.where(ratio > (1 + factor) / 2, factor, 1.0)
    return 1.0


def _differing(result: xr.Dataset, shown: Shown, state: State) -> list[str]:
    """Return the variables of the result that are not as `shown`, within rounding."""
    sd, names = shown.get("x_sd", 0.0), []
    slack = OF_SPREAD * sd + OF_SIZE * abs(state.mean)
    for name, expected in shown.items():
        if name not in result.variables:
            continue
        found = _ordered(at_last_time(result, name))
        if name == "covariance":
            allowed = np.outer(sd, slack) + np.outer(slack, sd)
        else:
            allowed = slack if np.ndim(expected) else slack.max()
        if found.dtype in (np.float32, np.complex64):
            allowed = allowed + np.finfo(np.float32).eps * abs(expected)
        if found.size != np.size(expected):
            names.append(name)
            continue
        found = found.reshape(np.shape(expected))
        if name == MEMBERS:
            found, expected = np.sort(found, axis=0), np.sort(expected, axis=0)
            allowed = np.max(np.atleast_2d(allowed), axis=0)
        if not (abs(found - expected) <= allowed).all():
            names.append(name)
    return names


def _ordered(variable: xr.Variable) -> Array:
    """Return the values, with any axis of members first."""
    first = [MEMBER] if MEMBER in variable.dims else []
    return variable.transpose(*first, ...).values


def _has_values(variable: xr.Variable, expected: Array) -> bool:
    """Return whether the variable holds the expected values, in any order and within rounding."""
    found, allowed = variable.values, OF_FIELD * np.nanmax(abs(expected), initial=0)
    return found.size == expected.size and all(
        np.allclose(np.sort(part(found), None), np.sort(part(expected), None), 0, allowed, True)
        for part in (np.real, np.imag)
    )
