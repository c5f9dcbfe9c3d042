"""How close an estimate is to the truth, and whether its error bars are right.

Masked entries are left out. A NaN anywhere else, as after a divergence, scores NaN. A complex
value's sd is √E|error|², and its two parts are judged as two values.

Labelled arrays, of xarray or pandas, are paired by their labels in whatever order they are stored,
and are refused if the labels differ. Plain arrays are paired by position.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from turbfilter.arrays import Array
from turbfilter.coordinates import (
    MEMBER,
    Axis,
    axes_of,
    entries_of,
    pairing,
    shared_axes,
)
from turbfilter.inputs import checks

__all__ = [
    "coverage",
    "crps",
    "ensemble_crps",
    "pattern_correlation",
    "rank_histogram",
    "rmse",
    "spread_over_error",
    "table",
]
NO_KNOWLEDGE = 1e10  # An sd this many times the truth's is that of a filter that has seen nothing.


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """√mean|estimate − truth|², over all entries."""
    estimate, truth = _paired(truth, estimate=estimate)
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(np.abs(estimate - truth) ** 2)))


def pattern_correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Re⟨estimate, truth⟩ / (‖estimate‖ ‖truth‖), over all entries and with no mean removed."""
    estimate, truth = _paired(truth, estimate=estimate)
    return float(np.vdot(estimate, truth).real / np.linalg.norm(estimate) / np.linalg.norm(truth))


def spread_over_error(estimate: ArrayLike, truth: ArrayLike, sd: ArrayLike) -> float:
    """√mean sd² over the `rmse`: 1 is honest, and less is overconfident."""
    errors, spread = _errors(estimate, truth, sd)
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(spread**2) / np.mean(errors**2)))


def coverage(estimate: ArrayLike, truth: ArrayLike, sd: ArrayLike, level: float = 0.95) -> float:
    """The share of the truth that lies in the central Gaussian band of this `level`."""
    checks.finite(level=level)
    if not 0 < level < 1:
        raise ValueError(f"level must be a share between 0 and 1, such as 0.95, not {level!r}")
    errors, spread = _errors(estimate, truth, sd)
    return float(np.mean(np.heaviside(special.ndtri((1 + level) / 2) * spread - abs(errors), 1)))


def crps(estimate: ArrayLike, truth: ArrayLike, sd: ArrayLike) -> float:
    """The mean continuous ranked probability score of a Gaussian (Gneiting & Raftery 2007, §4.2).

    It is E|X − truth| − ½ E|X − X′|, in the truth's units, and is least for an honest sd.
    """
    errors, spread = _errors(estimate, truth, sd)
    with np.errstate(all="ignore"):
        z = np.where(spread == 0, np.inf, abs(errors) / spread)
        bell = np.sqrt(2) * np.exp(-(z**2) / 2)
    each = abs(errors) * special.erf(z / np.sqrt(2)) + spread * (bell - 1) / np.sqrt(np.pi)
    return float(each.mean())


def ensemble_crps(members: ArrayLike, truth: ArrayLike, *, fair: bool = False) -> float:
    """`crps` of the members' own distribution. They lie along "member", or else the first axis.

    fair: score the distribution that they were drawn from, whatever their number (Ferro 2014).
    """
    errors = np.sort(_member_errors(members, truth), axis=0)
    count = len(errors)
    if fair and count < 2:
        raise ValueError("the fair score needs at least two members")
    apart = (2 * np.arange(count) + 1 - count) @ errors / (count * (count - bool(fair)))
    return float(abs(errors).mean() - apart.mean())


def rank_histogram(members: ArrayLike, truth: ArrayLike) -> Array:
    """The share of the entries at which 0, 1, … of the members lie below the truth.

    It is flat if the truth is like one more member, and a U if they are overconfident. A tie counts
    equally for each of its ranks. The members lie along "member", or else the first axis.
    """
    errors = _member_errors(members, truth)
    if np.isnan(errors).any():
        return np.full(len(errors) + 1, np.nan)
    below, ranks = (errors < 0).sum(axis=0), 1 + (errors == 0).sum(axis=0)
    rise, fall = (np.bincount(at, 1 / ranks, len(errors) + 2) for at in (below, below + ranks))
    return np.cumsum(rise - fall)[:-1].clip(min=0) / errors.shape[1]


