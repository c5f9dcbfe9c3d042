"""A fitted model of one real or complex series."""

import os
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from turbfilter import DivergenceWarning, models
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array
from turbfilter.own_data import clock, storage
from turbfilter.own_data.series.comparison import Comparison, compare
from turbfilter.own_data.series.filtering import METHODS, Fit
from turbfilter.own_data.series.fit import fit_series

FEWEST = 30  # observations to fit on
HELD_OUT = 0.2
DIGITS = 6  # Fits see data rounded to this, so that a change of units gives the very same problem.


@dataclass(frozen=True, kw_only=True)
class SeriesModel:
    """value = mean + u + noise, where u is a `models.SpekfMode`, or Re u for a real series.

    Make one with `fit` or `load`. Data is a numpy array (with `times`, or else evenly spaced), a
    pandas Series or a 1-D xarray DataArray. NaN is missing. Times may be numbers or dates, in any
    order; with dates, rates are per day. All attributes are in the data's own units.
    """

    mode: models.SpekfMode
    mean: complex
    noise_variance: float
    method: str
    is_complex: bool
    time_unit: str
    comparison: Comparison | None = None

    def __post_init__(self) -> None:
        checks.one_of(METHODS, method=self.method)
        checks.positive(noise_variance=self.noise_variance)
        checks.finite(mean=abs(self.mean))

    @classmethod
    def fit(
        cls,
        data: Any,
        times: Any = None,
        *,
        method: str = "spekf",
        mean: complex | None = None,
        noise_variance: float | None = None,
        progress: bool = False,
    ) -> Self:
        """Maximise the likelihood on the first four fifths, and make the `comparison` on the rest.

        `method` is "spekf", "gaussian-sum", "gcf" or "ou". The mean and the observation noise's
        variance are fitted unless given.
        """
        checks.one_of(METHODS, method=method)
        series = _as_series(data, times)
        t, v, _ = _ordered(series)
        t, v = t[~np.isnan(v)], v[~np.isnan(v)]
        if len(v) < FEWEST:
            raise ValueError(f"too few points: a fit needs {FEWEST} observed values, not {len(v)}")
        split = round((1 - HELD_OUT) * len(v))
        (centre, scale), step = _typical(v[:split]), np.median(np.diff(t))
        if not scale > 1e-14 * abs(centre):
            part = "" if (v == v[0]).all() else " before its last fifth"
            raise ValueError(f"the series is constant{part}, so there is nothing to fit")
        if not 1e-140 < scale < 1e140:
            raise ValueError(
                f"the series varies by {scale:.3g}, which cannot be squared; rescale it"
            )
        if mean is not None:
            checks.finite(mean=abs(mean) if np.iscomplexobj(v) else mean)
            mean = complex(np.round((mean - centre) / scale, DIGITS))
        given_noise = noise_variance
        if noise_variance is not None:
            checks.positive(noise_variance=noise_variance)
            noise_variance = float(f"{noise_variance / scale**2:.{DIGITS}g}")
        t = np.append(0, np.cumsum(np.round(np.diff(t) / step, DIGITS).clip(min=10.0**-DIGITS)))
        v = np.round((v - centre) / scale, DIGITS)
        with tqdm(
            desc="fitting", unit=" trials", delay=2, mininterval=1, disable=not progress
        ) as bar:
            ours, plain = fit_series(t[:split], v[:split], method, mean, noise_variance, bar.update)
        runs = ours.run_with_restarts(method, t, v), plain.run("ou", t, v)
        if runs[0].diverged:
            raise ValueError(
                f"the {method} filter diverged on this record; "
                f"look for outliers, or try method 'ou'"
            )
        level = centre + scale * ours.mean
        return cls(
            mode=_rescaled(ours.mode, scale, step),
            mean=complex(level) if np.iscomplexobj(v) else float(level.real),
            noise_variance=float(given_noise or ours.noise_variance * scale**2),
            method=method,
            is_complex=np.iscomplexobj(v),
            time_unit=clock.unit_of(series.index),
            comparison=None if method == "ou" else compare(runs, split, scale),
        )

    def filter(self, data: Any, times: Any = None) -> xr.Dataset:
        """One entry per input value, in the input's order, from the observations up to its time.

        It holds `observed`, then `estimate`, `damping` and `bias`, each with its `_sd`.
        """
        series = _as_series(data, times)
        clock.check_unit(self.time_unit, clock.unit_of(series.index))
        if np.iscomplexobj(series) != self.is_complex:
            raise ValueError(
                f"the model is for a {'complex' if self.is_complex else 'real'} series, "
                f"but this one is not"
            )
        t, v, rows = _ordered(series)
        scale, step = np.sqrt(np.trace(self.mode.climatology()[1][:2, :2])), 1 / self.mode.gamma_hat
        fit = Fit(_rescaled(self.mode, 1 / scale, 1 / step), 0j, self.noise_variance / scale**2)
        run = fit.run_with_restarts(self.method, t / step, (v - self.mean) / scale)
        if run.diverged:
            when = series.index[np.flatnonzero(rows == np.isnan(run.gamma.values).argmax())[0]]
            raise ValueError(
                f"the filter diverged at time {when}; look for an outlier there, or try method 'ou'"
            )
        if run.restarts:
            first = series.index[np.flatnonzero(rows == run.restarts[0])[0]]
            message = (
                f"the filter lost track and was restarted {len(run.restarts)} times, first at time "
                f"{first}; distrust the estimates there"
            )
            warnings.warn(message, DivergenceWarning, stacklevel=2)
        u, b = (run[name].values if self.is_complex else run[name].values.real for name in "ub")
        suffix = "_sd" if self.is_complex else "_real_sd"
        variables = {
            "estimate": self.mean + scale * u,
            "estimate_sd": scale * run[f"u{suffix}"].values,
            "damping": run.gamma.values / step,
            "damping_sd": run.gamma_sd.values / step,
            "bias": scale / step * b,
            "bias_sd": scale / step * run[f"b{suffix}"].values,
        }
        columns = {"observed": series.to_numpy()} | {
            k: values[rows] for k, values in variables.items()
        }
        result = xr.Dataset(
            {name: ("time", values) for name, values in columns.items()},
            {"time": series.index.rename("time")},
        )
        return result.assign_attrs(getattr(data, "attrs", {}))

    def forecast(self, data: Any, ahead: Any, times: Any = None) -> xr.Dataset:
        """`filter`'s variables after the record ends: `ahead` steps, or at the times in `ahead`.

        `estimate_sd` is that of the signal; a future observation adds `noise_variance`.
        """
        series = _as_series(data, times)
        later = clock.future(series.index, ahead)
        extended = pd.concat([series, pd.Series(np.nan, later, dtype=series.dtype)])
        return self.filter(extended).isel(time=slice(len(series), None)).drop_vars("observed")

    def save(self, path: str | os.PathLike) -> None:
        content = asdict(self) | {"mean": [self.mean.real, self.mean.imag]}
        storage.save(path, "series", content)

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        def build(saved: dict[str, Any]) -> Any:
            mean = complex(*saved["mean"])
            return cls(
                mode=models.SpekfMode(**saved["mode"]),
                mean=mean if saved["is_complex"] else mean.real,
                comparison=saved["comparison"] and Comparison(**saved["comparison"]),
                **{
                    key: saved[key]
                    for key in ("noise_variance", "method", "is_complex", "time_unit")
                },
            )

        return storage.load(path, "series", build)


