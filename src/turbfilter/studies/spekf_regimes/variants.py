"""Regime II with the other noise amplitudes that the paper prints."""

from dataclasses import replace

import xarray as xr

from turbfilter.studies.spekf_regimes.readings import TRUTHS
from turbfilter.studies.spekf_regimes.settings import REGIMES, SHOWN
from turbfilter.studies.spekf_regimes.sweeps import SWEEPS, Point, evaluate


def points_of(name: str, reading: str) -> list[Point]:
    """Return a sweep's points, with each varied parameter at the same multiple of its truth."""

    def rescaled(point: Point) -> Point:
        if point.case not in TRUTHS[reading]:
            return point
        factor = point.value / getattr(REGIMES["II"], point.case)
        return replace(point, wrong={point.case: factor * TRUTHS[reading][point.case]})

    return [rescaled(point) for point in SWEEPS[name]]


def sweep_under(
    name: str, reading: str, *, seeds: int, duration: float, **truth: float
) -> xr.Dataset:
    """Run a whole sweep of Regime II under a reading, for the figure that shows the sweep."""
    changes = TRUTHS[reading] | truth
    return evaluate("II", points_of(name, reading), seeds, duration, SHOWN, **changes)


def judged_points(reading: str, *, seeds: int, duration: float) -> xr.Dataset:
    """Run only the points of Regime II on which the conclusions of §10 are judged.

    The coordinate `sweep` names the sweep to which each point belongs.
    """
    needed = {
        "II_time": lambda p: not p.wrong or (p.dt >= 0.7 and p.r == 0.01),
        "II_parameters": lambda p: p.dt == 1 and p.r == 0.05,
        "II_intervals": lambda p: p.dt >= 1,
    }
    kept = [(name, p) for name in needed for p in points_of(name, reading) if needed[name](p)]
    names, points = zip(*kept, strict=True)
    run = evaluate("II", points, seeds, duration, SHOWN[:5], **TRUTHS[reading])
    return run.assign_coords(sweep=("point", list(names)))
