"""Sections of the truth and of the filters' estimates of u, γ and b."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from turbfilter import Observations
from turbfilter.plotting.skill import plain_log_y
from turbfilter.plotting.style import GREY, legend_below, look, panels, typeset
from turbfilter.studies.spekf_regimes import labels
from turbfilter.studies.spekf_regimes.settings import Realisation
from turbfilter.studies.spekf_regimes.sweeps import Point

ROWS = {"u": "Re $u$", "gamma": "$\\gamma$", "b": "Re $b$"}
WILD = 30  # An axis ends at this multiple of the truth's size, even if a filter blows up.
Span = tuple[float, float]


def paths(
    regime: str,
    case: Realisation,
    names: Sequence[str],
    columns: Sequence[tuple[Point, Span]],
    overview: bool = False,
    interval: int | None = None,
) -> Figure:
    """Draw one column for each setting and span of time. `overview` adds |u| over the whole run.

    If there are several filters, a further row shows their errors in u, which the scale of a burst
    would hide.
    """
    suite, wide = len(names) > 1, len(columns) > 1
    title = f"Regime {regime}, $\\chi$ = {typeset(round(case.model.chi, 2))}: "
    title += "the filter suite" if suite else "the perfect filter"
    title += f" in {labels.INTERVALS[f'interval {interval}']}" if interval else ""
    rows = len(ROWS) + suite + overview
    figure, axes = panels(title, rows, len(columns), 1 + 2 * rows, 13 if wide else 9)
    for index, (column, (point, span)) in enumerate(zip(axes[overview:].T, columns, strict=True)):
        record = case.observe(point.dt, point.r)
        estimates = {name: case.assimilate(name, record, point.wrong) for name in names}
        sections = {name: estimate.sel(time=slice(*span)) for name, estimate in estimates.items()}
        truth = case.truth.sel(time=slice(*span))
        _observations(column[0], record, span)
        for ax, variable in zip(column, ROWS, strict=False):
            _estimates(ax, truth, sections, variable)
        if suite:
            _errors(column[-1], truth, sections, point.r)
        for ax, label in zip(column, [*ROWS.values(), "running RMS error of $u$"], strict=False):
            ax.set(xlim=span, ylabel=label if index == 0 else "")
            ax.locator_params(axis="x", nbins=6, integer=True, steps=[1, 2, 5, 10])
        heading = labels.settings({"dt": point.dt, "r": point.r} | point.wrong)
        for name, estimate in estimates.items():
            if estimate.diverged and estimate.diverged_at <= span[1]:
                heading += f"\n{name} diverged at $t$ = {estimate.diverged_at:g}"
        if overview:
            heading = f"{labels.INTERVALS[f'interval {index + 1}']}: {heading}"
        column[0].set_title(heading)
        column[-1].set_xlabel("time $t$")
    if overview:
        _overview(figure, axes[0], case, [span for _, span in columns])
    legend_below(figure, min(9, int(figure.get_figwidth() * 0.8)))
    return figure


def _observations(ax: Axes, record: Observations, span: Span) -> None:
    seen = (record.times >= span[0]) & (record.times <= span[1])
    times, values = record.times[seen], record.values[seen].real
    ax.plot(times, values, "o", color=GREY, mfc="none", ms=3.5, mew=0.6, label="observations")


def _curves(ax: Axes, series: dict[str, xr.DataArray]) -> None:
    """Draw each filter's curve with about two markers, which take turns where curves coincide."""
    for place, (name, values) in enumerate(series.items()):
        step = max(1, len(values) // (2 * len(series)))
        turns = step // 2 + place * step, len(series) * step
        style = look(name, marker=len(series) > 1)
        ax.plot(values.time, values, **style, markevery=turns, lw=1, zorder=10 - place)


def _estimates(ax: Axes, truth: xr.Dataset, sections: dict[str, xr.Dataset], variable: str) -> None:
    """Draw a variable's truth and estimates."""
    faint = 0.4 if len(sections) > 1 else 0.6
    ax.plot(truth.time, truth[variable].real, **look("truth"), lw=0.6, alpha=faint)
    _curves(ax, {name: section[variable].real for name, section in sections.items()})
    limit = WILD * float(abs(truth[variable]).max())
    ax.set_ylim(*np.clip(ax.get_ylim(), -limit, limit))


def _errors(ax: Axes, truth: xr.Dataset, sections: dict[str, xr.Dataset], r: float) -> None:
    """Draw the RMS errors of u in a moving window, which is a tenth of the section long."""
    errors = {}
    for name, section in sections.items():
        squares = abs(section.u - truth.u) ** 2
        if (window := round(len(squares) / 10)) > 1:
            means = squares.rolling(time=window, center=True, min_periods=1).mean()
            squares = means.where(squares.notnull())  # The curve ends where the filter overflowed.
        errors[name] = squares**0.5
    _curves(ax, errors)
    ax.axhline(np.sqrt(r), color="black", ls=":", label="observation error $\\sqrt{r^o}$")
    low, high = ax.dataLim.intervaly
    ax.set_ylim(low / 1.15, min(1.15 * high, WILD * float(abs(truth.u).max())))
    plain_log_y(ax)


def _overview(figure: Figure, row: np.ndarray, case: Realisation, spans: list[Span]) -> None:
    """Replace this `row` of axes by one panel of |u| over the whole run, with the spans shaded."""
    grid = row[0].get_gridspec()
    for ax in row:
        ax.remove()
    top = figure.add_subplot(grid[0, :])
    top.plot(case.truth.time, abs(case.truth.u), color="black", lw=0.6)
    top.set(ylabel="true $|u|$", xlabel="time $t$")
    for number, span in enumerate(spans, start=1):
        top.axvspan(*span, color=GREY, alpha=0.25, lw=0)
        top.text(sum(span) / 2, 1.02, str(number), ha="center", transform=top.get_xaxis_transform())
