"""The stored runs as each reading sees them, and a statement judged under its readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from turbfilter.studies.claims import REPRODUCED, Claim, concluded, stated
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.runs import stored
from turbfilter.studies.spekf_regimes import sweeps, true_means, variants
from turbfilter.studies.spekf_regimes.criteria import CORRECT, GRID, SUITE, Runs, errors
from turbfilter.studies.spekf_regimes.readings import ALL_NOISES, MEAN, READINGS, TRUTHS
from turbfilter.studies.spekf_regimes.views import SINGLE_TRUTHS, seen_under

Score = Callable[..., xr.DataArray]


@dataclass(frozen=True)
class Evidence:
    """The sweeps and the `true_means.mean_errors` of the three regimes, under one reading."""

    runs: Runs
    means: xr.Dataset
    reading: str = DECLARED
    _known: dict[Any, xr.DataArray] = field(default_factory=dict, repr=False)

    @property
    def small_noise(self) -> str:
        """The condition for the noise at which §7.2 places the failures of SDMF and TEKF."""
        return "r > 0" if self.reading == ALL_NOISES else "r == r.min()"

    def of(self, sweep: str, score: Score = errors, *options: Any) -> xr.DataArray:
        """Return one of the scores in `criteria` for the five filters, at all points of a sweep."""
        return self._scored(sweep, "dt > 0", score, options)

    def correct(self, regime: str, score: Score = errors, *options: Any) -> xr.DataArray:
        """Return such a score against Δt and r°, for the filters with the true parameters."""
        return self._scored(f"{regime}_time", CORRECT, score, options)

    def _scored(self, sweep: str, points: str, score: Score, options: tuple) -> xr.DataArray:
        # Many conclusions share a score, and resampling it is the slow part of judging them.
        if (key := (sweep, points, score, options)) not in self._known:
            run = seen_under(self.runs[sweep], self.reading).sel(filter=SUITE)
            self._known[key] = score(run.query(point=points), *options)
        return self._known[key]


ByReading = dict[str, Evidence]


def sweep(name: str, reading: str, **sizes: Any) -> xr.Dataset:
    """Load the whole sweep that a skill figure draws under this reading."""
    if reading in TRUTHS and name.startswith("II_"):
        return stored(variants.sweep_under, name, reading, **sizes)
    return stored(sweeps.sweep, name, **sizes)


def gather(seeds: int, duration: float) -> ByReading:
    """Load the stored runs, and return the evidence under each reading and for single truths."""
    sizes = {"seeds": seeds, "duration": duration}
    names = [name for name in sweeps.SWEEPS if not name.endswith("noise")]
    runs = {name: stored(sweeps.sweep, name, **sizes) for name in names}
    means = stored(true_means.mean_errors, **sizes)

    def under(reading: str) -> Evidence:
        if reading not in TRUTHS:
            return Evidence(runs, means.sel(regime=["I", "II", "III"]), reading)
        other = stored(variants.judged_points, reading, **sizes)
        changed = {str(name): run.drop_vars("sweep") for name, run in other.groupby("sweep")}
        return Evidence(runs | changed, means.sel(regime=["I", reading, "III"]), reading)

    return {reading: under(reading) for reading in [*READINGS.names, SINGLE_TRUTHS]}


@dataclass(frozen=True)
class Statement:
    """A statement of the paper, with its criterion and the readings that can affect it.

    The reading "mean of seeds" can affect every statement, so `readings` does not list it.
    """

    where: str
    criterion: Callable[[Evidence], Claim]
    readings: Sequence[str] = ()
    main: bool = True

    def judged(self, evidence: ByReading) -> Claim:
        others = {name: self.criterion(evidence[name]) for name in (MEAN, *self.readings)}
        claim = self.criterion(evidence[DECLARED]).under(others, GRID)
        return (concluded if self.main else stated)(self.where, claim)[0]

    def on_single_truths(self, evidence: ByReading) -> np.ndarray:
        """Return, for each seed, whether its truth alone reproduces the statement."""
        single = evidence[SINGLE_TRUTHS]
        return self.criterion(single).ranks[: single.means.sizes["seed"]] == REPRODUCED