def table(
    estimates: Mapping[str, xr.Dataset], truth: xr.DataArray, name: str | None = None
) -> pd.DataFrame:
    """A row of scores for each of several filters' results, by their labels.

    truth: of one variable. Only its times, and any other coordinates that it has, are scored.
    name: of that variable in the results; by default the truth's own.

    The "relative error" is the `rmse` over that of guessing the mean over time, x and y.
    Along any other axis, each component, mode or layer has its own mean.
    """
    if not isinstance(truth, xr.DataArray) or not (name or truth.name):
        raise ValueError("truth must be a DataArray such as truth.x; if it has no name, give name=")
    if isinstance(estimates, xr.Dataset) or not isinstance(estimates, Mapping):
        raise ValueError('estimates must be a dict of results, such as {"EKF": result}')
    name, rows = name or str(truth.name), {}
    climate = truth.mean([axis.name for axis in axes_of(truth) if axis.role])
    variation = rmse(climate.broadcast_like(truth), truth)
    for label, result in estimates.items():
        if name not in getattr(result, "data_vars", ()):
            raise ValueError(f"{label!r} must be a filter's result that holds {name!r}")
        own = _scored_part(result[name], truth, repr(label))
        miss, sd = rmse(own, truth.values), None
        if f"{name}_sd" in result:
            sd = _scored_part(result[f"{name}_sd"], truth, repr(label))
        if sd is not None and sd.max() > NO_KNOWLEDGE * max(miss, variation):
            message = f"{label!r} has the sd of a flat prior; score later times, as with truth[10:]"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        rows[label] = {
            "rmse": miss,
            "relative error": miss / variation if variation else np.nan,
            "spread / error": np.nan if sd is None else spread_over_error(own, truth.values, sd),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _scored_part(variable: xr.DataArray, truth: xr.DataArray, label: str) -> Array:
    """The values of a result's variable at the truth's coordinates, laid out like the truth."""
    picked = {}  # The truth may be of one time or layer, or of some points of a grid.
    for own in axes_of(variable):
        if own.labels is not None and own.name in truth.coords and own.name not in truth.dims:
            at = truth[own.name].variable
            entries = entries_of(own, Axis(own.name, at.size, pd.Index(at.values.ravel())), label)
            picked[own.name] = xr.Variable(at.dims, np.asarray(entries).reshape(at.shape))
    variable = variable.isel(picked).drop_vars(list(picked))
    values = pairing(variable, truth, label, part=True).applied(variable.values)
    if values.shape != truth.shape:
        raise ValueError(
            f"{label} has {variable.name} over {dict(variable.sizes)} but the truth is over "
            f"{dict(truth.sizes)}: pick the same part of both, as with .isel(component=0)"
        )
    return values


def _errors(estimate: ArrayLike, truth: ArrayLike, sd: Any) -> tuple[Array, Array]:
    """The real errors, and their sd."""
    sd = np.full(np.shape(truth), sd) if np.ndim(sd) == 0 else sd
    ours, spread, true = _paired(truth, estimate=estimate, sd=sd)
    if np.iscomplexobj(spread) or (spread < 0).any():
        raise ValueError("sd must be real and not negative; the order is estimate, truth, sd")
    errors, spread = np.ravel(ours - true), spread.ravel()
    if np.iscomplexobj(errors):
        return np.append(errors.real, errors.imag), np.tile(spread / np.sqrt(2), 2)
    return errors, spread


def _member_errors(members: Any, truth: ArrayLike) -> Array:
    """Real, over (member, entry)."""
    members = _members_first(members, axes_of(truth))
    if np.ndim(members) == 0 or len(members) == 0 or np.ndim(members) != np.ndim(truth) + 1:
        shape = None
    else:
        first = members[0]
        order = pairing(first, truth, "each member").order or range(np.ndim(first))
        shape = tuple(np.shape(first)[i] for i in order)
    if shape != np.shape(truth):
        raise ValueError(
            f"the members must have a first axis of their own, and then the truth's shape "
            f"{np.shape(truth)}, not {np.shape(members)}"
        )
    *each, true = _paired(truth, **{f"member {i}": one for i, one in enumerate(members)})
    errors = np.reshape(np.array(each) - true, (len(each), -1))
    return np.hstack([errors.real, errors.imag]) if np.iscomplexobj(errors) else errors


def _members_first(members: Any, truth: Sequence[Axis]) -> Any:
    """Their axis is "member", or else the first that is not one of the truth's."""
    axes = axes_of(members)
    spare = [i for i in range(len(axes)) if i not in shared_axes(axes, truth).values()]
    along = next((i for i, axis in enumerate(axes) if axis.name == MEMBER), (*spare, 0)[0])
    if isinstance(members, pd.DataFrame):
        labels = truth[0].labels if truth else None
        if len(spare) == 2 and labels is not None and set(members.index) == set(labels):
            along = along or int(set(members.columns) != set(labels))
        return [row for _, row in (members.T if along else members).iterrows()]
    if isinstance(members, pd.Series):
        return members.to_numpy()
    return members.transpose(members.dims[along], ...) if axes else members


def _paired(truth: ArrayLike, **others: ArrayLike) -> list[Array]:
    """The others and then the truth, where none is masked."""
    true, masked, arrays = _numbers("the truth", truth), _mask(truth), []
    template = next((each for each in (truth, *others.values()) if axes_of(each)), None)
    for name, value in others.items():
        like = pairing(value, template, f"the {name}")
        arrays.append(like.applied(_numbers(f"the {name}", value)))
        if arrays[-1].shape != true.shape:
            raise ValueError(f"the {name} has shape {arrays[-1].shape} but the truth {true.shape}")
        masked = masked | like.applied(_mask(value))
    arrays = [each[~masked] if masked.any() else each for each in (*arrays, true)]
    if arrays[-1].size == 0:
        raise ValueError("there is nothing to score: the arrays are empty, or wholly masked")
    return arrays


def _numbers(name: str, value: ArrayLike) -> Array:
    is_plain = type(value) is np.ndarray and value.dtype.kind in "fc"
    return np.asarray(value) if is_plain else checks.with_gaps(name, value)


def _mask(value: ArrayLike) -> Array:
    if isinstance(value, Sequence):
        return np.array([_mask(entry) for entry in value], bool)
    return np.ma.getmaskarray(np.asanyarray(value))
