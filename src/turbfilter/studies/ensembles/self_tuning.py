"""Compare a filter's error under `inflation="auto"` with its errors under fixed inflations."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter import filters, models
from turbfilter.studies.ensembles.twins import Setting, Twin

INFLATIONS = (1.0, 1.005, 1.01, 1.02, 1.04, 1.08, 1.16, 1.32, 1.64)
RADIUS = 7.3  # sites
RING, WRONG_RING, BUTTERFLY = (
    models.Lorenz96(),
    models.Lorenz96(forcing=7),
    models.Lorenz63(dt=0.01),
)
# The first guess is as uncertain as an observation, so each filter has to work its way down.
DENSE = Setting("Lorenz-96", RING, 0.05, 1.0, 1.0, share=0.5)
SLOW = Setting("Lorenz-63", BUTTERFLY, 0.25, 2.0, 2.0, share=0.25)


class Case(NamedTuple):
    """A setting and a filter, which `build(inflation=, seed=)` makes. Its model may be wrong."""

    setting: Setting
    filter: str
    build: Callable[..., Any]
    remark: str = ""


CASES = {
    "few members": Case(DENSE, "LETKF", partial(filters.LETKF, RING, members=7, radius=RADIUS)),
    "many members": Case(DENSE, "ETKF", partial(filters.ETKF, RING, members=40)),
    "sparse observations": Case(
        replace(DENSE, seen=tuple(range(0, 40, 3))),
        "LETKF",
        partial(filters.LETKF, RING, members=16, radius=RADIUS),
    ),
    "a wrong model": Case(
        DENSE,
        "LETKF",
        partial(filters.LETKF, WRONG_RING, members=10, radius=RADIUS),
        "forcing 7, not 8",
    ),
    "a long interval": Case(SLOW, "ETKF", partial(filters.ETKF, BUTTERFLY, members=3)),
    "iterating": Case(SLOW, "IEnKS", partial(filters.IEnKS, BUTTERFLY, members=3)),
}


def inflations(*, seeds: int, lorenz_cycles: int) -> xr.Dataset:
    """Return the `fixed` errors over (case, seed, inflation), and the results of "auto".

    The results of "auto" are its error `auto`, the mean inflation that it `used`, and its
    `spread_over_error`.
    """
    cases = [
        xr.concat([_scores(name, seed, lorenz_cycles) for seed in range(seeds)], "seed")
        for name in CASES
    ]
    return xr.concat(cases, "case").assign_coords(case=list(CASES), inflation=list(INFLATIONS))


def _scores(name: str, seed: int, cycles: int) -> xr.Dataset:
    case = CASES[name]
    twin = Twin(case.setting, f"self-tuning, {case.setting.system}", seed, cycles)
    fixed = [twin.error(case.build(inflation=each, seed=twin.seed)) for each in INFLATIONS]
    auto = twin.settled(case.build(inflation="auto", seed=twin.seed))
    return xr.Dataset(
        {
            "fixed": ("inflation", fixed),
            "auto": auto.error.values.mean(),
            "used": auto.inflation.values.mean(),
            "spread_over_error": np.sqrt((auto.x_sd.values**2).mean() / (auto.error**2).mean()),
        }
    )
