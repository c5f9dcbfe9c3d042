"""The arrangement of a field's modes and observations into independent aliasing sets.

A set's key is the index of its wavenumber in the flattened FFT of the observing grid. The sets of a
real field come in conjugate pairs, and only the one with the smaller key is filtered. A mode from
the other set is flipped: its conjugate takes its place.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from turbfilter.aliasing import Sets, flat_index
from turbfilter.arrays import Array
from turbfilter.coordinates import LAYER, TURN, axis_of, whole_turn
from turbfilter.errors import warn
from turbfilter.field_observations import GridObservations, PointObservations, SpectralObservations
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.frame import Frame
from turbfilter.grids import Grid, Placing, clock_of
from turbfilter.inputs import timeline
from turbfilter.layers import observed_layer
from turbfilter.models.fields.basis import Basis
from turbfilter.models.fields.modes import Modes
from turbfilter.observations import Observations

FieldObservations = GridObservations | SpectralObservations | Observations


@dataclass(frozen=True, eq=False)
class Unobserved:
    """Times at which nothing is observed, on an observing grid with the shape `points`."""

    times: Array
    points: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Arrangement:
    """A model's modes and a record of observations, arranged in aliasing sets.

    labels: the times, as the result shows them.
    record: the observation of each set at each time.
    order: the indices of the model's modes, set by set.
    flipped: which of the modes, in that order, are replaced by their conjugates.
    other_likelihood: the log-likelihood's terms that no set supplies. They come from the
        observations that see no mode, and from the change of variables from a grid's values to
        their coefficients.
    points: the shape of the observing grid.
    noise_only: the observations that see no mode, and the number of real parts of each.
    """

    model: Modes
    labels: Array
    record: SetObservations
    order: Array
    flipped: Array
    other_likelihood: Array | float = 0.0
    points: tuple[int, ...] = ()
    noise_only: tuple[Array, Array] | None = None

    @property
    def modes(self) -> Modes:
        """The model's modes, in the order of the sets and flipped where they must be."""
        return _arranged(self.model, self.order, self.flipped)

    @property
    def layout(self) -> str:
        """A hash that identifies the sets, so that a run continues only with the same ones."""
        parts = self.order, self.flipped, self.record.sets.offsets
        return hashlib.sha256(np.concatenate(parts).astype("<i8").tobytes()).hexdigest()[:16]

    @cached_property
    def places(self) -> Array:
        """The position of each of the model's modes in the order of the sets."""
        return np.argsort(self.order)

    def arranged(self, values: Array) -> Array:
        """Return values over (…, mode) in the order of the sets, from the model's order."""
        return _conjugated(values.take(self.order, axis=-1), self.flipped)

    def restored(self, values: Array) -> Array:
        """Return values over (…, mode) in the model's order. This undoes `arranged`."""
        return _conjugated(values, self.flipped).take(self.places, axis=-1)


