"""What the paper says of its skill curves."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.studies.claims import Claim, holds, span
from turbfilter.studies.spekf_regimes.criteria import (
    BEST,
    COMPARABLE,
    PRINTED,
    SLACK,
    SUITE,
    TANGENT,
    better,
    comparable,
    diverges,
    has_skill,
    medians,
    much_better,
    no_worse,
    ratio,
)

AFFINE = "The consistent TEKF keeps the affine terms that eq. (B.1) drops; see the printed form."
SHORT = "At short observation times the filters differ too little."
NOT_OPTIMAL = (
    "Exact moments do not make a linear analysis optimal, so a closure can come out ahead."
)
OFF_SCALE = "SDMF and TEKF fail by amounts that vary over orders of magnitude."


def _hierarchy_I(t: pd.DataFrame, where: str) -> list[Claim]:
    close = "At short Δt or large noise the two differ by 3 % at most, in either direction."
    return [
        no_worse(t, "SPEKF", "GCF", where, NOT_OPTIMAL),
        no_worse(t, "GCF", "DMF", where, NOT_OPTIMAL),
        better(t, "DMF", "SDMF", where, close),
        better(t, "SDMF", "TEKF", where, close),
        better(t, "SDMF", PRINTED, where, "With the affine terms dropped, TEKF damps its errors."),
    ]


def _gap_grows(t: pd.DataFrame, along: str, within: str) -> Claim:
    gaps = (t[SUITE].max(axis=1) - t[SUITE].min(axis=1)).groupby(t[within])
    grows = np.concatenate([gap.to_numpy()[1:] >= gap.to_numpy()[:-1] for _, gap in gaps])
    claim = f"The difference between the best and the worst filter grows with {along}"
    cause = "Once SDMF and TEKF have diverged, the gap levels off or shrinks."
    return holds(claim, "monotonically", f"in {grows.mean():.0%} of the steps", grows, cause)


def _figure_5(run: xr.Dataset) -> list[Claim]:
    t = medians(run).query("case == 'correct'")
    late, where = t.query("dt >= 0.8 and r <= 0.05"), "at Δt ≥ 0.8 and small noise"
    return [
        *_hierarchy_I(t, "with correct parameters"),
        comparable(t.query("dt <= 0.1"), SUITE, "at Δt ≤ 0.1"),
        _gap_grows(t, "Δt", "r"),
        *(
            diverges(late, name, where, "Its median stays just below the observation error.")
            for name in (*TANGENT, PRINTED)
        ),
    ]


def _figure_6(run: xr.Dataset) -> list[Claim]:
    t = medians(run)
    correct = t.query("case == 'correct'")
    cause = "At Δt ≥ 0.4 SPEKF keeps its lead, or with too small a d_γ^M falls well behind."
    return [
        comparable(t.query("r >= 1"), SUITE, "when noise dominates (r° ≥ 1)", cause),
        _gap_grows(correct, "r°", "dt"),
        has_skill(correct, BEST, "with correct parameters"),
    ]


def _sensitivity(t: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Per panel, the largest error over the error at the true parameter."""
    panel = ["case", "dt", "r"]
    return t.groupby(panel)[names].max() / t.query("factor == 1").set_index(panel)[names]


def _least_sensitive(t: pd.DataFrame, name: str, others: list[str], what: str) -> Claim:
    worst = _sensitivity(t, others)
    return holds(
        f"{name} is the least sensitive to wrong parameters, for {what}",
        "as stated",
        "; ".join(f"{other} up to ×{worst[other].max():.3g}" for other in others),
        worst[name] <= SLACK * worst.min(axis=1),
        "Which filter suffers most depends on the parameter.",
    )


def _figure_7(run: xr.Dataset) -> list[Claim]:
    t = medians(run)
    cautious = t[np.where(t["case"] == "d_gamma", t["factor"] >= 1, t["factor"] <= 1)]
    fast, slow = (t.query(f"case == 'd_gamma' and {f}") for f in ("factor >= 2", "factor <= 0.5"))
    return [
        *_hierarchy_I(cautious, "for d_γ^M ≥ d_γ, σ_γ^M ≤ σ_γ or σ_u^M ≤ σ_u"),
        _least_sensitive(t, "GCF", SUITE, "u"),
        ratio(
            "SPEKF is the best for d_γ^M ≫ d_γ",
            fast["SPEKF"],
            fast[SUITE].min(axis=1),
            0,
            SLACK,
            NOT_OPTIMAL,
        ),
        better(slow, "GCF", "SPEKF", "for d_γ^M ≪ d_γ"),
    ]


