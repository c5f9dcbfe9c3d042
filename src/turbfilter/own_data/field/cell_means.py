"""Whether a coarse field holds means over its cells or values at its points, and where cells end.

Three things tell: the bounds of the cells, where the coarse points lie among the fine ones, and
how rough the values are, since averaging smooths a field. The attribute `cell_methods` counts
least, because a file that was thinned from a finer one keeps it.
"""

import re
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.training import Training

NEAR = 0.02  # fine cells
NARROW = 1.2  # A cell of fewer fine cells along each axis is as good as a point.
DRIFT = 0.1  # by how much a field's roughness differs between two periods, in its logarithm
MOST_TIMES = 300  # of each record, to measure the roughness
OVER_AREA = re.compile(r"\b(area|lat\w*|lon\w*|x|y): *(\w+: *)*mean\b")


class Cells(NamedTuple):
    """The cells that the coarse points would stand for.

    edges: along each axis, a row of the lower and upper fine index for each cell.
    hint: what the bounds and the coordinates say, "means" or "points" with the reason; or None.
    """

    edges: list[Array]
    hint: tuple[str, str] | None

    @classmethod
    def of(cls, positions: list[Array], bounds: list[Array | None], is_labelled: bool) -> "Cells":
        """Take the bounds, in fine indices, where there are any, and let the other cells touch.

        Without coordinates, each position is the first fine point of its cell.
        """
        touching = [_touching(at if is_labelled else at + (_step(at) - 1) / 2) for at in positions]
        edges = [
            _snapped(own if given is None else np.sort(given, axis=1))
            for own, given in zip(touching, bounds, strict=True)
        ]
        coarser = [a for a, at in enumerate(positions) if _step(at) > NARROW]
        wide = [a for a in coarser if np.median(np.diff(edges[a])) > NARROW]
        on_points = all(_is_whole(positions[a]) for a in coarser)
        are_blocks = all(_is_whole(edges[a] + 0.5) for a in coarser)
        hint = None
        if not coarser:
            hint = "points", "they are no further apart than the fine points"
        elif not wide:
            hint = "points", "their bounds span one fine cell"
        elif any(bounds[a] is not None for a in wide):
            hint = "means", "their bounds span several fine cells"
        elif is_labelled and are_blocks and not on_points:
            hint = "means", "each lies at the centre of a block of fine cells"
        elif is_labelled and on_points and not (are_blocks and all(_tile(edges[a]) for a in wide)):
            hint = "points", "they lie on points of the fine grid"
        return cls(edges, hint)

    @property
    def are_narrow(self) -> bool:
        return all(np.median(np.diff(each)) <= NARROW for each in self.edges)


def detect(
    training: Training, record: Record, cells: Cells, attribute: str, noise: float | None
) -> tuple[str, str]:
    """Return "means" or "points", and the reason. The `record` takes the values for points."""
    if cells.hint and cells.are_narrow:
        return cells.hint
    means = Stations.cells(cells.edges, training.shape, training.wraps)
    lean, is_clear = _evidence(training, record, means, noise)
    by_values = (
        ("means", "they are as smooth as cell means of the training field")
        if lean < 0
        else ("points", "they are rougher than cell means of the training field")
    )
    if cells.hint and (not is_clear or cells.hint[0] == by_values[0]):
        return cells.hint
    if lean:
        return by_values
    if OVER_AREA.search(attribute):
        return "means", "their cell_methods attribute says so, and nothing speaks against it"
    return "points", "nothing shows them to be means"


