"""The statements of §5.1 on Figures 4–8, which have non-aliased observations."""

import numpy as np
import xarray as xr

from turbfilter.studies.claims import (
    COMPARABLE,
    Claim,
    all_of,
    holds,
    listed,
    new,
    span,
    stated,
    within,
)
from turbfilter.studies.navier_stokes.criteria import (
    FILTERS,
    SPEKFS,
    alike,
    best_betas,
    compete,
    outperform,
    over_oi,
    pooled,
    ratio,
    where_premise_holds,
)
from turbfilter.studies.navier_stokes.experiments import STRETCHES
from turbfilter.studies.navier_stokes.skill import errors
from turbfilter.studies.navier_stokes.truth import SAMPLING
from turbfilter.studies.resampling import mean


def resolution(runs: list[xr.Dataset]) -> list[Claim]:
    def over_noise(scores: xr.DataArray) -> xr.DataArray:
        return scores.sel(filter=FILTERS) / np.sqrt(scores.epsilon)

    full = pooled(runs)
    fine = pooled(runs, f"N >= {min(20, int(full.N.max()))}")
    lowest = pooled(runs, f"N == {int(full.N.min())}")
    steps = xr.concat([errors(run).sortby("N").diff("case") for run in runs], "case")
    falls = steps.sel(filter=FILTERS)
    # The paper writes these as inequalities, and draws insets to make them visible.
    beaten = [
        within("y^N", ratio(full, FILTERS, "observations"), high=1),
        within("y^Λ, with N ≥ 20", over_noise(fine), high=1),
    ]
    poor = [alike(lowest, "comparable"), within("worse than y^Λ", over_noise(lowest), low=1)]
    judged = stated(
        "§5.1",
        _comparable_or_better(full, "cSPEKF and GCF are comparable to tuned 3DVAR, or better"),
        all_of("All filters beat the observations", beaten),
        all_of("At the lowest N they are comparably poor", poor),
        holds(
            "Their accuracy improves with N", "as stated", f"steps of {span(falls, 2)}", falls < 0
        ),
    )
    finest = pooled(runs, f"N == {int(full.N.max())}")
    added = new(
        "What the forecasts add on non-aliased observations: errors over OI's at the largest N",
        over_oi(finest),
        f"By regime: {', '.join(run.regime for run in runs)}.",
    )
    return [*judged, added, best_betas(runs, "non-aliased")]


def _comparable_or_better(scores: xr.DataArray, claim: str) -> Claim:
    return compete(scores, claim).because(where_premise_holds(compete, scores))


def plain_snapshots(run: xr.Dataset, shown: list[int]) -> list[Claim]:
    """Judge Figure 4's finding on the vorticity of Figures 5–7, whose captions refer to it."""
    claim = "In vorticity too, cSPEKF and GCF are comparable to tuned 3DVAR, or better"
    judged = _comparable_or_better(pooled([run], f"N in {shown}", norm="vorticity"), claim)
    return stated("§5.1; Figures 5–7", judged)


def training_length(runs: list[xr.Dataset], others: list[xr.Dataset]) -> list[Claim]:
    def cases(length: float) -> xr.DataArray:
        """Return each run's case whose training is nearest to this many decorrelation times."""
        lengths = [run.training_samples.values * SAMPLING / run.plain_time for run in runs]
        nearest = [[abs(own - length).argmin()] for own in lengths]
        return pooled([run.isel(case=at) for run, at in zip(runs, nearest, strict=True)])

    def faster(excess: xr.DataArray) -> Claim:
        threedvar, spekf = excess.sel(filter="3DVAR"), excess.sel(filter="GCF")
        measured = (
            f"excess errors {listed(threedvar, 2)} against GCF's {listed(spekf, 2)}, as means "
            f"over {STRETCHES} stretches of the shortest training"
        )
        return holds("3DVAR converges faster", "as stated", measured, threedvar < spekf)

    stretches = [cases(0)]
    stretches += [pooled([run.isel(case=[i]) for run in others]) for i in range(STRETCHES - 1)]
    shortest = mean(xr.concat(stretches, "stretch", join="inner"), "stretch")
    twenty, longest = cases(20), cases(1e9)
    converged = "The SPEKFs converge within roughly 20 mean decorrelation times"
    judged = stated(
        "§5.1; Figure 8",
        within(converged, (twenty / longest).sel(filter=SPEKFS), high=COMPARABLE),
        faster(shortest / longest - 1),
        outperform(longest, "3DVAR's asymptotic error is larger"),
    )
    lengths = [run.training_samples.min() * SAMPLING / run.weighted_time for run in runs]
    stinted = new(
        "GCF's error over the observations' after the shortest training, by regime",
        listed(ratio(shortest, ["GCF"], "observations")),
        f"That training is {listed(lengths, 2)} energy-weighted decorrelation times long, too "
        "short to see the strong modes' variance.",
    )
    return [*judged, stinted]
