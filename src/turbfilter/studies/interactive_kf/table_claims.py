"""What the paper says of its tables and of its appendix."""

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.studies.claims import Claim, holds, listed, near, new, span
from turbfilter.studies.interactive_kf.delta import agrees, beside_print
from turbfilter.studies.interactive_kf.published import printed, tolerance
from turbfilter.studies.interactive_kf.settings import EKF_READINGS

ONE_RUN = "Where a filter loses the regime, Δ varies widely between seeds; the print is one run."
TABLE_1 = "No reading of the EKF matches Table 1, whose print is nearly a function of 10μ+ν."


def delta_table(matrices: xr.Dataset, table: int) -> list[Claim]:
    cells = beside_print(matrices, table)
    misses = cells[~agrees(cells)]
    in_spread = (misses["delta"] - misses["published"]).abs() <= 2 * misses["delta_sd"]
    spread = f"{in_spread.sum()} of the {len(misses)} misses lie within two sd of one run."
    agreement = holds(
        f"The cells of Table {table} agree within max(2 points, 15 %)",
        span(cells["published"]),
        f"{span(cells['delta'])}; {agrees(cells).mean():.1%} agree",
        agrees(cells),
        {1: TABLE_1, 3: f"{spread} The printed band at μ+ν = 0.05, 0.06 is absent."}.get(
            table, spread
        ),
    )
    mean = matrices.delta.mean("seed", skipna=False)
    statements = _double_well if table <= 4 else _lorenz_noisy if table <= 8 else _lorenz_precise
    claims = [agreement, *statements(mean.to_dataset("filter"))[table]]
    if table == 1:
        shares = {name: agrees(beside_print(matrices, 1, name)).mean() for name in EKF_READINGS}
        text = "; ".join(f"{name}: {share:.0%}" for name, share in shares.items())
        claims.append(new("Cells of Table 1 that each reading of the EKF matches", text))
    return claims


def _lower(claim: str, better: xr.DataArray, worse: xr.DataArray, cause: str = "") -> Claim:
    measured = f"mean Δ {better.mean():.3g} against {worse.mean():.3g}"
    return holds(claim, "as stated", measured, better < worse, cause)


def _between(claim: str, values: xr.DataArray, low: float, high: float, cause: str = "") -> Claim:
    """The paper's range of Δ, widened by the tolerance of the tables."""
    inside = (values >= low - tolerance(low)) & (values <= high + tolerance(high))
    published = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return holds(claim, published, span(values), inside, cause)


def _double_well(d: xr.Dataset) -> dict[int, list[Claim]]:
    def by_nu(claim: str, name: str, cause: str) -> Claim:
        added, plain = d[name].isel(nu=slice(1, None)), d[name].isel(nu=0)
        return _lower(claim, plain.broadcast_like(added), added, cause)

    others = np.minimum(np.minimum(d.EKF, d.IKF3), d.IKF1)
    cell = d.IKF2.sel(mu=0.06)
    return {
        1: [by_nu("Adding ν does not lower the EKF's error", "EKF", TABLE_1)],
        2: [
            _lower("IKF3 beats the EKF throughout", d.IKF3, d.EKF, TABLE_1),
            by_nu("Adding ν only worsens IKF3", "IKF3", ""),
        ],
        3: [
            _lower(
                "Outside the printed band (Δ ≥ 12 at ν ≤ 0.02), IKF2 beats the others",
                _outside_band(d.IKF2),
                _outside_band(others),
                f"At small μ+ν the EKF is as good or better. {TABLE_1}",
            ),
            near("IKF2 fails at (μ, ν) = (0.06, 0)", 104, cell[0], tolerance(104), ONE_RUN),
            _between("There, ν ≥ 0.03 lowers IKF2's Δ to 5–6", cell[3:], 5, 6),
        ],
        4: [_between("IKF1 roughly halves the error at all noise levels", d.IKF1, 55, 58)],
    }