def _hierarchy_II(t: pd.DataFrame, where: str) -> list[Claim]:
    return [
        comparable(t, BEST, where),
        much_better(t, "DMF", "SDMF", where, SHORT),
        comparable(t, TANGENT, where, OFF_SCALE),
    ]


def _figure_11(run: xr.Dataset) -> list[Claim]:
    t = medians(run)
    correct = t.query("case == 'correct'")
    late, where = correct.query("dt >= 1"), "with correct parameters at Δt ≥ 1"
    return [
        *_hierarchy_II(t, "over all panels"),
        _gap_grows(correct, "Δt", "r"),
        *(
            diverges(late, name, where, "Large noise raises the bar.")
            for name in (*TANGENT, PRINTED)
        ),
    ]


def _figure_12(run: xr.Dataset) -> list[Claim]:
    burst, quiet = (medians(run, window=w).query("dt >= 1") for w in (1, 3))
    spreads = [t[SUITE].max(axis=1) / t[SUITE].min(axis=1) for t in (burst, quiet)]
    return [
        ratio(
            "At Δt ≥ 1 the filters differ more in the burst than in quiet",
            spreads[0],
            spreads[1],
            1,
            np.inf,
        ),
        *(diverges(burst, name, "in interval 1 at Δt ≥ 1") for name in TANGENT),
    ]


def _figure_13(run: xr.Dataset) -> list[Claim]:
    t = medians(run)
    return [
        *_hierarchy_II(t, "over all panels"),
        _gap_grows(t.query("case == 'correct'"), "r°", "dt"),
    ]


def _figure_14(run: xr.Dataset) -> list[Claim]:
    t = medians(run)

    def worsens(condition: str, words: str) -> Claim:
        wrong = t.query(condition)
        right = t[(t["case"] == wrong["case"].iloc[0]) & (t["factor"] == 1)]
        top, bottom = (pd.Series(rows[SUITE].to_numpy().ravel()) for rows in (wrong, right))
        cause = "SDMF and TEKF, which diverge with the true parameters, can gain from wrong ones."
        return ratio(f"All filters lose skill for {words}", top, bottom, 1, np.inf, cause)

    return [
        has_skill(t.query("case == 'd_gamma' and factor <= 1"), BEST, "for d_γ^M ≤ d_γ"),
        ratio(
            "SPEKF, GCF and DMF are never behind SDMF and TEKF",
            t[BEST].max(axis=1),
            t[TANGENT].min(axis=1),
            0,
            SLACK,
        ),
        worsens("case == 'sigma_gamma' and factor == 0.25", "an underestimated σ_γ"),
        worsens("case == 'd_gamma' and factor == 3", "d_γ^M ≫ d_γ"),
        _least_sensitive(medians(run, "gamma"), "SPEKF", SUITE, "γ"),
    ]


def _estimation(run: xr.Dataset, name: str) -> list[Claim]:
    windows = [medians(run, name, window) for window in (1, 2, 3)]
    late, where = windows[0].query("dt >= 1"), f"for {name} in interval 1 at Δt ≥ 1"
    claims = [
        comparable(pd.concat(windows), BEST, f"for {name} in all intervals", NOT_OPTIMAL),
        *(much_better(late, "SPEKF", other, where) for other in TANGENT),
    ]
    if name == "gamma":
        claim = "SPEKF estimates γ better in the burst than in the quiescent interval"
        claims.append(ratio(claim, windows[0]["SPEKF"], windows[2]["SPEKF"], 0, 1))
    return claims


def _figure_18(run: xr.Dataset) -> list[Claim]:
    four, claims = [*BEST, "SDMF"], []
    offset = "The gap closes where σ_γ^M is too large, or d_γ^M or σ_u^M too small."
    for name in ("gamma", "b"):
        t = medians(run, name)
        worst = _sensitivity(t, four).to_numpy()
        claims += [
            comparable(t, four, f"for {name}"),
            much_better(t, "SPEKF", "TEKF", f"for {name}", AFFINE),
            much_better(t, "SPEKF", PRINTED, f"for {name}", offset),
            holds(
                f"Their error in {name} is largely insensitive (within 10 %) to wrong parameters",
                "as stated",
                f"up to ×{span(worst)}",
                worst <= COMPARABLE,
                "Our sweep reaches factors of 3 and 4; the paper's range is not in its text.",
            ),
        ]
    return claims


BY_FIGURE: dict[int, Callable[[xr.Dataset], list[Claim]]] = {
    5: _figure_5,
    6: _figure_6,
    7: _figure_7,
    11: _figure_11,
    12: _figure_12,
    13: _figure_13,
    14: _figure_14,
    15: partial(_estimation, name="gamma"),
    16: partial(_estimation, name="b"),
    18: _figure_18,
}
