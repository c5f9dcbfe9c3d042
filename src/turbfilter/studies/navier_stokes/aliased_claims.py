"""The statements of §5.2 on Figures 9–12 and on the interval, with aliased observations."""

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
    FILTERS,
    SETTINGS,
    SPEKFS,
    SUPERRESOLVING,
    as_printed,
    best_betas,
    outperform,
    over_oi,
    pooled,
    ratio,
    skilful,
    under_each,
)
from turbfilter.studies.navier_stokes.readings import WEIGHTED
from turbfilter.studies.navier_stokes.skill import errors
from turbfilter.studies.navier_stokes.sweeps import ByReading
from turbfilter.studies.navier_stokes.truth import REGIMES
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import observed


def noise(by_reading: ByReading) -> list[Claim]:
    """Judge Figure 9 under each reading."""

    def ahead(scores: xr.DataArray) -> Claim:
        return outperform(scores, "cSPEKF and GCF outperform tuned 3DVAR, at all noises")

    def beaten(scores: xr.DataArray) -> Claim:
        over_observations = ratio(scores, FILTERS, "observations")
        return within("All beat the aliased observations", over_observations, high=1)

    scores = {name: pooled(runs, SUPERRESOLVING) for name, runs in by_reading.items()}
    return stated("§5.2", *(under_each(each, scores) for each in (ahead, _lead, beaten)))


def noise_findings(by_reading: ByReading, records: list[xr.Dataset]) -> list[Claim]:
    """Report what else Figure 9 shows, and how well its runs stand for the whole `records`."""
    plain, weighted = by_reading[DECLARED], by_reading[WEIGHTED]
    return [
        new(
            "GCF's error over that of MSM, which has no stochastic parameters",
            span(ratio(pooled([*plain, *weighted], SUPERRESOLVING), ["GCF"], "MSM"), 4),
            "Figure 3 has the modes' kurtosis.",
        ),
        best_betas([run.isel(case=run.N.values > run.M.values) for run in plain], "aliased"),
        _threedvar_at_long_intervals(weighted),
        new(
            "GCF's error over 3DVAR's at the usual noise, in Figure 9's runs and on whole records",
            "; ".join(listed(ratio(as_printed(own), ["GCF"], "3DVAR")) for own in (plain, records)),
            f"By regime: {', '.join(run.regime for run in plain)}.",
        ),
    ]


def _lead(scores: xr.DataArray) -> Claim:
    """Judge whether the SPEKFs lead 3DVAR in the turbulent regime, and by more than elsewhere."""
    lead = ratio(scores, SPEKFS, "3DVAR").mean("filter").groupby("regime").mean("case")
    to_beat = np.minimum(lead.drop_sel(regime="turbulent"), 1)  # A ratio above 1 is no lead.
    largest = lead.sel(regime="turbulent") < to_beat
    claim = "Their lead is largest in the turbulent regime"
    measured = f"ratios {listed(lead)}, from the laminar regime on"
    return holds(claim, "as stated", measured, largest.all("regime"))


def _threedvar_at_long_intervals(runs: list[xr.Dataset]) -> Claim:
    """Report how 3DVAR's worst case divides between the primary modes and the aliases."""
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


def snapshots(by_reading: ByReading, regime: str) -> list[Claim]:
    """Judge what Figure 10 or 11 shows, which is the vorticity of one regime."""

    def ahead(runs: list[xr.Dataset]) -> Claim:
        own = [run for run in runs if run.regime == regime]
        claim = f"In vorticity, cSPEKF and GCF outperform tuned 3DVAR, {REGIMES[regime].title}"
        return outperform(as_printed(own, norm="vorticity"), claim)

    return stated("§5.2; Figures 10 and 11", under_each(ahead, by_reading))


def snapshots_on_record(record: xr.Dataset) -> Claim:
    return new(
        "On the whole record, with β tuned for the vorticity: its errors over OI's",
        over_oi(as_printed([record], norm="vorticity")),
    )


def _gain(run: xr.Dataset) -> xr.DataArray:
    """Return the primary modes' error with superresolution, divided by that without."""
    with_it = pooled([run], f"N == {int(run.N.max())}", band="primary")
    return with_it / pooled([run], "N == M", band="primary")


def primary_modes_on_record(record: xr.Dataset) -> Claim:
    gain, names = _gain(record), ("GCF", "3DVAR", "OI")
    return new(
        "The primary modes' error with superresolution over that without, on the whole record",
        "; ".join(f"{name} {listed(gain.sel(filter=name))}" for name in names),
        "OI gains only by knowing the aliases' variance, since it forecasts nothing.",
    )


def primary_modes(by_reading: ByReading) -> list[Claim]:
    """Judge Figure 12, which shows the turbulent regime, under each reading."""

    def improves(gains: xr.DataArray) -> Claim:
        claim = "Superresolution improves the SPEKFs' primary modes"
        return within(claim, gains.sel(filter=SPEKFS), high=1 / SLACK)

    def harms(gains: xr.DataArray) -> Claim:
        return within("It is detrimental for 3DVAR", gains.sel(filter="3DVAR"), low=SLACK)

    gains = {
        name: _gain(run)
        for name, runs in by_reading.items()
        for run in runs
        if run.regime == "turbulent"
    }
    return stated(
        "§5.2; Figure 12", under_each(improves, gains, SETTINGS), under_each(harms, gains)
    )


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
        *map(_added_by_forecasts, runs),
    ]


def _winners(run: xr.Dataset) -> Claim:
    def intervals(name: str, rival: str) -> str:
        wins = observed(ratio(errors(run), [name], rival)).values.ravel() < 1
        return listed(run.interval.values[wins]) or "none"

    return new(
        f"The winner by observation interval, {REGIMES[run.regime].title}",
        f"3DVAR wins at Δt = {intervals('3DVAR', 'GCF')}; GCF at {intervals('GCF', '3DVAR')}",
        f"OI, which has no dynamics, beats 3DVAR at: {intervals('OI', '3DVAR')}.",
    )


def _added_by_forecasts(run: xr.Dataset) -> Claim:
    return new(
        f"What the forecasts add by interval: errors over OI's, {REGIMES[run.regime].title}",
        over_oi(errors(run)),
        f"At Δt = {listed(run.interval)}.",
    )