def arrange(
    model: Modes, observations: FieldObservations | Unobserved, frame: Frame | None = None
) -> Arrangement:
    """Check the observations against the model, and arrange both in aliasing sets.

    The modes beyond the model's cutoff add their mean and their variance to the observation noise.
    A `frame` says where the modes' field lies on a flow's plane.
    """
    if model.basis is None:
        return _one_set(model, observations)
    basis = model.basis
    if isinstance(observations, Unobserved):
        labels, points = observations.times, observations.points
        _, sets, order, flipped = _group(basis, points, np.zeros(len(points)), 0)
        values = np.full((len(labels), len(sets)), np.nan, complex)
        record = SetObservations(timeline.numbers(labels), values, 1.0, sets)
        return Arrangement(model, labels, record, order, flipped, points=points)
    if not isinstance(observations, GridObservations | SpectralObservations):
        raise ValueError(
            "a field's filter takes GridObservations(values, noise_variance), "
            f"not a {type(observations).__name__}"
            + "; filters.LETKF takes scattered points"
            * isinstance(observations, PointObservations)
        )
    is_from_grid = isinstance(observations, GridObservations)
    if isinstance(observations, GridObservations):
        check_kind(observations, basis.real, basis.clock)
        observations = observations.transformed()
    axes = basis.wavenumbers.shape[1]
    if len(observations.points) != axes:
        raise ValueError(
            f"the observations have {len(observations.points)} space axes, but the model {axes}"
        )
    if frame:
        layer = int(frame.layers[flow_layer(observations, frame)])
    else:
        layer = observed_layer(observations._label, observations.layer, basis.layer_axis)
    turned, signs, origin = placing_of(observations, frame.labelled if frame else basis.grid)
    points = tuple(observations.points[i] for i in turned)
    k = signs * observations.wavenumbers[:, turned]
    if points != observations.points or (k != observations.wavenumbers).any():
        observations = replace(observations, wavenumbers=k, points=points, _grid=None)
    _check_nested(points, basis, origin)

    keys, values, noise = _by_key(observations, basis.real)
    if model.rest and model.rest.basis:
        _check_nested(points, model.rest.basis, origin)
        rest_keys, sets, order, flipped = _group(model.rest.basis, points, origin, layer)
        rest = _arranged(model.rest, order, flipped)
        rest_variance = np.bincount(sets.set_of_mode, abs(sets.weights) ** 2 * rest.variance)
        values = values - _taken(sets.observe(rest.mean), rest_keys, keys, 0)
        noise = noise + _taken(rest_variance / (1 + sets.real), rest_keys, keys, 0)
    set_keys, sets, order, flipped = _group(basis, points, origin, layer)
    record = SetObservations(
        timeline.numbers(observations.times),
        _taken(values, keys, set_keys, np.nan),
        _taken(noise, keys, set_keys, 1),
        sets,
    )

    parts = np.where(basis.real & (keys == _mirror(keys, points)), 1, 2)
    sees_no_mode = ~np.isin(keys, set_keys)
    noise_only = values[:, sees_no_mode], parts[sees_no_mode]
    other = log_density(noise_only[0], noise[:, sees_no_mode], noise_only[1])
    if is_from_grid:  # The density of the grid's values has the transform's Jacobian too.
        scale = math.prod(points) * (parts if basis.real else 1)
        other -= ~np.isnan(values) @ (parts * np.log(scale) / 2)
    return Arrangement(model, observations.times, record, order, flipped, other, points, noise_only)


def log_density(misfits: Array, variance: Array, parts: Array) -> Array:
    """Return each time's log density of independent Gaussian misfits, which are over (time, set).

    A misfit has one real part or two, as `parts` says. Missing ones are skipped.
    """
    squares = np.where(parts == 1, misfits.real, abs(misfits)) ** 2
    return -np.nansum(
        parts / 2 * (squares / variance + np.log(2 * np.pi * variance / parts)), axis=1
    )


def _one_set(model: Modes, observations: Any) -> Arrangement:
    """Arrange modes without wavenumbers as a single set, which is observed through its sum."""
    if not isinstance(observations, Observations) or observations.rows.shape[1] != 1:
        raise ValueError(
            "modes that are not a field's are seen through their sum: give Observations with one "
            "value per time, or fit the model to a field with models.Modes.fit"
        )
    count, weights = len(model), observations.operator
    weights = weights.toarray() if hasattr(weights, "toarray") else weights
    if weights is not None and np.shape(weights) != (1, count):
        raise ValueError(f"the operator must be one row of {count} weights, one for each mode")
    weights = np.ones(count) if weights is None else weights[0]
    real = np.array([not np.iscomplexobj(observations.values)])
    sets = Sets(np.array([0, count]), weights.astype(complex), real)
    labels = observations.times
    record = SetObservations(
        timeline.numbers(labels), observations.rows, observations._noise(), sets
    )
    return Arrangement(model, labels, record, np.arange(count), np.zeros(count, bool))


def check_kind(observations: GridObservations, real: bool, clock: str | None) -> None:
    """Refuse values or times of another kind than the model's."""
    values = observations.values
    if np.iscomplexobj(values) == real:
        raise ValueError(
            "the observations and the model's field must both be real, or both complex"
        )
    if clock not in (None, clock_of(values)):
        raise ValueError(
            f"the training field counts time in {clock}, but the observations in "
            f"{clock_of(values)}: give both the same kind of time coordinate"
        )


def placing_of(observations: SpectralObservations, grid: Grid | None) -> Placing:
    """Return how the observing grid lies on the model's grid.

    If the model has no grid, its axes are taken to rise from the lowest observed point.
    """
    own = observations._grid
    if own is None or own.shape != observations.points:
        return Placing.alike(len(observations.points))
    if grid:
        return grid.place(own)
    for axis in own.axes:
        points = np.sort(own.coordinates[axis].values) if axis in own.coordinates else np.zeros(1)
        if whole_turn(points) == TURN and abs(np.exp(1j * points[0]) - 1) > 1e-4:
            warn(
                f"modes without a grid count their phases from the lowest observed point, which is "
                f"{axis} = {points[0]:.3g} and not 0; fit them with Modes.fit to place them by "
                "coordinates"
            )
    return own.upright()


