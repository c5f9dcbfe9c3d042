"""Internal: what the two commands do. Files are read and checked before numba is loaded."""

import warnings
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import turbfilter
from turbfilter.files.atomic import check_outputs, replacing
from turbfilter.files.netcdf import read_field
from turbfilter.files.series import read_series

PLOT_FORMATS = (".png", ".pdf", ".svg")
USUAL_SENTINELS = (-9999, -999.9, -999, -99.99, -99.9, -99, 999, 999.9, 9999, 99999)


def filter_series(options: Namespace) -> None:
    fitting = _fit_options(options, "method", "mean", "noise_variance")
    if len(options.column) > 2:
        raise ValueError("give --column once, or twice for the real and imaginary parts")
    if options.plot and options.plot.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(PLOT_FORMATS)}")
    if "mean" in fitting and fitting["mean"].imag == 0:
        fitting["mean"] = fitting["mean"].real
    check_outputs([options.out, options.plot, options.save_model], [options.file, options.model])
    series = read_series(
        options.file,
        options.column,
        options.time,
        options.missing,
        options.decimal,
        options.time_format,
    )
    clock = (
        f"times from column {series.index.name!r}"
        if series.index.name
        else "taken as evenly spaced"
    )
    print(f"Read {len(series):,} rows, {series.isna().sum():,} of them missing; {clock}.")
    _warn_of_sentinels(series)

    if options.model:
        model = turbfilter.SeriesModel.load(options.model)
    else:
        model = turbfilter.SeriesModel.fit(series, progress=True, **fitting)
        per = "day" if model.time_unit else "unit of time"
        print(
            f"Fitted {model.method}: mean {model.mean:.6g}, "
            f"noise variance {model.noise_variance:.4g}, "
            f"damping {model.mode.gamma_hat:.4g} and frequency {model.mode.omega:.4g} per {per}."
        )
        if model.comparison:
            print(model.comparison)
    with warnings.catch_warnings(record=True) as caught:
        result = model.filter(series)
    for warning in caught:
        print(f"Warning: {warning.message}")
    with ExitStack() as outputs:
        _as_table(result).to_csv(outputs.enter_context(replacing(options.out)), index=False)
        if options.plot:
            from turbfilter.plotting.series import filtered_series

            figure = filtered_series(result, str(series.name), series.index.name or "row")
            with warnings.catch_warnings(action="ignore"):  # about letters that the font lacks
                figure.savefig(
                    outputs.enter_context(replacing(options.plot)),
                    format=options.plot.suffix[1:].lower(),
                )
        if options.save_model:
            model.save(options.save_model)


def superresolve(options: Namespace) -> None:
    fitting = _fit_options(options, "method", "noise_variance", "train")
    if not options.model and not fitting.pop("train", None):
        raise ValueError("give a training record with --train, or a kept model with --model")
    check_outputs([options.out, options.save_model], [options.file, options.train, options.model])
    coarse, attributes = read_field(options.file, options.variable)
    if options.model:
        model = turbfilter.FieldModel.load(options.model)
    else:
        train, _ = read_field(
            options.train, options.variable or str(coarse.name), or_only=not options.variable
        )
        model = turbfilter.FieldModel.fit(
            train, coarse, time=options.time, progress=True, **fitting
        )
        print(
            f"Fitted {model.method}: noise variance {model.noise_variance:.4g}.\n{model.comparison}"
        )
    result = model.filter(coarse, time=options.time, progress=True).assign_attrs(attributes)
    with replacing(options.out) as partial:
        result.to_netcdf(partial, engine="h5netcdf")
        if options.save_model:
            model.save(options.save_model)


def _fit_options(options: Namespace, *names: str) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    if options.model and given:
        flag = next(iter(given)).replace("_", "-")
        raise ValueError(f"--{flag} applies to a fit, so it cannot be combined with --model")
    return given


def _warn_of_sentinels(series: pd.Series) -> None:
    values = pd.Series(np.real(series))
    ordinary = values[~values.isin(USUAL_SENTINELS)]
    for value in values[values.isin(USUAL_SENTINELS)].unique():
        if abs(value - ordinary.mean()) > 8 * ordinary.std():
            print(
                f"Warning: {value:g} lies far from the rest; "
                f"if it marks a gap, add --missing={value:g}"
            )


def _as_table(result: xr.Dataset) -> pd.DataFrame:
    """Only numbers and ISO dates, so no text of the input can reach a spreadsheet as a formula."""
    table = result.to_dataframe().reset_index()
    if (
        table["time"].dtype.kind == "f"
        and (table["time"] % 1 == 0).all()
        and table["time"].abs().max() < 2**53
    ):
        table["time"] = table["time"].astype(np.int64)
    for name in [name for name in table if table[name].dtype.kind == "c"]:
        values = np.where(table[name].isna(), complex(np.nan, np.nan), table[name])
        table[name], table[f"{name}_imag"] = values.real, values.imag
    return table
