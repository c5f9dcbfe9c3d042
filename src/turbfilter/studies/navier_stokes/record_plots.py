"""The skill on whole records, against the model error and the observing grid."""

from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter.plotting.skill import plain_log_y, skill_curves
from turbfilter.plotting.style import GREY, legend_below, look, nested, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.criteria import FILTERS, NON_NEGLIGIBLE
from turbfilter.studies.navier_stokes.fits import NORMS
from turbfilter.studies.navier_stokes.skill_plots import BANDS, ERRORS, noise_of
from turbfilter.studies.navier_stokes.truth import REGIMES, M

COLUMNS = "regime aliased M N norm share filter band value low high diverged beta".split()  # noqa: SIM905
SUPERRESOLVING = "N == N.max()"
ROWS = (  # the heading, the cases, the norm and the abscissa
    (f"$M$ = {M}", f"M == {M}", "velocity", "share"),
    (f"$M$ = {M}", f"M == {M}", "vorticity", "share"),
    ("$N$ = {N}", SUPERRESOLVING, "velocity", "M"),
    ("$N$ = {N}", SUPERRESOLVING, "vorticity", "M"),
)


def model_error(plain: list[xr.Dataset], aliased: list[xr.Dataset]) -> tuple[Figure, pd.DataFrame]:
    """Figure 4 draws the non-aliased case, so the `plain` runs are only tabulated."""
    scores = [skill.scores_of(run, norm) for run in [*plain, *aliased] for norm in NORMS]
    table = pd.concat(scores).query("score == 'rmse' and band != 'resolved'")[COLUMNS]
    title = f"Whole records, aliased, {noise_of(aliased[0])}\n{BANDS} for each norm"
    figure, axes = panels(title, len(ROWS) + 1, 3, 15, 12)
    drawn = table.query("aliased == 1 and filter != 'MSM'").rename(columns={"value": "median"})
    for column, run in zip(axes.T, aliased, strict=False):
        flow = f"{REGIMES[run.regime].title}, $\\Delta t$ = {run.interval[0]:g}"
        for ax, (heading, cases, norm, x) in zip(column, ROWS, strict=False):
            chosen = drawn.query(f"band == 'full' and norm == '{norm}'").query(cases)
            own = chosen[chosen["regime"] == run.regime].sort_values(x, kind="stable")
            skill_curves(ax, own, x)
            if run.regime == "turbulent":
                _second_truth(ax, chosen[chosen["regime"] == "replica"], x)
            _abscissa(ax, own.drop_duplicates(["M", "N"]), x, NORMS[norm])
            plain_log_y(ax)
            ax.set(title=f"{flow}, {heading.format(N=int(run.N.max()))}", ylabel=ERRORS[norm])
        _primary_modes(column[-1], drawn[drawn["regime"] == run.regime])
        column[-1].set_title(f"{flow}, primary modes")
    legend_below(figure, 5)
    return figure, table


def _primary_modes(ax: Axes, rows: pd.DataFrame) -> None:
    primary = rows.query("band == 'primary' and norm == 'velocity'")
    with_it, without = (
        primary.query(cases).set_index(["filter", "M"])["median"]
        for cases in (SUPERRESOLVING, "N == M")
    )
    gain = (with_it / without).dropna()
    for place, name in enumerate(FILTERS):
        ax.plot(gain.loc[name], **look(name, marker=True) | nested(place, len(FILTERS)))
    ax.axhline(1, color="black", lw=0.6)
    _abscissa(ax, primary.query("N == M").drop_duplicates("M"), "M", "")
    ax.set_ylabel("RMSE$_M$ with superresolution / without")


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
