"""A fitted model of one real or complex series."""

import os
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from turbfilter import models
from turbfilter.arrays import Array
from turbfilter.errors import DivergenceWarning, warn
from turbfilter.inputs import checks
from turbfilter.own_data import clock, storage
from turbfilter.own_data.series.comparison import Comparison
from turbfilter.own_data.series.data import as_series, logarithm, ordered
from turbfilter.own_data.series.filtering import METHODS, Fit
from turbfilter.own_data.series.fit import Problem
from turbfilter.own_data.series.oscillators import Samples, Sum, track

# The share of the noise variance, times √count, that a signal of short memory could have unseen.
UNDETECTABLE = 1.5
DRIVES = ("b_hat", "forcing_amplitude")  # the mode's parameters that may be complex


class Component(NamedTuple):
    """A damped oscillator: a trend if it is slow, and a season or a tide if it is barely damped.

    In a real series it is x″ + 2 damping x′ + frequency² x = noise. In a complex one it is an
    Ornstein–Uhlenbeck mode.
    """

    sd: float
    damping: float
    frequency: float


@dataclass(frozen=True, kw_only=True)
class SeriesModel:
    """value = mean + u + components + noise; u is a `models.SpekfMode`, or Re u for a real series.

    Make one with `fit` or `load`. Data is a numpy array (with `times`, or else evenly spaced), a
    pandas Series or a 1-D xarray DataArray. NaN is missing. Times may be numbers or dates, in any
    order; with dates, rates are per day. All attributes are in the data's own units, or with `log`
    in those of its logarithm.

    mode: it may have a mean bias or a constant forcing, but no forcing that oscillates.
    components: None if the mode has a stochastic damping and bias, and so stands alone.
    doubt: the share of the noise variance that may be signal, and so widens each sd.
    """

    mode: models.SpekfMode
    mean: complex
    noise_variance: float
    method: str
    is_complex: bool
    time_unit: str
    comparison: Comparison | None = None
    components: tuple[Component, ...] | None = None
    log: bool = False
    doubt: float = 0.0

    def __post_init__(self) -> None:
        checks.one_of(METHODS, method=self.method)
        checks.positive(noise_variance=self.noise_variance)
        checks.finite(mean=abs(self.mean))
        checks.share(doubt=self.doubt)
        for sd, damping, frequency in self.components or ():
            checks.positive(sd=sd, damping=damping)
            checks.finite(frequency=frequency)
        if self.components and not self._is_a_sum:
            raise ValueError(
                "a mode with a bias, a forcing or a stochastic damping has no components"
            )

    @classmethod
    def fit(
        cls,
        data: Any,
        times: Any = None,
        *,
        method: str = "spekf",
        mean: complex | None = None,
        noise_variance: float | None = None,
        period: Any = (),
        log: bool = False,
        progress: bool = False,
    ) -> Self:
        """Choose the components by their likelihood, or one bursting mode if that is better.

        method: the filter of a bursting mode: "spekf", "gaussian-sum" or "gcf"; "ou" tries none.
        mean, noise_variance: they are fitted unless given.
        period: one or several that are known, in units of time, or as timedeltas.
        log: model the logarithm, as suits positive data whose swings grow with their level.
        """
        checks.one_of(METHODS, method=method)
        series = as_series(data, times)
        t, v, _ = ordered(logarithm(series) if log else series)
        unit = clock.unit_of(series.index)
        problem = Problem.of(t, v, unit, mean, noise_variance, period)
        with tqdm(
            desc="fitting", unit=" trials", delay=2, mininterval=1, disable=not progress
        ) as bar:
            found, comparison = problem.solved(method, bar.update)
        scale, step, parts = problem.scale, problem.step, problem.parts
        components, doubt = None, 0.0
        if isinstance(found, Sum):
            rows = np.c_[
                scale * np.sqrt(parts) * found.sd, found.damping / step, found.frequency / step
            ]
            components = tuple(Component(*row) for row in rows[1:].tolist())
            found, doubt = _first_mode(found, parts), UNDETECTABLE / len(problem.times) ** 0.5
        level = problem.centre + scale * found.mean
        return cls(
            mode=_rescaled(found.mode, scale, step),
            mean=complex(level) if parts == 2 else float(level.real),
            noise_variance=float(noise_variance or found.noise_variance * scale**2),
            method=method,
            is_complex=parts == 2,
            time_unit=unit,
            comparison=comparison,
            components=components,
            log=bool(log),
            doubt=doubt,
        )

    def filter(self, data: Any, times: Any = None) -> xr.Dataset:
        """One entry per input value, in the input's order.

        It holds `observed`; then `estimate`, `damping` and `bias` from the observations up to each
        time, and `smoothed` from all of them, each with its `_sd`.
        """
        series = as_series(data, times)
        clock.check_unit(self.time_unit, clock.unit_of(series.index))
        if np.iscomplexobj(series) != self.is_complex:
            raise ValueError(
                f"the model is for a {'complex' if self.is_complex else 'real'} series, "
                f"but this one is not"
            )
        t, v, rows = ordered(logarithm(series) if self.log else series)
        if self._is_a_sum:
            variables = self._of_sum(t, v - self.mean)
        else:
            labels = series.index[np.unique(rows, return_index=True)[1]]
            variables = self._of_mode(t, v - self.mean, labels)
        for name in ("estimate", "smoothed"):
            mean = self.mean + variables[name]
            sd = np.hypot(variables[f"{name}_sd"], np.sqrt(self.doubt * self.noise_variance))
            if self.log:  # the moments of a log-normal value
                mean = np.exp(mean + sd**2 / 2)
                sd = mean * np.sqrt(np.expm1(sd**2))
            variables |= {name: mean, f"{name}_sd": sd}
        columns = {"observed": series.to_numpy()} | {k: v[rows] for k, v in variables.items()}
        result = xr.Dataset(
            {name: ("time", values) for name, values in columns.items()},
            {"time": series.index.rename("time")},
        )
        return result.assign_attrs(getattr(data, "attrs", {}))

    @property
    def _is_a_sum(self) -> bool:
        m = self.mode
        return self.components is not None and not (
            m.sigma_gamma or m.sigma_b or m.b_hat or m.forcing_amplitude
        )

    def _of_sum(self, times: Array, values: Array) -> dict[str, Array]:
        m, parts = self.mode, 1 + self.is_complex
        first = m.sigma_u * np.sqrt(parts / 4 / m.gamma_hat), m.gamma_hat, m.omega
        sd, damping, frequency = np.array([first, *(self.components or ())]).T.copy()
        smooth, scale = np.sign(np.arange(len(sd))) * (2.0 - parts), np.sqrt(self.noise_variance)
        model = Sum(sd / scale / np.sqrt(parts), damping, frequency, smooth, np.zeros(2), 1 / parts)
        filtered, filtered_variance, smoothed, smoothed_variance = (
            each.reshape(-1, parts) for each in track(model, Samples.of(times, values / scale))[2:]
        )
        zeros = np.zeros(len(times))
        return {
            "estimate": scale * filtered.view(values.dtype)[:, 0],
            "estimate_sd": scale * np.sqrt(filtered_variance.sum(axis=1).clip(min=0)),
            "damping": zeros + m.gamma_hat,
            "damping_sd": zeros,
            "bias": zeros.astype(values.dtype),
            "bias_sd": zeros,
            "smoothed": scale * smoothed.view(values.dtype)[:, 0],
            "smoothed_sd": scale * np.sqrt(smoothed_variance.sum(axis=1).clip(min=0)),
        }

    def _of_mode(self, times: Array, values: Array, labels: pd.Index) -> dict[str, Array]:
        # `Fit` shifts the times and shortens long gaps, which would lose a forcing's phase.
        if self.mode.forcing_amplitude and self.mode.forcing_frequency:
            raise ValueError(
                "a SeriesModel cannot filter a mode with a forcing_amplitude and a "
                "forcing_frequency; use filters.SPEKF, or fit the series with period="
            )
        scale, step = np.sqrt(np.trace(self.mode.climatology()[1][:2, :2])), 1 / self.mode.gamma_hat
        fit = Fit(_rescaled(self.mode, 1 / scale, 1 / step), 0j, self.noise_variance / scale**2)
        run = fit.run_with_restarts(self.method, times / step, values / scale)
        if run.diverged:
            when = labels[np.isnan(run.gamma.values).argmax()]
            raise ValueError(
                f"the filter diverged at time {when}; look for an outlier there, or try method 'ou'"
            )
        if run.restarts:
            warn(
                f"the filter lost track and was restarted {len(run.restarts)} times, first at time "
                f"{labels[run.restarts[0]]}; distrust the estimates there",
                DivergenceWarning,
            )
        suffix = "_sd" if self.is_complex else "_real_sd"
        whole = fit.smoothed(self.method, times / step, values / scale, run.restarts)
        u, b, smoothed = (
            each.values if self.is_complex else each.values.real for each in (run.u, run.b, whole.u)
        )
        lost = np.isnan(smoothed)  # In an extreme burst, the filter's estimate must do.
        return {
            "estimate": scale * u,
            "estimate_sd": scale * run[f"u{suffix}"].values,
            "damping": run.gamma.values / step,
            "damping_sd": run.gamma_sd.values / step,
            "bias": scale / step * b,
            "bias_sd": scale / step * run[f"b{suffix}"].values,
            "smoothed": scale * np.where(lost, u, smoothed),
            "smoothed_sd": scale * np.where(lost, run[f"u{suffix}"], whole[f"u{suffix}"].values),
        }

    def forecast(self, data: Any, ahead: Any, times: Any = None) -> xr.Dataset:
        """`filter`'s variables after the record ends: `ahead` steps, or at the times in `ahead`.

        `estimate_sd` is that of the signal; a future observation adds `noise_variance`.
        """
        series = as_series(data, times)
        later = clock.future(series.index, ahead)
        extended = pd.concat([series, pd.Series(np.nan, later, dtype=series.dtype)])
        return self.filter(extended).isel(time=slice(len(series), None)).drop_vars("observed")

    def save(self, path: str | os.PathLike) -> None:
        content: dict[str, Any] = asdict(self) | {"mean": [self.mean.real, self.mean.imag]}
        for name in DRIVES:
            z = complex(getattr(self.mode, name))
            content["mode"][name] = [z.real, z.imag] if z.imag else z.real
        storage.save(path, "series", content)

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        def build(saved: dict[str, Any]) -> Any:
            mean, components = complex(*saved["mean"]), saved.get("components")
            mode = dict(saved["mode"])
            mode |= {key: complex(*mode[key]) for key in DRIVES if isinstance(mode.get(key), list)}
            return cls(
                mode=models.SpekfMode(**mode),
                mean=mean if saved["is_complex"] else mean.real,
                comparison=saved["comparison"] and Comparison(**saved["comparison"]),
                components=None if components is None else tuple(Component(*c) for c in components),
                **{key: saved[key] for key in ("log", "doubt") if saved["version"] > 1},
                **{
                    key: saved[key]
                    for key in ("noise_variance", "method", "is_complex", "time_unit")
                },
            )

        return storage.load(path, "series", build)