def _evidence(
    training: Training, record: Record, means: Stations, noise: float | None
) -> tuple[float, bool]:
    """Return how rough the values are, from −1 as means to 1 as points; and whether that is clear.

    The roughness is the mean square of the second differences in space. The result is 0 if the
    records are too short, or the field too smooth, to tell. Noise would make means look like
    points, but drops out of the product of two successive times, if the field persists.
    """
    samples = record.samples
    stride = int(np.median(training.strides(record))) if len(samples) > 1 else 1

    def successive(values: Array, stride: int) -> Array:
        rows = np.arange(0, max(len(values) - stride, 1), len(values) // MOST_TIMES + 1)
        return np.stack([values[rows], values[np.minimum(rows + stride, len(values) - 1)]])

    fields = successive(training.flat, stride)
    as_points, as_means = (
        np.stack([each.sample(part) for part in fields]).reshape(2, -1, *samples.shape[1:])
        for each in (record.stations, means)
    )
    all_three = [successive(samples, 1), as_points, as_means]
    same, later = (_roughness(all_three, 1, lag) for lag in (0, 1))
    lag = int(
        noise is None
        and len(samples) > 1
        and later is not None
        and same is not None
        and later[1].mean() > same[1].mean() / 2
    )
    near, far = (same, later)[lag], _roughness(all_three, 2, lag)
    if near is None:
        return 0.0, False
    of_noise = np.array([6 * (noise or 0), 0, 0])  # The differences' weights are 1, −2 and 1.
    levels = np.array([each.mean() for each in near]) - of_noise
    if (levels <= 0).any() or levels[1] <= levels[2]:
        return 0.0, False
    own, points, cells = np.log(levels)
    error = np.hypot(*(_standard_error(near[i], near[1]) / levels[i] for i in (0, 1)))
    lean = (2 * own - points - cells) / (points - cells)
    is_clear = points - cells > 3 * np.hypot(error, DRIFT) and abs(lean) > 0.5
    # A calm season is smoother at all scales, whereas averaging takes away the smallest most.
    if far is not None and ((wide := np.array([e.mean() for e in far]) - of_noise) > 0).all():
        relative = np.log(levels / wide)
        is_clear &= (2 * relative[0] > relative[1] + relative[2]) == (lean > 0)
    is_clear &= lean < 0 or lag == 1 or noise is not None
    return (float(lean), bool(is_clear)) if is_clear or points - cells > 2 * error else (0.0, False)


def _roughness(records: list[Array], distance: int, lag: int) -> list[Array] | None:
    """Return for each record a series of the mean product of second differences, `lag` apart.

    A record is over (2 successive times, time, *coarse). All are averaged over the same places.
    """
    products = []
    for values in records:
        parts = []
        for axis in range(2, values.ndim):
            lines = np.moveaxis(values, axis, -1)
            d = lines[..., 2 * distance :] - 2 * lines[..., distance:-distance]
            d += lines[..., : -2 * distance]
            parts.append((d[0] * d[lag]).reshape(d.shape[1], -1))
        products.append(np.ma.masked_invalid(np.hstack(parts)))
    weights = products[0].count(axis=0) * np.all([p.count(axis=0) for p in products], axis=0)
    if not weights.any():
        return None
    own = products[0][:, weights > 0].mean(axis=1)
    others = [np.ma.average(each, axis=1, weights=weights) for each in products[1:]]
    return [each.compressed() for each in (own, *others)]


def _standard_error(series: Array, long: Array) -> float:
    """Return that of the series' mean, if it varies at least as much and as slowly as `long`."""
    anomalies = long - long.mean()
    kept = np.clip(anomalies[1:] @ anomalies[:-1] / max(anomalies @ anomalies, 1e-300), 0, 0.99)
    slow = long.std() * min(1, np.sqrt((1 + kept) / (1 - kept) / len(series)))
    return float(max(slow, series.std() / np.sqrt(len(series))))


def _step(at: Array) -> float:
    return float(np.median(np.diff(at))) if len(at) > 1 else 1.0


def _touching(centres: Array) -> Array:
    """Return the edges of touching cells: blocks of fine cells if possible, or else half way."""
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    edges = [centres[0] - steps[0] / 2]
    for centre in centres:
        edges.append(2 * centre - edges[-1])
    if not (_is_whole(np.add(edges, 0.5)) and (np.diff(edges) > 0).all()):
        edges = [edges[0], *(centres[:-1] + steps / 2), centres[-1] + steps[-1] / 2]
    return np.column_stack([edges[:-1], edges[1:]])


def _snapped(edges: Array) -> Array:
    nearest = np.floor(edges) + 0.5
    return np.where(abs(edges - nearest) < NEAR, nearest, edges)


def _is_whole(values: Array) -> bool:
    return bool((abs(values - np.rint(values)) < NEAR).all())


def _tile(edges: Array) -> bool:
    """Whether the first cell lies inside the grid, as it does when blocks were averaged."""
    return bool(edges[0, 0] > -0.5 - NEAR)
