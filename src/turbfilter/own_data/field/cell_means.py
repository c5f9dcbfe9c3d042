"""Whether a coarse field holds means over its cells or values at its points, and where cells end.

The cells' bounds and coordinates give the prior odds, and the values themselves can overturn them.
The attribute `cell_methods` counts least, since a file thinned from a finer one keeps it.
"""

import re
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.own_data.field.cell_evidence import odds_for_points
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.stations import Stations
from turbfilter.own_data.field.training import Training

NEAR = 0.02  # fine cells
NARROW = 1.2  # A cell of fewer fine cells along each axis is as good as a point.
UNSURE = 1.0  # Smaller log odds are reported as a guess.
OVER_AREA = re.compile(r"\b(area|lat\w*|lon\w*|x|y): *(\w+: *)*mean\b")


class Hint(NamedTuple):
    """A reason to take the values for points or means, and the logarithm of its odds for points."""

    odds: float
    reason: str

    @property
    def kind(self) -> str:
        return "points" if self.odds >= 0 else "means"


DENSE = Hint(np.inf, "they are no further apart than the fine points")
NARROW_BOUNDS = Hint(np.inf, "their bounds span one fine cell")
WIDE_BOUNDS = Hint(-3, "their bounds span several fine cells")
IN_BLOCKS = Hint(-3, "each lies at the centre of a block of fine cells")
ON_POINTS = Hint(4, "they lie on points of the fine grid")
UNLABELLED = Hint(2, "nothing shows them to be means")
UNTOLD = Hint(0.2, UNLABELLED.reason)
ATTRIBUTE = Hint(-0.7, "their cell_methods attribute says so")


class Cells(NamedTuple):
    """The cells that the coarse points would stand for.

    edges: along each axis, a row of the lower and upper fine index for each cell.
    hint: what the bounds and the coordinates say, if anything.
    is_labelled: whether the field has coordinates in space.
    are_centred: whether those are the centres of the cells, and not their corners.
    """

    edges: list[Array]
    hint: Hint | None
    is_labelled: bool
    are_centred: bool

    @classmethod
    def of(
        cls,
        positions: list[Array],
        bounds: list[Array | None],
        shape: tuple[int, ...],
        is_labelled: bool,
    ) -> "Cells":
        """Take the bounds, in fine indices, where there are any, and let the other cells touch.

        A position is its cell's centre. It is a corner if there are no coordinates, or if the cells
        then fill the fine grid exactly.
        """
        coarser = [a for a, at in enumerate(positions) if _step(at) > NARROW]
        to_centre = np.array([_to_centre(*each) for each in zip(positions, shape, strict=True)])
        if not is_labelled:
            to_centre = np.array([(_step(at) - 1) / 2 for at in positions])
        elif not to_centre[coarser].all() or any(each is not None for each in bounds):
            to_centre[:] = 0
        edges = [
            _snapped(_touching(at + shift) if given is None else np.sort(given, axis=1))
            for at, shift, given in zip(positions, to_centre, bounds, strict=True)
        ]
        wide = [a for a in coarser if np.median(np.diff(edges[a])) > NARROW]
        on_points = all(_is_whole(positions[a]) for a in coarser)
        are_blocks = not to_centre.any() and all(_is_whole(edges[a] + 0.5) for a in coarser)
        hint = None
        if not wide:
            hint = NARROW_BOUNDS if coarser else DENSE
        elif any(bounds[a] is not None for a in wide):
            hint = WIDE_BOUNDS
        elif is_labelled and are_blocks and not on_points:
            hint = IN_BLOCKS
        # The centre of a block of an odd size is a fine point too, so that tells nothing.
        elif is_labelled and on_points and not (are_blocks and min(e[0, 0] for e in edges) > -1):
            hint = ON_POINTS
        return cls(edges, hint, is_labelled, not to_centre.any())


def detect(
    training: Training, record: Record, cells: Cells, attribute: str, noise: float | None
) -> tuple[str, str]:
    """Return "means" or "points", and the reason. The `record` takes the values for points."""
    silent = UNTOLD if cells.is_labelled else UNLABELLED
    prior = cells.hint or (ATTRIBUTE if OVER_AREA.search(attribute) else silent)
    if np.isinf(prior.odds):
        return prior.kind, prior.reason
    means = Stations.cells(cells.edges, training.shape, training.wraps)
    odds = odds_for_points(training, record, means, noise)
    likeness = "as rough as points" if odds > 0 else "as smooth as cell means"
    values = Hint(odds, f"they are {likeness} of the training field")
    best = Hint(prior.odds + odds, max(prior, values, key=lambda hint: abs(hint.odds)).reason)
    if best.kind == prior.kind and cells.hint:
        best = best._replace(reason=prior.reason)
    if -UNSURE < best.odds < 0 and all(training.wraps):
        best = UNTOLD  # Only points can be superresolved, which a mere guess should not rule out.
    if best.kind == "means" and prior in (ON_POINTS, UNLABELLED):
        warn(
            f"the coarse values were taken for cell means, since {best.reason}; a calmer season "
            "can look like that too, so give the option `sampling` to say which they are"
        )
    doubt = "; that is a guess, so give the option `sampling` if you know"
    return best.kind, best.reason + doubt * (abs(best.odds) < UNSURE)


def _to_centre(at: Array, size: int) -> float:
    """Return the way from a corner to the centre, if blocks with these corners fill the axis."""
    step = size // len(at)
    for corner in (0, step - 1) if step * len(at) == size else ():
        if np.allclose(at, corner + step * np.arange(len(at))):
            return (step - 1) / 2 - corner
    return 0.0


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
