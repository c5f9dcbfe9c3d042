"""The abstract and §6, judged on whole records."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, concluded, listed, new, span
from turbfilter.studies.navier_stokes.criteria import (
    MODEL_ERROR,
    ON_SPARSER_GRID,
    PREMISE,
    SPARSER,
    SPEKFS,
    WITH_PREMISE,
    alike,
    as_printed,
    compete,
    outperform,
    pooled,
    ratio,
    skilful,
)
from turbfilter.studies.navier_stokes.experiments import SPARSEST
from turbfilter.studies.navier_stokes.truth import M
from turbfilter.studies.resampling import observed


def of_records(
    plain: list[xr.Dataset], aliased: list[xr.Dataset], by_cutoff: list[xr.Dataset]
) -> list[Claim]:
    """Figure 4's shorter runs, `by_cutoff`, carry the `plain` ones on to the paper's largest N."""
    finer = [run.isel(case=run.N.values > int(plain[0].N.max())) for run in by_cutoff]
    plain = [*plain, *(run for run in finer if run.sizes["case"])]
    sparse = as_printed(aliased)
    accurate = "Without inflation, cSPEKF and GCF overcome model error and sparse observations"
    return [
        *concluded("§6 (i)", _non_aliased(plain)),
        *concluded("§6 (ii)", _headline(aliased)),
        *concluded("abstract; §6 (iii)", _competing(plain, aliased)),
        *concluded("abstract; §6", skilful(sparse, SPEKFS, accurate)),
        *concluded("abstract", skilful(sparse, ["3DVAR"], "Suitably inflated, 3DVAR is accurate")),
        *_dependence(aliased),
    ]


def _non_aliased(plain: list[xr.Dataset]) -> Claim:
    claim = "On non-aliased observations the SPEKFs and tuned 3DVAR perform comparably"
    premise = causes.experiment(WITH_PREMISE, alike(pooled(plain, PREMISE)), MODEL_ERROR)
    return alike(pooled(plain), claim).because(premise)


def _headline(aliased: list[xr.Dataset]) -> Claim:
    changes = {
        WITH_PREMISE: pooled(aliased, f"M == {M} and {PREMISE}"),
        "In vorticity": as_printed(aliased, norm="vorticity"),
        ON_SPARSER_GRID: pooled(aliased, SPARSER),
    }
    tried = [causes.experiment(text, outperform(e), MODEL_ERROR) for text, e in changes.items()]
    claim = "On sparse observations the SPEKFs outperform tuned 3DVAR"
    return outperform(as_printed(aliased), claim).because(*tried)


def _competing(plain: list[xr.Dataset], aliased: list[xr.Dataset]) -> Claim:
    printed = xr.concat([pooled(plain), as_printed(aliased)], "case", join="inner")
    premise = pooled([*plain, *aliased], f"M >= {M} and {PREMISE}")
    claim = "The SPEKFs compete with tuned 3DVAR, though they do not know the dynamics"
    cause = causes.experiment(WITH_PREMISE, compete(premise), MODEL_ERROR)
    return compete(printed, claim).because(cause)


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
    with_damping = [run for run in aliased if "3DVAR, damped" in run["filter"]]
    for norm in ("velocity", "vorticity"):
        errors = pooled(with_damping, "N > M", norm=norm)
        measured = "; ".join(
            f"{name} {span(ratio(errors, [name], '3DVAR, damped'))}" for name in ("3DVAR", "GCF")
        )
        claims.append(new(f"Errors over the damped 3DVAR's, turbulent, N > M, in {norm}", measured))
    return [*claims, *_worse_than_climatology(aliased)]


def _worse_than_climatology(aliased: list[xr.Dataset]) -> list[Claim]:
    """The sparsest grid can make a filter worse than ignoring it, for two different reasons."""
    flat, superresolved = (
        observed(ratio(pooled(aliased, condition), ["GCF", "3DVAR"], "climatology"))
        for condition in (f"M == {SPARSEST} and N == M", SPARSER)
    )
    order = f"By truth: {', '.join(run.regime for run in aliased)}."
    return [
        new(
            f"GCF's error over the climatology's at M = {SPARSEST}, with N = M and with N > M",
            f"{listed(flat.sel(filter='GCF'))}; {listed(superresolved.sel(filter='GCF'))}",
            f"With N = M it takes the forced aliases for the primary modes. {order}",
        ),
        new(
            f"3DVAR's error over the climatology's at M = {SPARSEST}, N > M",
            listed(superresolved.sel(filter="3DVAR")),
            "A model that has lost the truth still runs at full amplitude, so its error tends to "
            f"√2 times the climatology's. {order}",
        ),
    ]