def _typical(values: Array) -> tuple[complex, float]:
    """A centre and a spread that rare bursts do not rule."""
    centre = np.median(values.real) + (
        1j * np.median(values.imag) if np.iscomplexobj(values) else 0
    )
    sizes = np.abs(values - centre)
    return centre, float(max(np.quantile(sizes, 0.68), sizes.mean() / 30))


def _rescaled(mode: models.SpekfMode, scale: float, step: float) -> models.SpekfMode:
    """The same mode after its values are multiplied by `scale` and its times by `step`."""
    rates = ("gamma_hat", "omega", "d_gamma", "gamma_b", "omega_b")
    factors = dict.fromkeys(rates, 1 / step) | {
        "sigma_u": scale / step**0.5,
        "sigma_b": scale / step**1.5,
        "sigma_gamma": 1 / step**1.5,
    }
    return replace(mode, **{name: float(getattr(mode, name) * f) for name, f in factors.items()})


def _as_series(data: Any, times: Any) -> pd.Series:
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if np.ndim(data) != 1 or len(data) == 0:
        raise ValueError(f"data must be one non-empty series, not of shape {np.shape(data)}")
    try:
        series = data.to_series() if isinstance(data, xr.DataArray) else pd.Series(data)
        values = series.to_numpy(complex if series.dtype.kind == "c" else float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"data must be numbers, with NaN where missing: {error}") from error
    index = clock.as_index(series.index if times is None else times)
    if len(index) != len(values):
        raise ValueError(f"there are {len(values)} values but {len(index)} times")
    if np.isinf(values).any():
        raise ValueError(
            f"the value at time {index[np.isinf(values)][0]} is infinite; use NaN for a missing one"
        )
    return pd.Series(values, index)


def _ordered(series: pd.Series) -> tuple[Array, Array, Array]:
    """The distinct times in order, their values, and which of them each input row has."""
    times, rows = np.unique(clock.elapsed(series.index), return_inverse=True)
    given, values = series.to_numpy(), np.full(len(times), np.nan, series.dtype)
    seen = ~np.isnan(given)
    values[rows[seen]] = given[seen]
    if (conflict := seen & (values[rows] != given)).any():
        raise ValueError(
            f"the duplicate time {series.index[conflict][0]} has different values; "
            f"average them or remove one"
        )
    return times, values, rows
