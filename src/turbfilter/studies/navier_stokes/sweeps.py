"""Fetch the stored sweeps by regime and by reading."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import xarray as xr

from turbfilter.studies.navier_stokes import experiments
from turbfilter.studies.navier_stokes.readings import (
    READINGS,
    WEIGHTED,
    aliased_key,
    non_aliased_keys,
)
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.runs import stored

REGIMES = ("laminar", "moderate", "turbulent")
TRUTHS = (*REGIMES, "replica")  # The last is a second, independent turbulent flow.
ByReading = dict[str, list[xr.Dataset]]  # one run for each regime


def aliased(regime: str, reading: str, **sizes: Any) -> xr.Dataset:
    """Return the sweep over the noise that lies behind Figures 9 to 12."""
    return stored(experiments.noise, regime, aliased_key(reading), **sizes)


def non_aliased(
    experiment: Callable[..., xr.Dataset], regime: str, reading: str, **sizes: Any
) -> xr.Dataset:
    """Return a sweep with non-aliased observations, on which the aliasing period has no effect."""
    return stored(experiment, regime, *non_aliased_keys(reading), **sizes)


def aliased_by_reading(cycles: int, regimes: Sequence[str] = REGIMES) -> ByReading:
    return {
        name: [aliased(regime, name, cycles=cycles) for regime in regimes]
        for name in READINGS.names
    }


def non_aliased_by_reading(cycles: int) -> ByReading:
    """Return Figure 4's runs, and the shorter ones of each reading that can affect them."""
    by_reading = {DECLARED: each(experiments.resolution, REGIMES, cycles=cycles)}
    for name in filter(non_aliased_keys, READINGS.names):
        by_reading[name] = each(experiments.judged_cutoffs, REGIMES, name, cycles=cycles)
    return by_reading


def each(
    experiment: Callable[..., xr.Dataset], regimes: Iterable[str], *arguments: str, **sizes: int
) -> list[xr.Dataset]:
    """Return an experiment's stored run for each regime."""
    return [stored(experiment, regime, *arguments, **sizes) for regime in regimes]


def drawn_with(reading: str) -> list[str]:
    """Return the readings that Figures 9 and 12 draw: the declared one has both intervals."""
    return [DECLARED, WEIGHTED] if READINGS[reading].name == DECLARED else [reading]
