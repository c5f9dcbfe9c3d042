"""The statements of §6 about the tables. `statements` has those that other readings can affect."""

import numpy as np
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, all_of, holds, near, span, stated
from turbfilter.studies.interactive_kf import agreement, conclusions
from turbfilter.studies.interactive_kf.criteria import between, lower
from turbfilter.studies.interactive_kf.published import printed, printed_matrix, tolerance
from turbfilter.studies.interactive_kf.settings import FILTERS
from turbfilter.studies.interactive_kf.tables import SMALL, TINY, WEAK, Tables


def delta_table(tables: Tables, table: int) -> list[Claim]:
    """Return the claims that are judged under the declared reading alone."""
    if table == 1:
        return []
    statements = STATEMENTS[table](tables) if table in STATEMENTS else []
    return stated(f"Table {table}", cells_agree(tables.holding(table), table), *statements)


def cells_agree(matrices: xr.Dataset, table: int) -> Claim:
    delta = agreement.of_table(matrices, table)
    return agreement.cells_agree(delta, table).because(agreement.one_more_seed(delta, table))


def rises_with_nu(claim: str, delta: xr.DataArray) -> Claim:
    added = delta.isel(nu=slice(1, None))
    return lower(claim, delta.isel(nu=0, drop=True), added, by=1)


def nu_does_not_help(well: xr.Dataset) -> Claim:
    return rises_with_nu("Adding ν does not lower the EKF's error (mean Δ)", well.EKF)


def ikf3_beats_ekf(well: xr.Dataset) -> Claim:
    return lower("IKF3 beats the EKF throughout (mean Δ)", well.IKF3, well.EKF)


def _table_2(tables: Tables) -> list[Claim]:
    return [rises_with_nu("Adding ν only worsens IKF3 (mean Δ)", tables.means(2).IKF3)]


def _table_3(tables: Tables) -> list[Claim]:
    d, runs = tables.means(3), agreement.of_table(tables.holding(3), 3)
    claim = "Outside the printed band (Δ ≥ 12 at ν ≤ 0.02), IKF2 beats the others (mean Δ)"
    others = np.minimum(np.minimum(d.EKF, d.IKF3), d.IKF1)
    outside = "delta < 12 or nu > 0.02"  # Printed values, so that ours cannot excuse themselves.
    row, peak = d.IKF2.sel(mu=0.06), 104
    fails = near("IKF2 fails at (μ, ν) = (0.06, 0)", peak, row.sel(nu=0), tolerance(peak))
    band = _cells(d.IKF2, "mu <= 0.04 and delta > 10")
    return [
        lower(claim, _cells(d.IKF2, outside), _cells(others, outside)),
        fails.because(causes.within_spread(peak, runs.sel(mu=0.06, nu=0), agreement.exhibit(3))),
        between("There, ν ≥ 0.03 lowers IKF2's Δ to 5–6", row.sel(nu=slice(0.03, None)), 5, 6),
        between("The band goes on to small μ, along μ + ν = 0.05, 0.06", band, 11, 12),
    ]


def _cells(values: xr.DataArray, query: str) -> xr.DataArray:
    """Return the values in those cells whose printed entry in Table 3 satisfies the query."""
    cells = printed(3).query(query)
    return values.sel({key: xr.DataArray(cells[key].values) for key in agreement.CELLS})


def _table_4(tables: Tables) -> list[Claim]:
    claim = "IKF1 roughly halves the error at all noise levels"
    return [between(claim, tables.means(4).IKF1, 55, 58)]


def _table_5(tables: Tables) -> list[Claim]:
    claim = "At small μ, ν above 10⁻³ repairs the EKF (mean Δ)"
    return [conclusions.repaired_by_nu(claim, tables.means(5).EKF)]


def _table_6(tables: Tables) -> list[Claim]:
    small, strong = tables.means(6).sel(SMALL), _strongly_forced(tables.means(6))
    gap = strong.IKF3 - strong.EKF
    alike = "Under strong forcing (μ = 1, 10) IKF3 and the EKF are within 2 points"
    return [
        lower("IKF3 beats the EKF at small system noise (mean Δ)", small.IKF3, small.EKF),
        between("There IKF3's Δ is constantly about 7", small.IKF3, 7, 7),
        holds(alike, "1 to 2", span(gap), abs(gap) <= 2),
    ]


def _table_7(tables: Tables) -> list[Claim]:
    d = tables.means(7)
    tables_5_to_8 = {name: printed_matrix(5 + place) for place, name in enumerate(FILTERS)}
    in_print = _five_points_worse(xr.Dataset(tables_5_to_8))
    argument = f"The paper's own Tables 5, 7 and 8 give {in_print.measured}."
    cause = causes.proof(argument, agreement.exhibit(7), applies=in_print.falls_short)
    return [
        between("IKF2's Δ is 40–50 while μ, ν ≤ 10⁻²", d.IKF2.sel(WEAK), 40, 50),
        _five_points_worse(d).because(cause),
    ]


def _strongly_forced(d: xr.Dataset) -> xr.Dataset:
    return d.sel(mu=[1.0, 10.0]).isel(nu=0)


def _five_points_worse(d: xr.Dataset) -> Claim:
    strong = _strongly_forced(d)
    excess = strong[["IKF2", "IKF1"]].to_dataarray() - strong.EKF
    claim = "Under strong forcing IKF2 and IKF1 are about 5 points (±2) worse than the EKF"
    return holds(claim, "5", span(excess), abs(excess - 5) <= 2)


def _table_9(tables: Tables) -> list[Claim]:
    claim = "With ν = 10 the EKF is no better than the data"
    return [between(claim, tables.means(9).EKF.sel(nu=10), 100, 100)]


def _table_10(tables: Tables) -> list[Claim]:
    d = tables.means(10)
    gap = (d.IKF3 - d.EKF).round()
    # In most cells both filters copy the data, so those must not outvote the ones that matter.
    small = gap.sel(TINY)
    measured = span(gap + 0.0)  # Adding 0 turns a rounded −0 into 0.
    close = holds("everywhere", "", measured, (gap >= 0) & (gap <= 3))
    ahead = holds("at very small noise", "", span(small), small >= 1)
    return [all_of("The EKF is up to 3 points better than IKF3", [close, ahead], "0 to 3")]


def _table_12(tables: Tables) -> list[Claim]:
    tiny = tables.means(12).sel(TINY)
    claim = "At small noise IKF1 too is far worse than IKF3 (mean Δ)"
    return [lower(claim, tiny.IKF3, tiny.IKF1, by=2)]


# What the paper says of Tables 8 and 11 is among its conclusions.
STATEMENTS = {
    2: _table_2,
    3: _table_3,
    4: _table_4,
    5: _table_5,
    6: _table_6,
    7: _table_7,
    9: _table_9,
    10: _table_10,
    12: _table_12,
}
