"""Convert a result between the flat state of a filter and the named axes of a user's state."""

import json
from typing import Any

import xarray as xr

from turbfilter.coordinates import COMPONENT, MEMBER, axes_of
from turbfilter.state_labels import StateLabels, from_pandas

ATTRIBUTE = "state_labels"  # of a result: the name and the axes of its state
OTHER = "other_component"
SUFFIXES = "", "_sd", "_forecast"
# A result's own axes and variables.
RESERVED = {
    *("time", MEMBER, "observed", "regime", OTHER, "ensemble", "weight", "inflation"),
    *("innovation", "innovation_sd", "log_likelihood", "sensitivity", "regime_weight"),
    *("covariance", "forecast_covariance", "effective_particles", "iterations"),
}


def labels_of(state: Any, shape: tuple[int, ...]) -> StateLabels:
    """Return the labels of a model's `initial_state`, with the name that its results will have."""
    if not isinstance(state, xr.DataArray):
        state = from_pandas(state)
        if not isinstance(state, xr.DataArray) or not state.coords:
            return StateLabels.plain(shape)
        if state.ndim == 1 and axes_of(state)[0].is_nameless:
            state = state.rename({state.dims[0]: COMPONENT})
    # Picking one time or member of a result leaves such a coordinate behind.
    state = state.drop_vars([key for key in RESERVED & set(state.coords) if not state[key].ndim])
    taken = {*state.dims, *state.coords}
    name = state.name if isinstance(state.name, str) and state.name not in taken else None
    name = name or ("state" if "x" in taken else "x")
    variables = {name + suffix for suffix in SUFFIXES}
    if clashes := (taken | variables) & RESERVED | variables & (taken | {COMPONENT}):
        raise ValueError(
            f"initial_state uses the name {min(clashes)!r}, which the results need for themselves: "
            "give one state, at one time, and use .rename() on whatever has that name"
        )
    return StateLabels.of(state.rename(name).copy())


def name_of(labels: StateLabels) -> str:
    """Return the name of the estimate in a result."""
    return str(labels.template.name or "x")


def names_in_result(labels: StateLabels) -> set:
    """Return the names that a result has from its state: variables, axes and coordinates."""
    state = labels.template
    return {*state.dims, *state.coords, *(name_of(labels) + suffix for suffix in SUFFIXES)}


def labelled(flat: xr.Dataset, labels: StateLabels) -> xr.Dataset:
    """Give the state's axes to every variable over `component`, except the covariances."""
    if labels.is_flat:
        return flat
    state, name = labels.template, name_of(labels)
    names = {"x" + suffix: name + suffix for suffix in SUFFIXES}
    units = {key: value for key, value in state.attrs.items() if key == "units"}
    attributes = dict.fromkeys(["x", "x_forecast", "ensemble"], state.attrs) | {"x_sd": units}
    variables: dict[str, xr.Variable] = {}
    for key in map(str, flat.data_vars):
        variable = flat.variables[key]
        if OTHER in variable.dims:
            axes = [_matrix_axes(state).get(axis, axis) for axis in variable.dims]
            variable = xr.Variable(axes, variable.values, variable.attrs)
        elif COMPONENT in variable.dims:
            variable = variable.transpose(..., COMPONENT)
            values = variable.values.reshape(*variable.shape[:-1], *state.shape)
            axes = [*variable.dims[:-1], *state.dims]
            variable = xr.Variable(axes, values, attributes.get(key, variable.attrs))
        if (new := names.get(key, key)) in {*variables, *state.dims, *state.coords}:
            raise ValueError(f"the result would hold {new!r} twice: rename it in initial_state")
        variables[new] = variable
    result = xr.Dataset(variables, flat.coords, flat.attrs).assign_coords(state.coords.copy())
    result.attrs[ATTRIBUTE] = json.dumps({"name": name, "axes": _axes(state)})
    return result


def flattened(result: xr.Dataset, labels: StateLabels) -> xr.Dataset:
    """Undo `labelled` for a filter's result, even if it has been transposed or sorted since."""
    if ATTRIBUTE not in result.attrs:
        return result
    stored, state = json.loads(result.attrs[ATTRIBUTE]), labels.template
    if stored["axes"] != _axes(state):
        raise ValueError(
            f"the earlier result is of a state with the axes {dict(stored['axes'])}, but this "
            f"model's state has {labels}: give both models the same initial_state, or start from "
            "filters.Prior(mean, covariance, time)"
        )
    names = {stored["name"] + suffix: "x" + suffix for suffix in SUFFIXES}
    matrix_axes: dict[Any, str] = {new: old for old, new in _matrix_axes(state).items()}
    variables = {}
    for key in map(str, result.data_vars):
        variable = result.variables[key]
        if key in names.values() and key not in names:
            continue  # The user has added it.
        if set(variable.dims) & set(state.dims):
            variable = labels.arranged(f"the earlier result's {key}", result[key])
        elif set(variable.dims) & set(matrix_axes):
            axes = [matrix_axes.get(axis, axis) for axis in variable.dims]
            variable = xr.Variable(axes, variable.values)
        variables[names.get(key, key)] = variable
    times = {"time": result.variables["time"]} if "time" in result.coords else {}
    attributes = {key: value for key, value in result.attrs.items() if key != ATTRIBUTE}
    return xr.Dataset(variables, times, attributes)


def _matrix_axes(state: xr.DataArray) -> dict[Any, str]:
    """Return other names for a covariance's axes, if the state itself uses the name `component`."""
    if COMPONENT not in {*state.dims, *state.coords} or state.dims == (COMPONENT,):
        return {}
    return {COMPONENT: "flat_component", OTHER: "other_flat_component"}


def _axes(state: xr.DataArray) -> list[list]:
    return [[str(axis), size] for axis, size in state.sizes.items()]