def flow_layer(observations: Any, frame: Frame) -> int:
    """Return the index of the observed layer, counted from the top of the flow."""
    count, label = len(frame.layers), observations._label
    layers = axis_of(LAYER, count, frame.grid.coordinates)
    stored = observed_layer(label, observations.layer, layers)
    if (layer := frame.layers.tolist().index(stored)) != stored and not label:
        raise ValueError(
            f"the field's layers are not stored from the top down, so layer={stored} could mean "
            f"either: give the observed values a coordinate {LAYER!r}, or sort the field's layers"
        )
    return layer


def _check_nested(points: tuple[int, ...], basis: Basis, origin: Array) -> None:
    """Refuse observed points off the model's grid if the model has modes at its Nyquist limit."""
    if basis.grid:
        shape = np.array(basis.grid.shape)
        nested = (shape % points == 0) & np.isclose(origin * shape, np.rint(origin * shape))
        if ((2 * abs(basis.wavenumbers) == shape) & ~nested).any():
            raise ValueError(
                f"the field's shortest waves are known only on its own grid of {basis.grid.shape} "
                "points, so the observed points must be among those"
            )


def _group(
    basis: Basis, points: tuple[int, ...], origin: Array, layer: int
) -> tuple[Array, Sets, Array, Array]:
    """Return the sets' keys, the sets, the modes' order, and which of the modes are flipped.

    `origin` is the first observed point, in periods, and `layer` is the observed layer. Within a
    set the longest wave comes first.
    """
    k, layers = basis.wavenumbers, basis.layers
    own, mirror = flat_index(k, points), flat_index(-k, points)
    flipped, real = basis.real & (own > mirror), basis.real & (own == mirror)
    key = np.where(flipped, mirror, own)
    order = np.lexsort(((k**2).sum(axis=1), key))
    keys, starts = np.unique(key[order], return_index=True)
    weights = np.where(real, basis.synthesis, 1) * np.exp(2j * np.pi * k @ origin)
    weights = weights[:, None] * basis.layer_parts[:, layer if layers > 1 else 0]
    weights = _conjugated(weights, flipped[:, None])[order].ravel()
    sets = Sets(layers * np.append(starts, len(k)), weights, real[order][starts])
    modes = (layers * order[:, None] + np.arange(layers)).ravel()
    return keys, sets, modes, np.repeat(flipped[order], layers)


def _by_key(observations: SpectralObservations, real: bool) -> tuple[Array, Array, Array]:
    """Return the observed sets' keys, and their values and noise variances over (time, key)."""
    own = flat_index(observations.wavenumbers, observations.points)
    keys = np.minimum(own, _mirror(own, observations.points)) if real else own
    if len(np.unique(keys)) < len(keys):
        raise ValueError("two of the observed wavenumbers are aliases or conjugates of each other")
    noise = np.atleast_2d(observations.noise_variance)
    noise = np.broadcast_to(noise, (len(noise), len(keys)))
    return keys, _conjugated(observations.values, keys != own), noise


def _mirror(keys: Array, points: tuple[int, ...]) -> Array:
    """Return the keys of the conjugate sets."""
    return flat_index(-np.array(np.unravel_index(keys, points)).T, points)


def _taken(values: Array, keys: Array, wanted: Array, fill: float) -> Array:
    """Return the columns that have the `wanted` keys, with `fill` for the keys that are absent."""
    order = np.argsort(keys)
    places = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[places] == wanted, values[..., places], fill)


def _conjugated(values: Array, flipped: Array) -> Array:
    """Return the values, conjugated where they are `flipped`."""
    return np.where(flipped, values.conj(), values) if flipped.any() else values


def _arranged(model: Modes, order: Array, flipped: Array) -> Modes:
    """Return the modes in this order, with each flipped mode replaced by its conjugate process."""
    modes = model[order]
    p = modes.parameters
    for name in ("b_hat", "lambda_b", "forcing"):
        p[name] = _conjugated(p[name], flipped)
    for name in ("omega_hat", "forcing_frequency"):
        p[name] = np.where(flipped, -p[name], p[name])
    return replace(modes, mean=_conjugated(modes.mean, flipped))
