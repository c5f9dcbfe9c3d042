"""The skill on whole records, as the filters leave out more and more of the flow."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import log_ticks, ratio_curves
from turbfilter.plotting.style import legend_below, look, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.criteria import NON_NEGLIGIBLE
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.skill_plots import noise_of
from turbfilter.studies.navier_stokes.truth import REGIMES, M

COLUMNS = "regime aliased M N norm share filter band value low high diverged beta".split()  # noqa: SIM905
DRAWN = ("cSPEKF", "GCF", "OI", "3DVAR", "3DVAR, damped")


def model_error(plain: list[xr.Dataset], aliased: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Draw the `aliased` runs. The non-aliased `plain` runs go only into the table."""
    scores = [skill.scores_of(run, norm) for run in [*plain, *aliased] for norm in NORMS]
    table = pd.concat(scores).query("score == 'rmse' and band != 'resolved'")[COLUMNS]
    title = (
        "As $N$ falls, 3DVAR loses its lead in velocity; in vorticity it can fall behind OI\n"
        f"Whole records, aliased, $M$ = {M}, {noise_of(aliased[0])}; 3DVAR at its best $\\beta$; "
        f"shares over {NON_NEGLIGIBLE:.0%} are bold, and meet the paper's premise"
    )
    figure, axes = panels(title, len(NORMS), 3, 7.8, 12, sharex=True, sharey=True)
    drawn = table[table["filter"].isin(DRAWN)].query("aliased == 1 and band == 'full'")
    drawn = drawn.rename(columns={"value": "median"})
    log_ticks(axes[0, 0], drawn["N"].unique())
    axes[0, 0].set_xlim(1.1 * drawn["N"].max(), drawn["N"].min() / 1.1)
    for column, run in zip(axes.T, aliased, strict=False):
        for ax, norm in zip(column, NORMS, strict=True):
            chosen = drawn[drawn["norm"] == norm]
            own = chosen[chosen["regime"] == run.regime]
            ratio_curves(ax, own, "N", "OI")
            if run.regime == "turbulent":
                _second_truth(ax, chosen[chosen["regime"] == "replica"])
            _shares(ax, own.drop_duplicates("N"), NORMS[norm])
            ax.set_title(f"{norm}, {REGIMES[run.regime].title}, $\\Delta t$ = {run.interval[0]:g}")
        column[-1].set_xlabel("the filters' cutoff $N$")
    for ax in axes[:, 0]:
        ax.set_ylabel("RMSE / OI's")
    legend_below(figure, 7)
    return figure, table


def _second_truth(ax: Axes, rows: pd.DataFrame) -> None:
    errors = rows.pivot(index="N", columns="filter", values="median")
    for name in ("GCF", "3DVAR"):
        marks: dict[str, Any] = {
            "marker": "x",
            "ms": 11,
            "linestyle": "",
            "label": f"{name}, second truth",
        }
        ax.plot(errors.index, errors[name] / errors["OI"], **look(name) | marks)


def _shares(ax: Axes, cases: pd.DataFrame, quantity: str) -> None:
    """Write the share of the `quantity` that lies beyond each N along the top of the panel."""
    top = ax.secondary_xaxis("top")
    top.set_xticks(cases["N"], [f"{100 * share:.2g}%" for share in cases["share"]])
    top.set_xticks([], minor=True)
    top.set_xlabel(f"share of the {quantity} beyond $N$")
    for label, share in zip(top.get_xticklabels(), cases["share"], strict=True):
        label.set_fontweight("bold" if share > NON_NEGLIGIBLE else "normal")
