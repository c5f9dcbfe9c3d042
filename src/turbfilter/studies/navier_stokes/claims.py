"""What §5.1 and §5.2 say of Figures 4–12."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import (
    COMPARABLE,
    SLACK,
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
    BY_CUTOFF,
    COARSE_MODEL,
    FILTERS,
    MODEL_ERROR,
    ON_SPARSER_GRID,
    SPARSER,
    SPEKFS,
    SUPERRESOLVING,
    alike,
    compete,
    outperform,
    pooled,
    ratio,
    skilful,
    with_coarse_model,
)
from turbfilter.studies.navier_stokes.experiments import EPSILON, SPARSEST, STRETCHES
from turbfilter.studies.navier_stokes.skill import errors, full_observation
from turbfilter.studies.navier_stokes.truth import REGIMES, SAMPLING, M
from turbfilter.studies.resampling import mean, observed

_ON_SPARSER_RECORD = f"{ON_SPARSER_GRID}, at ε = {EPSILON} E"  # The records have this one noise.


def resolution(runs: list[xr.Dataset]) -> list[Claim]:
    def over_noise(scores: xr.DataArray) -> xr.DataArray:
        return scores.sel(filter=FILTERS) / full_observation(scores.epsilon)["rmse"]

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
    return stated(
        "§5.1",
        _comparable_or_better(full, "cSPEKF and GCF are comparable to tuned 3DVAR, or better"),
        all_of("All filters beat the observations", beaten),
        all_of("At the lowest N they are comparably poor", poor),
        holds(
            "Their accuracy improves with N", "as stated", f"steps of {span(falls, 2)}", falls < 0
        ),
    )


def _comparable_or_better(scores: xr.DataArray, claim: str) -> Claim:
    cause = causes.experiment(COARSE_MODEL, compete(with_coarse_model(scores)), BY_CUTOFF)
    return compete(scores, claim).because(cause)


def plain_snapshots(run: xr.Dataset, shown: list[int]) -> list[Claim]:
    """The captions refer to Figure 4, so its finding is judged on what they show."""
    claim = "In vorticity too, cSPEKF and GCF are comparable to tuned 3DVAR, or better"
    judged = _comparable_or_better(pooled([run], f"N in {shown}", norm="vorticity"), claim)
    return stated("§5.1; Figures 5–7", judged)


def training_length(runs: list[xr.Dataset], others: list[xr.Dataset]) -> list[Claim]:
    def cases(length: float) -> xr.DataArray:
        """Each run's case with the training nearest to this many decorrelation times."""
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

    def with_cause(criterion: Callable[[xr.DataArray], Claim], scores: xr.DataArray) -> Claim:
        repeated = criterion(with_coarse_model(scores))
        cause = causes.experiment(COARSE_MODEL, repeated, "navier_stokes/fig08")
        return criterion(scores).because(cause)

    stretches = [cases(0)]
    stretches += [pooled([run.isel(case=[i]) for run in others]) for i in range(STRETCHES - 1)]
    shortest = mean(xr.concat(stretches, "stretch", join="inner"), "stretch")
    twenty, longest = cases(20), cases(1e9)
    converged = "The SPEKFs converge within roughly 20 mean decorrelation times"
    judged = stated(
        "§5.1; Figure 8",
        within(converged, (twenty / longest).sel(filter=SPEKFS), high=COMPARABLE),
        with_cause(faster, shortest / longest - 1),
        with_cause(partial(outperform, claim="3DVAR's asymptotic error is larger"), longest),
    )
    lengths = [run.training_samples.min() * SAMPLING / run.weighted_time for run in runs]
    stinted = new(
        "GCF's error over the observations' after the shortest training, by regime",
        listed(ratio(shortest, ["GCF"], "observations")),
        f"That training is {listed(lengths, 2)} energy-weighted decorrelation times long, too "
        "short to see the strong modes' variance.",
    )
    return [*judged, stinted]


def noise(runs: list[xr.Dataset], records: list[xr.Dataset]) -> list[Claim]:
    by_reading = {
        reading: [run for run in runs if run.reading == reading]
        for reading in ("plain", "weighted")
    }
    plain, weighted = (pooled(own, SUPERRESOLVING) for own in by_reading.values())
    longer, evidence = "At half the energy-weighted decorrelation time", "navier_stokes/fig09"
    ahead = outperform(plain, "cSPEKF and GCF outperform tuned 3DVAR, at all noises").because(
        causes.experiment(longer, outperform(weighted), evidence),
        causes.experiment(_ON_SPARSER_RECORD, outperform(pooled(records, SPARSER)), MODEL_ERROR),
    )
    lead = _lead(plain).because(causes.experiment(longer, _lead(weighted), evidence))
    over_observations = ratio(plain, FILTERS, "observations")
    beaten = within("All beat the aliased observations", over_observations, high=1)
    return [
        *stated("§5.2", ahead, lead, beaten),
        new(
            "GCF's error over that of MSM, which has no stochastic parameters",
            span(ratio(xr.concat([plain, weighted], "case"), ["GCF"], "MSM"), 4),
            "Figure 3 has the modes' kurtosis.",
        ),
        _threedvar_at_long_intervals(by_reading["weighted"]),
    ]


