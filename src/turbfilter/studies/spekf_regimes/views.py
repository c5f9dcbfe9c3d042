"""What a reading changes in a sweep's scores, in their average, and in a path figure."""

import numpy as np
import xarray as xr

from turbfilter.studies import resampling
from turbfilter.studies.spekf_regimes.readings import (
    AT_MINIMA,
    MEAN,
    PLAIN_DIVERGENCE,
    PRINTED,
    TRUTHS,
)
from turbfilter.studies.spekf_regimes.settings import SHOWN, Realisation, realisation

SINGLE_TRUTHS = "single truths"  # It takes a reading's place, but gives one verdict for each seed.


def seen_under(run: xr.Dataset, reading: str) -> xr.Dataset:
    """Return a sweep with the scores that the reading asks for, and with its name as `reading`."""
    if reading == PRINTED:
        others = run.drop_sel(filter="TEKF")
        run = others.assign_coords(
            filter=["TEKF" if name == "TEKF, printed" else name for name in others["filter"].values]
        )
    elif reading == PLAIN_DIVERGENCE:
        run = run.assign(chance_limit=np.sqrt(run.r) * xr.ones_like(run.chance_limit))
    elif reading == AT_MINIMA:
        run = run.assign(rms=run.rms.where(run["variable"] != "gamma", run.error_at_minima))
    return run.assign_attrs(reading=reading)


def over_seeds(score: xr.DataArray, reading: str | None) -> xr.DataArray:
    """Return each draw's median over the seeds, or its mean. An overflow counts as infinite.

    For SINGLE_TRUTHS, draw k is seed k alone, so that a criterion judges every truth at once.
    """
    score = score.fillna(np.inf)
    if reading == SINGLE_TRUTHS:
        seeds = np.arange(1 + resampling.DRAWS) % score.sizes["seed"]
        return score.isel(seed=xr.Variable(resampling.DRAW, seeds))
    return resampling.mean(score) if reading == MEAN else resampling.median(score)


def shown_under(reading: str) -> list[str]:
    """Return the filters that a path figure draws."""
    return [name for name in SHOWN if (name, reading) != ("TEKF", PRINTED)]


def regime_II_under(reading: str, duration: float) -> Realisation:
    """Return the first seed's truth, which the path figures of Regime II draw."""
    return realisation("II", duration, 0, **TRUTHS.get(reading, {}))