def _outside_band(values: xr.DataArray) -> xr.DataArray:
    """The band is taken from the print, so that it excuses none of our own large errors."""
    cells = printed(3).query("delta < 12 or nu > 0.02")
    return values.sel({key: xr.DataArray(cells[key].values) for key in ("mu", "nu")})


def _lorenz_noisy(d: xr.Dataset) -> dict[int, list[Claim]]:
    small = d.sel(mu=slice(None, 1e-4), nu=slice(None, 1e-4))
    helped = d.EKF.sel(mu=slice(None, 1e-4), nu=[1e-2, 1e-1]).mean("nu").broadcast_like(small.EKF)
    weak = d.sel(mu=slice(None, 1e-2), nu=slice(None, 1e-2))
    strong = d.sel(mu=[1.0, 10.0]).isel(nu=0)
    excess = np.ravel([strong[name] - strong.EKF for name in ("IKF2", "IKF1")])
    return {
        5: [_lower("At small μ, ν above 10⁻³ repairs the EKF", helped, small.EKF)],
        6: [
            _lower("IKF3 beats the EKF at small system noise", small.IKF3, small.EKF),
            _between("There IKF3's Δ is constantly about 7", small.IKF3, 7, 7),
            holds(
                "Under strong forcing (μ = 1, 10) IKF3 and the EKF are within 2 points",
                "1 to 2",
                span(strong.IKF3 - strong.EKF),
                abs(strong.IKF3 - strong.EKF) <= 2,
            ),
        ],
        7: [
            _between("IKF2's Δ is 40–50 while μ, ν ≤ 10⁻²", weak.IKF2, 40, 50, ONE_RUN),
            holds(
                "Under strong forcing IKF2 and IKF1 are about 5 points (±2) worse than the EKF",
                "5",
                span(excess),
                abs(excess - 5) <= 2,
                "The paper's own Tables 5, 7 and 8 show 1 to 3 points at μ = 1 and 10.",
            ),
        ],
        8: [_lower("IKF1 beats IKF2 while μ, ν ≤ 10⁻²", weak.IKF1, weak.IKF2)],
    }


def _lorenz_precise(d: xr.Dataset) -> dict[int, list[Claim]]:
    small = d.sel(mu=slice(None, 1e-5), nu=slice(None, 1e-5))
    gap = d.IKF3 - d.EKF
    return {
        9: [_between("With ν = 10 the EKF is no better than the data", d.EKF.sel(nu=10), 100, 100)],
        10: [
            holds(
                "The EKF is up to 3 points better than IKF3",
                "0 to 3",
                span(gap.round(1) + 0.0),
                (gap.round() >= 0) & (gap.round() <= 3),
            )
        ],
        11: [_lower("At small noise IKF2 is far worse than IKF3", 2 * small.IKF3, small.IKF2)],
        12: [_lower("At small noise IKF1 is better than IKF2", small.IKF1, small.IKF2)],
    }


def appendix(table: pd.DataFrame) -> list[Claim]:
    """The printed C is the limit ψ → 0, given to one decimal."""
    limit = table[table["psi"] == table["psi"].min()]
    return [
        holds(
            f"C (xy, xz, yz) is the printed one within 0.1, with the {tangent} tangent",
            listed(rows["published"]),
            listed(rows["correlation"], 2),
            ((rows["correlation"] - rows["published"]).abs() <= 0.1).all(),
            "The symmetry (x, y) → (−x, −y) forces the xz and yz entries to 0; the print has −0.3.",
        )
        for tangent, rows in limit.groupby("tangent")
    ]


def optimal_gap(runs: list[xr.Dataset]) -> list[Claim]:
    claims = []
    for run in runs:
        median = run.delta.median("seed")
        ratios = median[:-1] / median[-1]
        text = "; ".join(f"{row['filter'].item()}: {span(row, 2)}" for row in ratios)
        reference = median["filter"].values[-1]
        claims.append(new(f"Δ as a multiple of the {reference}'s, {run.system}, over all μ", text))
    return claims
