"""A user's prior and observations, put in the order of a model's flattened state."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import COMPONENT
from turbfilter.filters.prior import EnsemblePrior, Prior
from turbfilter.filters.record import Record
from turbfilter.labelled_results import flattened
from turbfilter.numerics.sparse_matrices import picked_by, selection
from turbfilter.observations import Observations
from turbfilter.state_labels import StateLabels


def flat_prior(prior: Any, labels: StateLabels) -> Any:
    """Return the prior, or the earlier result, with the state flattened."""
    if isinstance(prior, xr.Dataset):
        return flattened(prior, labels)
    if isinstance(prior, tuple) and len(prior) in (2, 3):
        prior = Prior(*prior)
    if labels.is_flat or not isinstance(prior, Prior):
        return prior
    if not isinstance(prior, EnsemblePrior):
        mean = labels.vector("the prior's mean", prior.mean)
        covariance = labels.covariance("the prior's covariance", prior.covariance)
        return replace(prior, mean=mean, covariance=covariance)
    members = prior.members if labels.template.ndim else prior.rows
    rows = labels.rows("the prior's members", members)
    if rows.ndim != 2:
        raise ValueError(
            f"the prior's members have the shape {prior.members.shape}, but the state has "
            f"{labels}: give them one further axis, for the members"
        )
    return EnsemblePrior(rows, prior.time, prior.label)


def observed_components(observations: Observations, labels: StateLabels) -> Array | None:
    """Return the component that each column observes, if its labels say so and no operator does.

    Refuse observations whose labels or shape show that their order is not the state's.
    """
    columns = observations._columns
    if observations.operator is not None and not _only_sorts(observations, labels):
        _check_order(observations, labels)
        return None
    if columns is None or (values := _matched("the observed values", columns, labels)) is None:
        _check_shape("the observed values", observations.values.shape[1:], labels)
        return None
    try:
        at = _components("the observed values", values, labels)
    except ValueError as error:
        raise ValueError(f"{error}. Or give Observations an operator") from None
    if at is None:
        raise ValueError(
            f"the observed values are over {dict(values.sizes)} with the coordinates "
            f"{list(values.coords)}, which does not say where they lie in a state with {labels}: "
            "give them a coordinate for each of those axes, or give Observations an operator"
        )
    return at


def at_components(record: Record, components: Array, n: int) -> Record:
    """Return the record of these components. If they are the whole state, it is put in order."""
    order = np.argsort(components)
    if not np.array_equal(components[order], np.arange(n)):
        return replace(record, G=(selection(components, n),))
    noise = record.noise.take(order, 1)
    noise = noise.take(order, 2) if noise.ndim == 3 else noise
    return replace(record, values=record.values.take(order, 1), noise=noise)


def _only_sorts(observations: Observations, labels: StateLabels) -> bool:
    """Whether the operator only sorts numbered components, and the state is numbered too."""
    columns, G = observations._columns, observations.operator
    numbers = None if columns is None else columns.template.indexes.get(COMPONENT)
    if (
        numbers is None
        or COMPONENT not in labels.template.indexes
        or numbers.dtype.kind not in "iu"
    ):
        return False
    picked = picked_by(G)
    return (
        picked is not None
        and G.shape[1] == len(picked)
        and np.array_equal(picked, np.argsort(np.argsort(numbers)))
    )


def _check_order(observations: Observations, labels: StateLabels) -> None:
    """Refuse observations whose operator reads or gives values in another order than the state's.

    An operator has no labels, so its rows and columns cannot be matched to the state.
    """
    state, operand, columns = labels.template, observations._operand, observations._columns
    remedy = f"Transpose and sort it like the model's initial_state, which has {labels}"
    if operand is not None:
        name = "the signal or matrix on which the operator acts"
        if (signal := _matched(name, operand, labels)) is None:
            _check_shape(name, operand.template.shape, labels)
        elif not np.array_equal(_components(name, signal, labels), np.arange(state.size)):  # type: ignore[arg-type]
            raise ValueError(
                f"an operator acts on the flattened state in the model's order, but {name} was "
                f"over {dict(signal.sizes)}, in another order or only in part. {remedy}"
            )
    if columns is None or labels.is_flat or not labels.shares_labels(columns.template):
        return
    try:
        at = _components("the values", columns.template, labels)
    except ValueError:
        at = None  # They lie between the state's points, which only the operator needs to know.
    axes = [axis for axis in columns.template.dims if axis in state.dims]
    is_shuffled = (
        at is not None and len(set(at)) == state.size == len(at) and (np.diff(at) < 0).any()
    )
    if is_shuffled or axes != [axis for axis in state.dims if axis in axes]:
        raise ValueError(
            "the array of observed values has the state's axes in another order, so it is not "
            f"clear which row of the operator gives which value. {remedy}, or pass .values"
        )


def _matched(name: str, given: StateLabels, labels: StateLabels) -> xr.DataArray | None:
    """Return the given labels matched to the state's axes, or None if they are not comparable."""
    if given.is_plain or labels.is_flat:
        return None
    if labels.template.ndim and not given.template.ndim:  # One point has only scalar coordinates.
        return given.template if labels.shares_labels(given.template) else None
    return labels.matched(name, given.template)


def _components(name: str, data: xr.DataArray, labels: StateLabels) -> Array | None:
    """Return the component of each entry, or None if the labels leave that open."""
    single = {axis: xr.Variable((), 0) for axis, size in labels.template.sizes.items() if size == 1}
    found = single | labels.positions(name, data)
    if len(found) < labels.template.ndim:
        return None
    at = labels.components(found)
    if any(size > 1 and axis not in at.dims for axis, size in data.sizes.items()):
        return None
    return np.ravel(at.set_dims(dict(data.sizes)).values)


def _check_shape(name: str, shape: tuple[int, ...], labels: StateLabels) -> None:
    """Refuse unlabelled values with several axes, unless they have the state's shape."""
    if len(shape) > 1 and shape != labels.template.shape:
        raise ValueError(
            f"at each time, the shape of {name} is {shape}, but the state has {labels}: give that "
            "shape, or for a part of the state, labels like the state's or an operator"
        )
