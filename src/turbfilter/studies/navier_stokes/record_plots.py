"""The skill on whole records, against the model error and the observing grid."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import plain_log_y, skill_curves
from turbfilter.plotting.style import GREY, legend_below, look, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.criteria import NON_NEGLIGIBLE
from turbfilter.studies.navier_stokes.experiments import EPSILON
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.skill_plots import BANDS, UNITS
from turbfilter.studies.navier_stokes.truth import REGIMES, M

COLUMNS = "regime aliased M N norm share filter band value low high diverged beta".split()  # noqa: SIM905
ROWS = (  # the heading, the cases, the norm and the abscissa
    (f"aliased, $M$ = {M}", f"aliased == 1 and M == {M}", "velocity", "share"),
    (f"aliased, $M$ = {M}", f"aliased == 1 and M == {M}", "vorticity", "share"),
    ("aliased, $N = 3M + 1$", f"aliased == 1 and (N == N.max() or {M} > M < N)", "velocity", "M"),
    ("non-aliased", "aliased == 0 and filter != 'climatology'", "velocity", "share"),
)


def model_error(plain: list[xr.Dataset], aliased: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    scores = [skill.scores_of(run, norm) for run in [*plain, *aliased] for norm in NORMS]
    table = pd.concat(scores).query("score == 'rmse' and band != 'resolved'")[COLUMNS]
    title = f"Skill on whole records, $\\varepsilon$ = {EPSILON}$E$\n{BANDS} for each norm"
    figure, axes = panels(title, len(ROWS), 3, 13, 12)
    drawn = table.query("band == 'full' and filter != 'MSM'").rename(columns={"value": "median"})
    for row, (heading, cases, norm, x) in zip(axes, ROWS, strict=True):
        chosen = drawn[drawn["norm"] == norm].query(cases).sort_values(x, kind="stable")
        for ax, run in zip(row, aliased, strict=False):
            own = chosen[chosen["regime"] == run.regime]
            skill_curves(ax, own, x)
            if run.regime == "turbulent":
                _second_truth(ax, chosen[chosen["regime"] == "replica"], x)
            _abscissa(ax, own.drop_duplicates(["M", "N"]), x, NORMS[norm])
            plain_log_y(ax)
            ax.set_title(
                f"{REGIMES[run.regime].title}, $\\Delta t$ = {run.interval[0]:g}; {heading}"
            )
        row[0].set_ylabel(f"RMSE$_\\Lambda$ of the {norm} / {UNITS[norm]}")
    legend_below(figure, 5)
    return figure, table


def _second_truth(ax: Axes, rows: pd.DataFrame, x: str) -> None:
    for name in ("GCF", "3DVAR"):
        own = rows[rows["filter"] == name]
        marks: dict[str, Any] = {
            "marker": "+",
            "ms": 11,
            "linestyle": "",
            "label": f"{name}, second truth",
        }
        ax.plot(own[x], own["median"], **look(name) | marks)


def _abscissa(ax: Axes, cases: pd.DataFrame, x: str, quantity: str) -> None:
    if x == "M":
        ax.set(xticks=cases["M"], xlabel="$M$: the observing grid has $2M + 1$ points a side")
        return
    ax.set(xscale="log", xlabel=f"share of the {quantity} beyond $N$")
    ticks = [f"{100 * case.share:.2g} %\n$N$ = {case.N}" for case in cases.itertuples()]
    ax.set_xticks(cases["share"], ticks)
    ax.set_xticks([], minor=True)
    left, right = ax.get_xlim()
    label = f"over {NON_NEGLIGIBLE:.0%} beyond $N$: the paper's premise"
    ax.axvspan(NON_NEGLIGIBLE, 1, color=GREY, alpha=0.12, lw=0, label=label)
    ax.set_xlim(left, right)
