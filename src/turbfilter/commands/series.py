"""`turbfilter filter`."""

import re
import warnings
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import turbfilter
from turbfilter.commands.common import fit_options, range_of, span_of, telling_of_compilation
from turbfilter.files.atomic import check_outputs, replacing
from turbfilter.files.series import read_series

PLOT_FORMATS = (".png", ".pdf", ".svg")
DAYS = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "d": 1, "w": 7, "y": 365.2425}


def run(options: Namespace) -> None:
    fitting = _checked(options)
    series = read(options)
    print(_reading(series), *series.attrs["notes"], sep="\n", flush=True)
    if series.isna().all() and not options.model:
        raise ValueError(f"all values of {series.name!r} are missing, so there is nothing to fit")
    if options.model:
        model = turbfilter.SeriesModel.load(options.model)
        series = _as_it_was_fitted(series, model)
    with telling_of_compilation():
        if not options.model:
            model = turbfilter.SeriesModel.fit(series, progress=True, **fitting)
            print(model.summary(series), *[model.comparison] * bool(model.comparison), sep="\n")
        result = model.filter(series)
    with ExitStack() as outputs:
        _as_table(result, series.index).to_csv(
            outputs.enter_context(replacing(options.out)), index=False
        )
        if options.plot:
            from turbfilter.plotting.series import filtered_series

            figure = filtered_series(result, str(series.name), series.index.name or "row")
            with warnings.catch_warnings(action="ignore"):  # about letters that the font lacks
                target = outputs.enter_context(replacing(options.plot))
                figure.savefig(target, format=options.plot.suffix[1:].lower())
        if options.save_model:
            model.save(options.save_model)


def read(options: Namespace) -> pd.Series:
    """Read the series that the command's options describe."""
    return read_series(
        options.file,
        options.column or [],
        options.time,
        options.missing,
        options.decimal,
        options.time_format,
        time_zone=options.time_zone,
        months=options.months,
        sheet=options.sheet,
        keep=options.keep,
        where=options.where,
    )


def _checked(options: Namespace) -> dict[str, Any]:
    """Refuse options that do not go together, and return those of the fit."""
    fitting = fit_options(options, "method", "mean", "noise_variance", "period", "log")
    if len(options.column or ()) > 2:
        raise ValueError("give --column once, or twice for the real and imaginary parts")
    unfit = [name for name in ("column", "time", "time_format", "time_zone") if vars(options)[name]]
    if options.months and unfit:
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in unfit)
        raise ValueError(f"--months finds the years and months itself; leave out {flags}")
    if options.plot and options.plot.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(PLOT_FORMATS)}")
    if "mean" in fitting and fitting["mean"].imag == 0:
        fitting["mean"] = fitting["mean"].real
    if "period" in fitting:
        fitting["period"] = list(map(_period, fitting["period"]))
    check_outputs([options.out, options.plot, options.save_model], [options.file, options.model])
    return fitting


def _period(text: str) -> float | pd.Timedelta:
    match = re.fullmatch(rf"(\d*\.?\d+(?:e[-+]?\d+)?) ?({'|'.join(DAYS)})?", text.strip().lower())
    if not match:
        raise ValueError(f"--period {text} must be a number, which may end in one of {list(DAYS)}")
    return pd.Timedelta(days=float(match[1]) * DAYS[match[2]]) if match[2] else float(match[1])


def _reading(series: pd.Series) -> str:
    """Say what was read, and which columns gave the time."""
    times, names = series.index, " and ".join(map(repr, series.attrs["time_columns"]))
    clock = f"times from {names}" if names else "no column of times, so the rows count as the time"
    order = ", newest first" if len(times) > 1 and times.is_monotonic_decreasing else ""
    return (
        f"Read {len(series):,} rows of column {series.name!r}: {range_of(series.to_numpy())};\n"
        f"  {clock}{order}, {span_of(times)}."
    )


def _as_it_was_fitted(series: pd.Series, model: Any) -> pd.Series:
    """Count the rows as the time if the saved model did, because it had not found the dates."""
    if series.attrs["inferred"] and series.index.dtype.kind == "M" and not model.time_unit:
        print("The model's rates are not per day, so the rows count as its steps.")
        return series.set_axis(series.index.argsort().argsort())
    return series


def _as_table(result: xr.Dataset, times: pd.Index) -> pd.DataFrame:
    """Only numbers and ISO dates, so no text of the input can reach a spreadsheet as a formula."""
    table = pd.DataFrame({"time": times} | {str(name): v.values for name, v in result.items()})
    time = table["time"]
    if time.dtype.kind == "f" and (time % 1 == 0).all() and time.abs().max() < 2**53:
        table["time"] = table["time"].astype(np.int64)
    for name in [name for name in table if table[name].dtype.kind == "c"]:
        values = np.where(table[name].isna(), complex(np.nan, np.nan), table[name])
        table[name], table[f"{name}_imag"] = values.real, values.imag
    later = [name for name in table if name.startswith("smoothed")]  # after the released columns
    return table[[*table.columns.drop(later), *later]]
