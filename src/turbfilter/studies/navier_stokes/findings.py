"""Our own results on aliased observations: what model error costs, and what each forecast adds."""

import xarray as xr

from turbfilter.studies.claims import SLACK, Claim, listed, new, span
from turbfilter.studies.navier_stokes.criteria import (
    PREMISE,
    SUPERRESOLVING,
    as_printed,
    over_oi,
    pooled,
    ratio,
)
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.sweeps import ByReading
from turbfilter.studies.navier_stokes.twin import DAMPED
from turbfilter.studies.resampling import observed


def of_records(aliased: list[xr.Dataset]) -> list[Claim]:
    """Report how the ranking on whole records depends on the norm, on N and on a damping."""
    order, claims = f"By truth: {', '.join(run.regime for run in aliased)}.", []
    for norm in NORMS:
        errors = as_printed(aliased, norm=norm)
        lead = listed(ratio(errors, ["GCF"], "3DVAR"))
        added = f"What the forecasts add at the paper's M and N: errors over OI's, in {norm}"
        claims += [
            new(f"GCF's error over 3DVAR's at the paper's M and N, in {norm}", lead, order),
            new(added, over_oi(errors), order),
        ]
    for norm in NORMS:
        leads = ratio(pooled(aliased, PREMISE, norm=norm), ["GCF"], "3DVAR").groupby("regime")
        measured = "; ".join(f"{regime} {span(own)}" for regime, own in leads)
        claim = f"GCF's error over 3DVAR's in {norm}, at each N that meets §5's premise there"
        claims.append(new(claim, measured))
    with_damping = [run for run in aliased if DAMPED in run["filter"]]
    for norm in NORMS:
        errors = pooled(with_damping, SUPERRESOLVING, norm=norm)
        measured = "; ".join(
            f"{name} {span(ratio(errors, [name], DAMPED))}" for name in ("3DVAR", "GCF")
        )
        claims.append(new(f"Errors over the damped 3DVAR's, turbulent, N > M, in {norm}", measured))
    return claims


def of_readings(by_reading: ByReading) -> list[Claim]:
    """Report what each forecast adds over OI under each reading, and why GCF wins where it does."""
    errors = {name: observed(as_printed(runs)) for name, runs in by_reading.items()}
    claims = [
        new(
            f"What the forecasts add under the reading “{name}”: errors over OI's",
            over_oi(own),
            f"GCF's error over 3DVAR's is {listed(ratio(own, ['GCF'], '3DVAR'))}. "
            f"By regime: {', '.join(own.regime.values)}.",
        )
        for name, own in errors.items()
    ]
    over_threedvar = xr.concat(
        [own / own.sel(filter="3DVAR", drop=True) for own in errors.values()], "case"
    )
    wins = over_threedvar.isel(case=over_threedvar.sel(filter="GCF").values < 1 / SLACK)
    by_oi, by_climatology = (
        int((wins.sel(filter=name) < 1).sum()) for name in ("OI", "climatology")
    )
    summary = new(
        "Where GCF outperforms 3DVAR, is 3DVAR behind a filter with no dynamics?",
        f"GCF outperforms 3DVAR in {wins.sizes['case']} of {over_threedvar.sizes['case']} pairs of "
        f"a reading and a regime; 3DVAR is behind OI in {by_oi} of those, and behind the "
        f"climatology in {by_climatology}",
        "A model runs at full amplitude even where it has lost the truth, so its error can reach "
        "√2 times the climatology's.",
    )
    return [summary, *claims]
