"""Report which readings match the printed tables, and how the EKF fares under each reading."""

import xarray as xr

from turbfilter.studies.claims import Claim, new
from turbfilter.studies.interactive_kf.agreement import of_table
from turbfilter.studies.interactive_kf.published import family_of, matches, printed_matrix
from turbfilter.studies.interactive_kf.results import Results, under_each_reading
from turbfilter.studies.interactive_kf.statements import EKF, GENERAL
from turbfilter.studies.interactive_kf.tables import WEAK, Tables
from turbfilter.studies.readings import DECLARED

# Under strong noise all filters copy the data, so only cells with weak noise tell readings apart.
GROUPS = {
    "Table 1": (1,),
    "Tables 2 and 3": (2, 3),
    "Table 5 at μ, ν ≤ 10⁻²": (5,),
    "Tables 6 to 8 at μ, ν ≤ 10⁻²": (6, 7, 8),
}


def findings(tables: Tables) -> list[Claim]:
    every = under_each_reading(tables)
    results = {name: r for name, r in every.items() if name in (DECLARED, EKF, *GENERAL)}
    claims = []
    for title, group in GROUPS.items():
        text = "; ".join(f"{name}: {share_matched(r, group):.0f} %" for name, r in results.items())
        claims.append(new(f"Cells of {title} that each reading matches", text))
    for nu in (0, 0.05):
        cells = {n: r.runs("double_well").delta.sel(mu=0.1, nu=nu) for n, r in results.items()}
        text = "; ".join(f"{name}: {_pair(cell.mean('seed'))}" for name, cell in cells.items())
        printed = " and ".join(str(printed_matrix(t).sel(mu=0.1, nu=nu).item()) for t in (1, 2))
        claim = f"Δ of the EKF and of IKF3 on the double well at μ = 0.1 and ν = {nu}, by reading"
        claims.append(new(claim, text, f"The print has {printed}."))
    return claims


def share_matched(results: Results, group: tuple[int, ...]) -> float:
    """Return the percentage of the cells of these tables in which our mean matches the print."""
    shares = []
    for table in group:
        ours = of_table(results.runs(family_of(table)), table).mean("seed", skipna=False)
        ours = ours if family_of(table) == "double_well" else ours.sel(WEAK)
        shares.append(float(matches(ours, printed_matrix(table)).mean()))
    return 100 * sum(shares) / len(shares)


def _pair(delta: xr.DataArray) -> str:
    return " and ".join(f"{delta.sel(filter=name):.3g}" for name in ("EKF", "IKF3"))
