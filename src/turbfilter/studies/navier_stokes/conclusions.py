"""The abstract and §6, judged on whole records."""

import numpy as np
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, all_of, concluded, listed, new, span
from turbfilter.studies.navier_stokes.criteria import (
    BY_CUTOFF,
    COARSE_MODEL,
    MODEL_ERROR,
    NON_NEGLIGIBLE,
    ON_SPARSER_GRID,
    PREMISE,
    SPARSER,
    SPEKFS,
    alike,
    as_printed,
    compete,
    outperform,
    pooled,
    ratio,
    skilful,
    with_coarse_model,
)
from turbfilter.studies.navier_stokes.experiments import EPSILON, SPARSEST
from turbfilter.studies.navier_stokes.truth import M
from turbfilter.studies.navier_stokes.twin import DAMPED
from turbfilter.studies.resampling import observed


def of_records(
    plain: list[xr.Dataset],
    aliased: list[xr.Dataset],
    by_cutoff: list[xr.Dataset],
    seldom: list[xr.Dataset],
) -> list[Claim]:
    """Figure 4's shorter runs, `by_cutoff`, supply the other N beside the `plain` ones. `seldom`
    are Figure 9's at the energy-weighted interval."""
    others = [run.isel(case=~np.isin(run.N, plain[0].N)) for run in by_cutoff]
    direct, sparse = pooled([*plain, *others]), as_printed(aliased)
    accurate = "Without inflation, cSPEKF and GCF overcome model error and sparse observations"
    comparably = "On non-aliased observations the SPEKFs and tuned 3DVAR perform comparably"
    coarse = causes.experiment(COARSE_MODEL, alike(with_coarse_model(direct)), BY_CUTOFF)
    return [
        *concluded("§6 (i)", alike(direct, comparably).because(coarse)),
        *concluded("§6 (ii)", _headline(aliased, seldom)),
        *concluded("abstract; §6 (iii)", _competing(direct, aliased)),
        *concluded("abstract; §6", skilful(sparse, SPEKFS, accurate)),
        *concluded("abstract", skilful(sparse, ["3DVAR"], "Suitably inflated, 3DVAR is accurate")),
        *_dependence(aliased),
    ]


def _meeting_premise(aliased: list[xr.Dataset]) -> xr.DataArray:
    return pooled(aliased, f"M == {M} and {PREMISE}")


def _with_premise(errors: xr.DataArray) -> str:
    cutoffs = " or ".join(map(str, np.unique(errors.N)))
    return (
        f"With N = {cutoffs}, which leaves out over {NON_NEGLIGIBLE:.0%} of the energy as §5 asks"
    )


def _headline(aliased: list[xr.Dataset], seldom: list[xr.Dataset]) -> Claim:
    premise = _meeting_premise(aliased)
    changes = {
        _with_premise(premise): premise,
        "In vorticity": as_printed(aliased, norm="vorticity"),
        "At half the energy-weighted time": pooled(seldom, f"N > M and epsilon == {EPSILON}"),
        "With M = 7": pooled(aliased, "M == 7"),
        ON_SPARSER_GRID: pooled(aliased, SPARSER),
    }
    tried = [causes.experiment(text, outperform(e), MODEL_ERROR) for text, e in changes.items()]
    claim = "On sparse observations the SPEKFs outperform tuned 3DVAR"
    return outperform(as_printed(aliased), claim).because(*tried)


def _competing(direct: xr.DataArray, aliased: list[xr.Dataset]) -> Claim:
    premise = _meeting_premise(aliased)
    parts = [
        compete(direct, "non-aliased").because(
            causes.experiment(COARSE_MODEL, compete(with_coarse_model(direct)), BY_CUTOFF)
        ),
        compete(as_printed(aliased), "sparse").because(
            causes.experiment(_with_premise(premise), compete(premise), MODEL_ERROR)
        ),
    ]
    return all_of(
        "The SPEKFs compete with tuned 3DVAR, though they do not know the dynamics", parts
    )


def _dependence(aliased: list[xr.Dataset]) -> list[Claim]:
    order = f"By truth: {', '.join(run.regime for run in aliased)}."
    claims = [
        new(
            f"GCF's error over 3DVAR's at the paper's M and N, in {norm}",
            listed(ratio(as_printed(aliased, norm=norm), ["GCF"], "3DVAR")),
            order,
        )
        for norm in ("velocity", "vorticity")
    ]
    premise = pooled(aliased, f"M == {M} and N > M and {PREMISE}", norm="vorticity")
    leads = ratio(premise, ["GCF"], "3DVAR").groupby("regime")
    measured = "; ".join(f"{regime} {span(own)}" for regime, own in leads)
    claims.append(
        new("The same in vorticity, at each N > M that meets the premise there", measured)
    )
    with_damping = [run for run in aliased if DAMPED in run["filter"]]
    for norm in ("velocity", "vorticity"):
        errors = pooled(with_damping, "N > M", norm=norm)
        measured = "; ".join(
            f"{name} {span(ratio(errors, [name], DAMPED))}" for name in ("3DVAR", "GCF")
        )
        claims.append(new(f"Errors over the damped 3DVAR's, turbulent, N > M, in {norm}", measured))
    return [*claims, *_worse_than_climatology(aliased)]


def _worse_than_climatology(aliased: list[xr.Dataset]) -> list[Claim]:
    """The sparsest grid can make a filter worse than ignoring it, for two different reasons."""
    flat, superresolved = (
        observed(ratio(pooled(aliased, condition), ["GCF", "3DVAR"], "climatology"))
        for condition in (f"M == {SPARSEST} and N == M", SPARSER)
    )
    order = f"By truth: {', '.join(flat.regime.values)}."
    return [
        new(
            f"GCF's error over the climatology's at M = {SPARSEST}, with N = M and with N > M",
            f"{listed(flat.sel(filter='GCF'))}; {listed(superresolved.sel(filter='GCF'))}",
            f"With N = M it takes the forced aliases for the primary modes. {order}",
        ),
        new(
            f"3DVAR's error over the climatology's at M = {SPARSEST}, N > M",
            listed(superresolved.sel(filter="3DVAR")),
            "A model runs at full amplitude even where it has lost the truth, so the ratio can "
            f"exceed 1, up to √2. {order}",
        ),
    ]