def _lead(scores: xr.DataArray) -> Claim:
    lead = ratio(scores, SPEKFS, "3DVAR").mean("filter").groupby("regime").mean("case")
    to_beat = np.minimum(lead.drop_sel(regime="turbulent"), 1)  # A ratio above 1 is no lead.
    largest = lead.sel(regime="turbulent") < to_beat
    claim = "Their lead is largest in the turbulent regime"
    measured = f"ratios {listed(lead)}, from the laminar regime on"
    return holds(claim, "as stated", measured, largest.all("regime"))


def _threedvar_at_long_intervals(runs: list[xr.Dataset]) -> Claim:
    """Where 3DVAR is worse than its observations, the loss should be in the aliases."""
    full, resolved, primary = (
        observed(pooled(runs, SUPERRESOLVING, band=band))
        for band in ("full", "resolved", "primary")
    )
    worst = {"case": ratio(full, ["3DVAR"], "observations").values.argmax()}
    aliases = np.sqrt(resolved**2 - primary**2)
    whole, observed_modes, others = (
        listed(ratio(part[worst], ["3DVAR"], "observations")) for part in (full, primary, aliases)
    )
    return new(
        "3DVAR's error over the observations' at its worst, at the energy-weighted interval",
        f"{whole}: {observed_modes} in the primary modes, and {others} in the aliases",
        "Its forecast of the aliases keeps their full amplitude after it has lost their phase.",
    )


def aliased_snapshots(run: xr.Dataset, record: xr.Dataset) -> list[Claim]:
    claim = "In vorticity, cSPEKF and GCF outperform tuned 3DVAR"
    judged = outperform(pooled([run], f"N > M and epsilon == {EPSILON}", norm="vorticity"), claim)
    sparser = outperform(pooled([record], SPARSER, norm="vorticity"))
    cause = causes.experiment(ON_SPARSER_GRID, sparser, MODEL_ERROR)
    return stated("§5.2; Figures 10 and 11", judged.because(cause))


def primary_modes(run: xr.Dataset, record: xr.Dataset) -> list[Claim]:
    def gain(own: xr.Dataset, m: int) -> xr.DataArray:
        """The primary modes' error with superresolution over that without."""
        with_it = pooled([own], f"M == {m} and N > M", band="primary")
        return with_it / pooled([own], f"M == {m} and N == M", band="primary")

    def improves(gains: xr.DataArray) -> Claim:
        claim = "Superresolution improves the SPEKFs' primary modes"
        return within(claim, gains.sel(filter=SPEKFS), high=1 / SLACK)

    def harms(gains: xr.DataArray) -> Claim:
        return within("It is detrimental for 3DVAR", gains.sel(filter="3DVAR"), low=SLACK)

    printed, sparser = gain(run, M), gain(record, SPARSEST)
    claims = []
    for criterion in (improves, harms):
        cause = causes.experiment(_ON_SPARSER_RECORD, criterion(sparser), MODEL_ERROR)
        claims.append(criterion(printed).because(cause))
    return stated("§5.2; Figure 12", *claims)


def crossover(runs: list[xr.Dataset]) -> list[Claim]:
    def similar(norm: str) -> Claim:
        each = [errors(run, norm=norm).sel(filter=SPEKFS) for run in runs]
        ranges = xr.concat([own.max("case") / own.min("case") for own in each], "run")
        return within("largest error over smallest", ranges, high=COMPARABLE)

    change = "In vorticity, where small scales dominate the error as §5.2 supposes"
    cause = causes.experiment(change, similar("vorticity"), "navier_stokes/interval_crossover")
    parts = [similar("velocity").because(cause), skilful(pooled(runs), SPEKFS, "skill")]
    between = span(ratio(pooled(runs), ["cSPEKF"], "GCF"))
    steady = all_of("The SPEKFs do similarly well over a wide range of intervals", parts)
    return [
        *stated("§5.2", steady),
        new("cSPEKF's error over GCF's, should that sentence compare the two", between),
        *map(_winners, runs),
    ]


def _winners(run: xr.Dataset) -> Claim:
    lead = observed(ratio(errors(run), ["GCF"], "3DVAR")).values.ravel()
    ahead, behind = run.interval.values[lead < 1], run.interval.values[lead >= 1]
    measured = f"3DVAR wins at Δt = {listed(behind) or 'none'}; GCF at {listed(ahead) or 'none'}"
    return new(f"The winner by observation interval, {REGIMES[run.regime].title}", measured)
