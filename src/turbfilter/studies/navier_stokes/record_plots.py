"""The skill on whole records, against the share of the flow that the filters leave out."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import plain_log_y, skill_curves
from turbfilter.plotting.style import GREY, legend_below, look, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.criteria import NON_NEGLIGIBLE
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.skill_plots import BANDS, noise_of, rmse_label
from turbfilter.studies.navier_stokes.truth import REGIMES, M

COLUMNS = "regime aliased M N norm share filter band value low high diverged beta".split()  # noqa: SIM905


def model_error(plain: list[xr.Dataset], aliased: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Draw the `aliased` runs. The non-aliased `plain` runs go only into the table."""
    scores = [skill.scores_of(run, norm) for run in [*plain, *aliased] for norm in NORMS]
    table = pd.concat(scores).query("score == 'rmse' and band != 'resolved'")[COLUMNS]
    title = (
        "As $N$ falls, 3DVAR loses its lead in velocity; in vorticity it can fall behind OI\n"
        f"Whole records, aliased, $M$ = {M}, {noise_of(aliased[0])}; {BANDS} for each norm"
    )
    figure, axes = panels(title, len(NORMS), 3, 7.8, 12)
    drawn = table.query("aliased == 1 and band == 'full' and filter != 'MSM'")
    drawn = drawn.rename(columns={"value": "median"}).sort_values("share", kind="stable")
    for column, run in zip(axes.T, aliased, strict=False):
        for ax, norm in zip(column, NORMS, strict=True):
            chosen = drawn[drawn["norm"] == norm]
            own = chosen[chosen["regime"] == run.regime]
            skill_curves(ax, own, "share")
            if run.regime == "turbulent":
                _second_truth(ax, chosen[chosen["regime"] == "replica"])
            _abscissa(ax, own.drop_duplicates("N"), NORMS[norm])
            plain_log_y(ax)
            flow = f"{REGIMES[run.regime].title}, $\\Delta t$ = {run.interval[0]:g}"
            ax.set(title=flow, ylabel=rmse_label(norm))
    legend_below(figure, 5)
    return figure, table


def _second_truth(ax: Axes, rows: pd.DataFrame) -> None:
    for name in ("GCF", "3DVAR"):
        own = rows[rows["filter"] == name]
        marks: dict[str, Any] = {
            "marker": "+",
            "ms": 11,
            "linestyle": "",
            "label": f"{name}, second truth",
        }
        ax.plot(own["share"], own["median"], **look(name) | marks)


def _abscissa(ax: Axes, cases: pd.DataFrame, quantity: str) -> None:
    ax.set(xscale="log", xlabel=f"share of the {quantity} beyond $N$")
    ticks = [f"{100 * case.share:.2g} %\n$N$ = {case.N}" for case in cases.itertuples()]
    ax.set_xticks(cases["share"], ticks)
    ax.set_xticks([], minor=True)
    left, right = ax.get_xlim()
    label = f"over {NON_NEGLIGIBLE:.0%} beyond $N$: the paper's premise"
    ax.axvspan(NON_NEGLIGIBLE, 1, color=GREY, alpha=0.12, lw=0, label=label)
    ax.set_xlim(left, right)
