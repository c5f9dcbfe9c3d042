"""Quick pictures of truths, observations and estimates.

Each function returns a matplotlib Figure. A notebook shows the figure if it ends a cell, and its
method `savefig` writes it to a file. Nothing here changes matplotlib's settings or opens a window.
"""

import io
from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from turbfilter.coordinates import (
    LAYER,
    MISPLACED,
    axes_of,
    is_turned,
    positions,
    whole_turn,
)
from turbfilter.field_observations import GridObservations
from turbfilter.grids import Grid, as_field, time_of
from turbfilter.inputs import checks
from turbfilter.numerics.plane import shell_sums
from turbfilter.observations import Observations
from turbfilter.plotting.observed import component_axis, draw_observed
from turbfilter.plotting.skill import log_ticks, plain_log_y
from turbfilter.plotting.style import DIVERGING, LOOKS, RC, SEQUENTIAL, SERIES, legend_below

__all__ = ["curves", "fields", "series", "spectra"]

WIDTH = 8.0  # inches
UNKNOWN = 1e20  # An sd beyond this is a flat prior's, and gets no band.
MOST_BANDS = 2  # More would hide each other.
MOST_MARKERS = 12  # on a curve
MAPS_IN_A_ROW = 4


class _Picture(Figure):
    """A Figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        with mpl.rc_context(RC):  # type: ignore[arg-type]
            self.savefig(png, format="png", dpi=110)
        return png.getvalue()


def series(
    estimates: xr.Dataset | Mapping[str, xr.Dataset] | None = None,
    truth: xr.Dataset | xr.DataArray | None = None,
    observations: Observations | None = None,
    *,
    names: str | Sequence[str] | None = None,
    component: int | Sequence[int] = 0,
    during: tuple[Any, Any] | None = None,
) -> Figure:
    """Plot estimates, the truth and the observations against time.

    Each variable and component gets a panel. If there are at most two estimates, each gets a band
    of ± 2 standard deviations. Of a complex variable, the real part is shown.

    Parameters
    ----------
    estimates : xarray.Dataset or dict of str to xarray.Dataset, optional
        A filter's result, or several results under their labels.
    truth : xarray.Dataset or xarray.DataArray, optional
        The true values, as from a model's `simulate`.
    observations : Observations, optional
        Observations of single components are drawn in those components' panels of the first
        variable. One column that observes something else, such as a sum of modes, is drawn in the
        first panel.
    names : str or list of str, optional
        The variables to show. The default is the first variable.
    component : int or list of int, optional
        Which components of a state, or which modes of a set, to show. They count from 0.
    during : tuple, optional
        The first and the last time to show.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes.

    Examples
    --------
    >>> from turbfilter import Observations, filters, models, plot
    >>> model = models.Lorenz63()
    >>> truth = model.simulate([0.1 * k for k in range(50)])
    >>> observations = Observations.of(truth.time, truth.x, noise_variance=4.0, seed=1)
    >>> estimate = filters.EKF(model).run(observations)
    >>> figure = plot.series(estimate, truth, observations, component=[0, 2])
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['x[0]', 'x[2]']
    """
    if isinstance(estimates, xr.Dataset):
        estimates = {estimates.attrs.get("filter", "estimate"): estimates}
    results = dict(estimates or {})
    if truth is not None:
        results["truth"] = truth if isinstance(truth, xr.Dataset) else _named(truth, results)
    if not results or not all(isinstance(result, xr.Dataset) for result in results.values()):
        raise ValueError("give a truth, a filter's result, or a dict of such results by label")
    if during is not None and np.shape(during) != (2,):
        raise ValueError(f"during must be the first and the last time, not {during!r}")
    span = slice(None) if during is None else slice(*during)
    results = {key: result.sel(time=span) for key, result in _alike(results).items()}
    if not any(result.sizes["time"] for result in results.values()):
        raise ValueError(f"there are no times within during={during}")
    if names is None:
        names = _first_variable(results)
    names = np.atleast_1d(names).tolist()
    if truth is not None and not results["truth"].data_vars.keys() & names:
        raise ValueError(f"the truth holds {list(results['truth'])}, but none of {names}")
    rows = [(name, index) for name in names for index in _components(results, name, component)]
    with mpl.rc_context(RC):  # type: ignore[arg-type]
        figure, axes = _panels(len(rows), 1, 1.3 + 1.6 * len(rows), sharex=True)
        for ax, (name, index) in zip(axes, rows, strict=True):
            _variable(ax, results, name, index)
        if observations is not None:
            first = next(result for result in results.values() if names[0] in result)
            draw_observed(axes, rows, observations, span, first)
        axes[-1].set_xlabel("time")
        legend_below(figure)
    return figure


def fields(maps: Mapping[str, xr.DataArray | GridObservations], *, time: Any = None) -> Figure:
    """Plot fields side by side, all on the colour scale of the first.

    Parameters
    ----------
    maps : dict of str to xarray.DataArray or GridObservations
        The fields under their titles, each with one layer. A field over (time, y, x) is shown as a
        map at one time, and a field over (time, x) is shown whole.
    time : float or date, optional
        The maps are those nearest to this time. The default is the last time that all the fields
        reach.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from turbfilter import GridObservations, plot
    >>> side = 2 * np.pi * np.arange(16) / 16
    >>> grid = xr.Dataset(coords={"time": [0.0, 1.0], "y": side, "x": side})
    >>> truth = np.sin(grid.time + grid.y + 2 * grid.x)
    >>> observations = GridObservations.of(truth, every=2, noise_variance=0.1, seed=0)
    >>> figure = plot.fields({"truth": truth, "observed": observations}, time=1.0)
    >>> figure.axes[1].get_title()
    'observed'
    """
    shown = {label: _one_layer(label, field) for label, field in _labelled(maps).items()}
    shown |= _at_one_time({key: field for key, field in shown.items() if field.ndim == 3}, time)
    first = next(iter(shown.values()))
    shown = {label: _on_the_turn_of(first, field) for label, field in shown.items()}
    low, high = np.nanquantile(first.real, [0.002, 0.998])
    scale: dict[str, Any] = {"vmin": low, "vmax": high, "cmap": SEQUENTIAL}
    if low < 0 < high:
        scale = {"vmin": -max(-low, high), "vmax": max(-low, high), "cmap": DIVERGING}
    rows = -(-len(shown) // MAPS_IN_A_ROW)
    columns = -(-len(shown) // rows)
    height = 3.4 if "time" in first.dims else rows * min(3.4, 0.3 + 0.85 * WIDTH / columns)
    with mpl.rc_context(RC):  # type: ignore[arg-type]
        figure, axes = _panels(rows, columns, height)
        for ax, (label, field) in zip(axes, shown.items(), strict=False):
            y, x = (field[name] for name in field.dims)
            image = ax.pcolormesh(x, y, field.real, rasterized=True, **scale)
            ax.set(title=label, xlabel=x.name, ylabel=y.name)
            if y.name != "time":
                ax.set_aspect(1)
                ax.set_axis_off()
        for ax in axes[len(shown) :]:
            ax.set_axis_off()
        figure.colorbar(image, ax=axes, label=first.name or "", shrink=0.8, extend="both")
    return figure


def curves(
    values: Mapping[Any, Any],
    xlabel: str = "",
    ylabel: str = "",
    log: str = "",
    *,
    top: float = np.inf,
) -> Figure:
    """Plot labelled curves, such as each filter's error against a setting.

    Parameters
    ----------
    values : dict
        Either each label with its curve, as a list, a dict, a Series or a DataArray over x, or each
        pair (label, x) with one number.
    xlabel, ylabel : str, optional
        The labels of the axes.
    log : {"", "x", "y", "xy"}, optional
        The axes that are logarithmic.
    top : float, optional
        A value above this is marked by a cross at the top of the frame. So is a NaN, such as the
        score of a filter that has diverged.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes.

    Examples
    --------
    >>> from turbfilter import plot
    >>> errors = {("ETKF", 10): 3.1, ("ETKF", 20): 0.3, ("LETKF", 10): 0.3, ("LETKF", 20): 0.2}
    >>> figure = plot.curves(errors, "members", "RMS error", log="y")
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['ETKF', 'LETKF']
    """
    checks.one_of(("", "x", "y", "xy"), log=log)
    lines: dict[str, pd.Series] = {}
    for key, value in _labelled(values).items():
        if isinstance(key, tuple) and len(key) == 2 and not np.ndim(value):
            lines.setdefault(str(key[0]), pd.Series(dtype=float)).loc[key[1]] = float(value)
        elif not np.ndim(value) and not isinstance(value, Mapping):
            raise ValueError(f"a lone number needs a key (label, x), not {key!r}")
        else:
            own = value.to_series() if isinstance(value, xr.DataArray) else value
            lines[str(key)] = pd.Series(own)
    for label, line in lines.items():
        for axis, numbers in {"x": line.index, "y": line}.items():
            if axis in log and (numbers <= 0).any():
                raise ValueError(f"{label!r} has {axis} ≤ 0, which a logarithmic axis cannot show")
    with mpl.rc_context(RC):  # type: ignore[arg-type]
        figure, (ax,) = _panels(1, 1, 3.6)
        for order, (label, style) in enumerate(_styles(lines).items()):
            line = lines[label].where(np.isfinite(lines[label]) & (lines[label] <= top))
            few = len(line) <= MOST_MARKERS
            marks: dict[str, Any] = {
                "marker": (style["marker"] or "o") * few,
                "mfc": "none",
                "ms": 6,
            }
            ax.plot(line.sort_index(), label=label, **style | marks)
            if len(lost := line.index[line.isna()]):
                place: dict[str, Any] = {
                    "transform": ax.get_xaxis_transform(),
                    "color": style["color"],
                }
                ax.plot(
                    lost,
                    np.full(len(lost), 0.97 - 0.015 * order),
                    "x",
                    label=f"{label}: off the scale",
                    **place,
                )
                ax.set_ymargin(0.15)  # The crosses stay clear of the curves.
        ax.set(xlabel=xlabel, ylabel=ylabel, **{f"{axis}scale": "log" for axis in log})
        ticks = sorted({x for line in lines.values() for x in line.index})
        if "x" in log and len(ticks) <= MOST_MARKERS:
            log_ticks(ax, ticks)
        if "y" in log and np.divide(*ax.get_ylim()) > 0.01:
            plain_log_y(ax)
        legend_below(figure, 4)
    return figure


def spectra(
    maps: Mapping[str, xr.DataArray | GridObservations], *, up_to: int | None = None
) -> Figure:
    """Plot how the mean square of periodic fields is shared among their wavenumbers.

    For each whole number k ≥ 1, a curve shows the sum of the squared moduli of the Fourier
    coefficients whose wavenumber has a length that rounds to k. That sum is averaged over time.
    Give `estimate - truth` to see at which scales a filter errs.

    Parameters
    ----------
    maps : dict of str to xarray.DataArray or GridObservations
        The fields under their labels. Each has one layer and no missing values, and its domain is a
        line or a square.
    up_to : int, optional
        The largest wavenumber to show. The default is the largest that the grid resolves.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` writes.

    Examples
    --------
    A wave of amplitude a has the mean square a² / 2.

    >>> import numpy as np
    >>> import xarray as xr
    >>> from turbfilter import plot
    >>> x = 2 * np.pi * np.arange(16) / 16
    >>> field = xr.DataArray([2 * np.sin(x) + np.sin(3 * x)], {"time": [0.0], "x": x})
    >>> plot.spectra({"two waves": field}).axes[0].lines[0].get_xydata().round(6)
    array([[1. , 2. ],
           [3. , 0.5]])
    """
    if up_to is not None:
        checks.count(1, up_to=up_to)
    lines = {}
    for label, given in _labelled(maps).items():
        labelled = _one_layer(label, given)
        field, grid = labelled.values, Grid.of(labelled)
        if np.isnan(field).any():
            raise ValueError(f"{label!r} has missing values, so it has no spectrum")
        if len(set(field.shape[1:])) > 1:
            raise ValueError(f"{label!r} is on a {field.shape[1:]} grid, which is not square")
        sides = [grid.period(axis) for axis in grid.axes if axis in grid.coordinates]
        if sides and np.ptp(sides) > MISPLACED * max(sides) / field.shape[1]:
            raise ValueError(
                f"{label!r} covers {sides[0]:g} by {sides[1]:g}, which is not a square"
            )
        transformed = fft.fftn(field, axes=range(1, field.ndim), norm="forward")
        k = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in field.shape[1:]), indexing="ij")
        last = min(field.shape[1:]) // 2
        power = shell_sums(np.sum(np.square(k), axis=0), (abs(transformed) ** 2).mean(axis=0), last)
        line = pd.Series(power, range(1, last + 1))
        if line.max() <= 1e-24 * np.mean(abs(field) ** 2):
            raise ValueError(f"{label!r} is constant in space, so it has no spectrum")
        lines[label] = line[line > 1e-10 * line.max()].loc[:up_to]  # The rest is rounding.
    return curves(lines, "wavenumber |k|", "mean square per wavenumber", log="xy")


def _panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = _Picture(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def _labelled(things: Any) -> Mapping:
    """Return the argument, which must be a dict of at least one labelled entry."""
    if not isinstance(things, Mapping) or not things:
        raise ValueError("give a dict with at least one entry, whose keys are the labels")
    return things


def _one_layer(label: str, field: Any) -> xr.DataArray:
    """Return a field of one layer as a DataArray over (time, [y,] x)."""
    values = field.values if isinstance(field, GridObservations) else field
    is_map = sorted(str(axis.role) for axis in axes_of(values)) == ["x", "y"]
    if isinstance(values, xr.DataArray) and (
        is_map or ("time" in values.coords and not values.time.ndim)
    ):
        values = values.expand_dims("time")
    values = as_field(values, repr(label))
    if LAYER in values.dims:
        raise ValueError(f"{label!r} has several layers: pick one, as with .isel({LAYER}=0)")
    return (
        values.transpose("time", *values.dims[:0:-1]) if is_turned(axes_of(values)[1:]) else values
    )


def _on_the_turn_of(first: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    """Shift a field that goes around 2π or 360 so that it starts where the first one does."""
    for name, its_name in zip(field.dims, first.dims, strict=True):
        own, wanted = field[name].values, np.sort(first[its_name].values)
        if "time" in (name, its_name) or not {own.dtype.kind, wanted.dtype.kind} <= set("iuf"):
            continue
        if (period := whole_turn(np.sort(own))) and period == whole_turn(wanted):
            turns = (own - wanted[0] + (0.5 + MISPLACED) * period / len(wanted)) // period
            if turns.any():
                field = field.assign_coords({name: own - period * turns}).sortby(name)
    return field


def _alike(results: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return the results with time first and rising, and their components in one order."""
    alike: dict[str, xr.Dataset] = {}
    first: dict[Any, pd.Index] = {}
    for label, result in results.items():
        if "time" not in result.dims and len(result):
            result = result.rename({time_of(next(iter(result.values()))): "time"})
        result = result.transpose("time", ...).sortby("time")
        for name, index in result.indexes.items():
            if name == "time" or name not in result.dims:
                continue
            if name == "component" and index.dtype.kind in "iu":
                result = result.sortby(name)
            elif len(wanted := first.setdefault(name, index)) == len(index):
                found = positions(index, wanted)
                result = result if found is None else result.isel({name: found})
        alike[label] = result
    return alike


def _at_one_time(movies: Mapping[str, xr.DataArray], time: Any) -> dict[str, xr.DataArray]:
    """Return each field's map nearest to this time. A field with only one map keeps that."""
    spans = {label: movie.indexes["time"] for label, movie in movies.items() if len(movie) > 1}
    if time is None and spans:
        time = min(span[-1] for span in spans.values())
    for label, span in spans.items():
        wanted = pd.Timestamp(time) if isinstance(span, pd.DatetimeIndex) else time
        if not span[0] - (span[1] - span[0]) <= wanted <= span[-1] + (span[-1] - span[-2]):
            raise ValueError(f"{label!r} runs from {span[0]} to {span[-1]}, not to time {time}")
    return {
        label: movie.sel(time=time, method="nearest") if label in spans else movie[0]
        for label, movie in movies.items()
    }


def _named(truth: xr.DataArray, estimates: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Return the truth as a Dataset. Without a name, it takes the estimates' first variable's."""
    if not isinstance(truth, xr.DataArray):
        raise ValueError("truth must be a Dataset or a DataArray over time, as from `simulate`")
    return truth.to_dataset(name=truth.name or _first_variable(estimates))


def _first_variable(results: Mapping[str, xr.Dataset]) -> str:
    return next((str(name) for result in results.values() for name in result), "value")


def _styles(labels: Collection[str]) -> dict[str, dict[str, Any]]:
    """Return each label's line style. The truth and filters keep their usual colour if free."""
    usual: dict[str, tuple[str, str, str]] = {}
    for label in sorted(labels, key=lambda label: label != "truth"):
        if label in LOOKS and LOOKS[label][0] not in [look[0] for look in usual.values()]:
            usual[label] = LOOKS[label]
    taken = {look[0] for look in usual.values()}
    spare = cycle([colour for colour in SERIES if colour not in taken] or SERIES)
    looks = {label: usual.get(label) or (next(spare), "", "-") for label in labels}
    return {key: {"color": c, "marker": m, "ls": line} for key, (c, m, line) in looks.items()}


def _components(results: Mapping[str, xr.Dataset], name: str, wanted: Any) -> list[int | None]:
    """Return the checked components of a variable to show, or [None] if it has only one."""
    checks.one_of(sorted({str(key) for each in results.values() for key in each}), names=name)
    variables = {label: result[name] for label, result in results.items() if name in result}
    counts = {label: each.sizes.get(component_axis(each), 1) for label, each in variables.items()}
    if len(set(counts.values())) > 1:
        raise ValueError(
            f"the numbers of components of {name!r} differ, {counts}: give each whole, and pick "
            "with component="
        )
    if (count := max(counts.values())) == 1:
        return [None]
    for index in np.atleast_1d(wanted).tolist():
        checks.one_of(range(count), component=index)
    return np.atleast_1d(wanted).tolist()


def _variable(ax: Axes, results: Mapping[str, xr.Dataset], name: str, index: int | None) -> None:
    """Draw one component of a variable from every result, with its bands."""
    banded = len(results.keys() - {"truth"}) <= MOST_BANDS
    is_complex = False
    for label, style in _styles(results).items():
        if name not in (whole := results[label]):
            continue
        result = whole.isel({axis: index or 0} if (axis := component_axis(whole[name])) else {})
        time, values = result.time.values, result[name].values
        is_complex |= np.iscomplexobj(values)
        if "regime" in result[name].dims:
            parts = [f"regime {i}" for i in range(values.shape[1])]
            ax.stackplot(time, values.T, labels=parts, colors=SERIES[::-1], alpha=0.7, lw=0)
            continue
        style |= {"lw": 0.8, "zorder": 3} if label == "truth" else {"lw": 1.1}
        style["marker"] = ""
        ax.plot(time, values.real, label=label, **style)
        if banded and f"{name}_sd" in result:
            circular = result[f"{name}_sd"] / np.sqrt(1 + np.iscomplexobj(values))
            sd = result.get(f"{name}_real_sd", circular)
            reach = 2 * sd.where(sd < UNKNOWN).values
            band = {"color": style["color"], "alpha": 0.2, "lw": 0}
            ax.fill_between(time, values.real - reach, values.real + reach, **band)
    ax.set_ylabel("Re " * is_complex + name + ("" if index is None else f"[{index}]"))
