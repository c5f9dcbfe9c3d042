"""Checksums of a result's variables at its last time, so that a later edit cannot go unnoticed.

A run continues from the state in a result's attributes, and would otherwise ignore edits to its
variables. The checksums do not depend on the order of the axes, of labelled entries, or of the
members. They are stored in an attribute of their own.
"""

import json
from collections.abc import Callable
from functools import wraps
from hashlib import sha256
from typing import Any, ParamSpec

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import MEMBER
from turbfilter.filters.state import ATTRIBUTE, State, loads
from turbfilter.inputs import timeline

CHECKSUMS, CHECKSUMS_VERSION = "last_checksums", 1
MEMBERS = "ensemble"
# These describe how the last state came about, and no later run would use them.
DIAGNOSTICS = {
    *("x_forecast", "u_forecast", "forecast_covariance", "innovation", "innovation_sd"),
    *("log_likelihood", "sensitivity", "effective_particles", "regime_weight"),
    *("inflation", "iterations"),
}
Arguments = ParamSpec("Arguments")


def with_checksums(estimate: Callable[Arguments, xr.Dataset]) -> Callable[Arguments, xr.Dataset]:
    """Decorate a function so that it adds checksums to each result that can be continued."""

    @wraps(estimate)
    def with_them(*arguments: Arguments.args, **options: Arguments.kwargs) -> xr.Dataset:
        result = estimate(*arguments, **options)
        if ATTRIBUTE in result.attrs:
            result.attrs[CHECKSUMS] = json.dumps(_described(finished(result)))
        return result

    return with_them


def finished(result: xr.Dataset) -> xr.Dataset:
    """Return a result without the times after a failure, if a run can continue from before them."""
    if not (result.attrs.get("diverged") and ATTRIBUTE in result.attrs and "time" in result.dims):
        return result
    reached = timeline.numbers(result.time.values) <= loads(result.attrs[ATTRIBUTE], State).time
    return result.isel(time=reached).assign_attrs(diverged=0)


def checksums_of(result: xr.Dataset) -> dict[str, Any] | None:
    """Return what `with_checksums` has stored. Results of the releases up to 0.2.0 have nothing."""
    if CHECKSUMS not in result.attrs:
        return None
    stored: dict[str, Any] = json.loads(result.attrs[CHECKSUMS])
    if (version := stored["version"]) != CHECKSUMS_VERSION:
        raise ValueError(
            f"the result's checksums have the unknown format {version}: upgrade turbfilter"
        )
    return stored


def changed(result: xr.Dataset, stored: dict[str, Any]) -> list[str]:
    """Return the names of the variables that differ from their checksums, or have been added."""
    names = [name for name in (MEMBERS, "covariance") if name not in stored["variables"]]
    for name, (axes, double, single) in stored["variables"].items():
        if name in result.variables:
            values = _as_stored(result, at_last_time(result, name), axes, stored["labels"])
            if values is not None:
                is_single = values.dtype in (np.float32, np.complex64)  # as a file may hold it
                if _checksum(values, axes, is_single) == (single if is_single else double):
                    continue
        names.append(name)
    return [name for name in names if name in result.variables]


def last_index(result: xr.Dataset) -> int:
    """Return the position of the latest time."""
    times = np.ravel(result.variables["time"].values)
    return len(times) - 1 - int(np.argmax(times[::-1]))


def at_last_time(result: xr.Dataset, name: str) -> xr.Variable:
    """Return a variable at the latest time, without its axes of length 1."""
    variable, clock = result.variables[name], result.variables["time"].dims
    last = last_index(result)
    index = tuple(
        last if axis in clock else 0 if size == 1 else slice(None)
        for axis, size in zip(variable.dims, variable.shape, strict=True)
    )
    return variable[index]


def _described(result: xr.Dataset) -> dict[str, Any]:
    """Return the checksums, in double and single precision, and the labels that they refer to."""
    variables = {}
    for name in map(str, result.data_vars):
        if name not in DIAGNOSTICS:
            last = at_last_time(result, name)
            axes, values = list(map(str, last.dims)), last.values
            variables[name] = axes, _checksum(values, axes, False), _checksum(values, axes, True)
    labels = {
        name: (coordinate.dims[0], _listed(coordinate))
        for name, coordinate in result.coords.variables.items()
        if coordinate.ndim == 1 and coordinate.dims != ("time",)
    }
    described = {"version": CHECKSUMS_VERSION, "variables": variables, "labels": labels}
    if variables.get(MEMBERS) and set(variables[MEMBERS][0]) <= {MEMBER, "component"}:
        # The state's members have already been inflated, and edited ones will have to be.
        state = loads(result.attrs[ATTRIBUTE], State)
        if len(state.weights):
            return described  # An edit could part the particles from their weights.
        inflated = state.ensemble.std(axis=0)
        plain = np.atleast_1d(at_last_time(result, MEMBERS).values.std(axis=0))
        ratio = np.divide(inflated, plain, out=np.ones_like(plain), where=plain > 0)
        described["inflation"] = ratio.tolist()
    return described


def _as_stored(
    result: xr.Dataset, variable: xr.Variable, axes: list[str], labels: dict[str, Any]
) -> Array | None:
    """Return the values in their original order, or None if their axes or labels have changed."""
    if variable.ndim != len(axes):
        return None
    new_names = iter(axis for axis in variable.dims if axis not in axes)
    present = [axis if axis in variable.dims else next(new_names) for axis in axes]
    values = variable.transpose(*present).values
    for position, axis in enumerate(axes):
        names = [name for name in labels if labels[name][0] == axis and name in result.variables]
        before = list(zip(*(labels[name][1] for name in names), strict=True))
        now = list(zip(*(_listed(result.variables[name]) for name in names), strict=False))
        if now != before:
            places = {label: place for place, label in enumerate(now)}
            if not (len(now) == len(before) == values.shape[position] and set(before) == set(now)):
                return None
            values = values.take([places[label] for label in before], position)
    return values


def _listed(coordinate: xr.Variable) -> list[str]:
    """Return the labels as strings, with numbers rounded to single precision as a file's may be."""
    values = np.ravel(coordinate.values)
    return list(map(str, values.astype(np.float32) if values.dtype.kind in "iuf" else values))


def _checksum(values: Array, axes: list[str], is_single: bool) -> str:
    """Return a short hash of the values, which does not depend on the order of any members."""
    if values.dtype.kind not in "iufc":
        return ""
    kinds = ("<c16", "<c8") if values.dtype.kind == "c" else ("<f8", "<f4")
    with np.errstate(over="ignore"):
        plain = np.where(np.isnan(values), np.nan, values + 0.0).astype(kinds[is_single])
    rows = np.moveaxis(plain, axes.index(MEMBER), 0) if MEMBER in axes else [plain]
    parts = sorted(sha256(row.tobytes()).digest() for row in rows)
    return sha256(b"".join(parts) + str(values.shape).encode()).hexdigest()[:16]