def _first_mode(found: Sum, parts: int) -> Fit:
    damping, frequency = found.damping[0], found.frequency[0]
    mode = models.SpekfMode(
        gamma_hat=damping,
        omega=frequency if parts == 2 else abs(frequency),  # A real series cannot tell u from u*.
        sigma_u=2 * found.sd[0] * np.sqrt(damping),
        d_gamma=damping,
        sigma_gamma=0.0,
        gamma_b=damping,
        omega_b=0.0,
        sigma_b=0.0,
    )
    return Fit(mode, complex(*found.mean), parts * found.noise)


def _rescaled(mode: models.SpekfMode, scale: float, step: float) -> models.SpekfMode:
    """The same mode after its values are multiplied by `scale` and its times by `step`."""
    rates = ("gamma_hat", "omega", "d_gamma", "gamma_b", "omega_b", "forcing_frequency")
    factors = dict.fromkeys(rates, 1 / step) | {
        "sigma_u": scale / step**0.5,
        "sigma_b": scale / step**1.5,
        "sigma_gamma": 1 / step**1.5,
    }
    drives = {name: getattr(mode, name) * float(scale / step) for name in DRIVES}
    others = {name: float(getattr(mode, name) * f) for name, f in factors.items()}
    return replace(mode, **drives, **others)
