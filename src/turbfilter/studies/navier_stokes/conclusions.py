"""The abstract and §6, judged under each reading."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from turbfilter.studies.claims import Claim, all_of, concluded
from turbfilter.studies.navier_stokes.criteria import (
    OTHERS,
    SETTINGS,
    SPEKFS,
    alike,
    as_printed,
    compete,
    outperform,
    pooled,
    skilful,
    under_each,
    where_premise_holds,
)
from turbfilter.studies.navier_stokes.experiments import JUDGED_CUTOFFS
from turbfilter.studies.navier_stokes.readings import non_aliased_keys
from turbfilter.studies.navier_stokes.sweeps import ByReading
from turbfilter.studies.readings import DECLARED

COMPARABLY = "On non-aliased observations the SPEKFs and tuned 3DVAR perform comparably"
OUTPERFORM = "On sparse observations the SPEKFs outperform tuned 3DVAR"
COMPETE = "The SPEKFs compete with tuned 3DVAR, though they do not know the dynamics"
OVERCOME = "Without inflation, cSPEKF and GCF overcome model error and sparse observations"
ACCURATE = "Suitably inflated, 3DVAR is accurate"


class Errors(NamedTuple):
    """The filters' errors under one reading, over (draw, case, filter)."""

    non_aliased: xr.DataArray
    sparse: xr.DataArray


def under_readings(
    plain_records: list[xr.Dataset],
    aliased_records: list[xr.Dataset],
    non_aliased: ByReading,
    aliased: ByReading,
) -> list[Claim]:
    """Judge the five main conclusions, at the same cutoffs and noise under every reading.

    The declared reading uses the whole records of four truths. Those records lack the largest
    cutoff, which comes from the declared runs in `non_aliased`. The other readings use shorter runs
    of the three regimes.
    """
    lacking = [N for N in JUDGED_CUTOFFS if N not in plain_records[0].N]
    finest = [run.isel(case=np.isin(run.N, lacking)) for run in non_aliased[DECLARED]]
    direct = pooled([*plain_records, *(run for run in finest if run.sizes["case"])])
    directs = {name: pooled(non_aliased[name]) for name in filter(non_aliased_keys, OTHERS)}
    sparse = {name: as_printed(aliased[name]) for name in OTHERS}
    sparse[DECLARED] = as_printed(aliased_records)
    both = {name: Errors(directs.get(name, direct), own) for name, own in sparse.items()}

    comparably = under_each(partial(alike, claim=COMPARABLY), directs | {DECLARED: direct}, directs)
    overcome = under_each(partial(skilful, names=SPEKFS, claim=OVERCOME), sparse, SETTINGS)
    accurate = under_each(partial(skilful, names=["3DVAR"], claim=ACCURATE), sparse)
    return [
        *concluded("§6 (i)", comparably.because(where_premise_holds(alike, direct))),
        *concluded("§6 (ii)", under_each(partial(outperform, claim=OUTPERFORM), sparse)),
        *concluded("abstract; §6 (iii)", under_each(_competing, both)),
        *concluded("abstract; §6", overcome),
        *concluded("abstract", accurate),
    ]


def _competing(errors: Errors) -> Claim:
    parts = [compete(errors.non_aliased, "non-aliased"), compete(errors.sparse, "sparse")]
    return all_of(COMPETE, parts)
