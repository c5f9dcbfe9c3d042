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
from turbfilter.own_data.series import summary
from turbfilter.own_data.series.comparison import Comparison
from turbfilter.own_data.series.data import as_series, logarithm, ordered
from turbfilter.own_data.series.filtering import METHODS, ObservedMode
from turbfilter.own_data.series.fit import Problem
from turbfilter.own_data.series.oscillators import OscillatorSum, Samples, filter_and_smooth

# A signal of short memory cannot be detected in n observations if its variance is below this / √n
# times that of the noise.
UNDETECTABLE = 1.5
COMPLEX_PARAMETERS = ("b_hat", "forcing_amplitude")  # of the mode


class Component(NamedTuple):
    """A damped oscillator that is driven by white noise.

    A slow one is a trend, and a barely damped one is a season or a tide. In a real series it obeys
    x″ + 2 damping x′ + frequency² x = noise, and in a complex one u′ = (−damping + i frequency) u +
    noise. `sd` is its stationary standard deviation. `frequency` is in radians per unit of time.
    These are the equation's coefficients: `SeriesModel.summary` gives the period and the memory.
    """

    sd: float
    damping: float
    frequency: float


@dataclass(frozen=True, kw_only=True)
class SeriesModel:
    """A statistical model of one real or complex time series, which filters and forecasts it.

    Make one with `fit` or `load`. The model separates a signal from white observation noise::

        value = mean + u + x₁ + … + xₖ + noise
        du = [(−γ + iω) u + b] dt + σ dW
        xⱼ″ + 2γⱼ xⱼ′ + ωⱼ² xⱼ = white noise

    A real series holds the real part of the mode u. In a complex series each xⱼ obeys an equation
    like that of u, with no bias b. The model is of one of two kinds.

    - In a sum of oscillators, the damping γ is constant and b is zero. The Kalman filter is then
      exact. The components xⱼ describe trends, seasons and tides.
    - In a series that comes in bursts, γ and b are random processes, as in `models.SpekfMode`
      (Branicki et al. 2012, eq. 1), and there are no components. Its usual filter is the
      stochastic parameterisation extended Kalman filter, `filters.SPEKF`.

    All parameters are in the data's units, or with `log` in those of the data's logarithm. If the
    times are dates, rates are per day.

    Parameters
    ----------
    mode : models.SpekfMode
        The mode u. It may have a mean bias or a constant forcing, but no forcing that oscillates.
    mean : float or complex
        The constant in the model. If the bursts go one way, it is the floor that they rise from.
    noise_variance : float
        The variance of the observation noise; for complex values, the mean squared modulus.
    method : {"spekf", "gaussian-sum", "gcf", "ou"}
        The filter of a mode that bursts, as in `fit`.
    is_complex : bool
        Whether the series is complex.
    time_unit : str
        It is "days" if the times are dates or durations, and empty if they are plain numbers.
    comparison : Comparison, optional
        How well the model forecasts the last fifth of its record, beside a Kalman filter with one
        mode of constant damping. Print it to read the result.
    components : tuple of Component, optional
        Each xⱼ as a named tuple of its standard deviation `sd`, its `damping` γⱼ and its angular
        `frequency` ωⱼ. It is None if the mode bursts.
    log : bool, default False
        Whether the model describes the logarithm of the data.
    doubt : float, default 0
        The share of the noise variance that may be signal which the fit could not detect. That
        much is added to the variance of each estimate.

    Examples
    --------
    The smoothed series has less than half of the noise's standard deviation of 0.3 as its error.

    >>> import numpy as np
    >>> from turbfilter import SeriesModel
    >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
    >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
    >>> result = SeriesModel.fit(data).filter(data)
    >>> bool(np.std(result.smoothed.values - truth) < 0.15)
    True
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
        if self.components and not self._is_oscillators:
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
        """Fit a model to a record by maximum likelihood.

        Oscillators are added for as long as the Bayesian information criterion (BIC) improves. If
        the errors of their forecasts come in bursts, one mode with a stochastic damping and bias is
        fitted too. That mode is taken if it has the better BIC, and if its estimated squared error
        over the record's times is no larger. A warning says if the record does not determine the
        noise variance.

        Parameters
        ----------
        data : (T,) array_like, pandas.Series or xarray.DataArray
            The real or complex values, with NaN where one is missing.
            At least 30 must be present.
        times : (T,) array_like, optional
            The times, as numbers, dates or durations, in any order and at any spacing. By default
            they are the index of `data`, or 0, 1, 2, … if it has none.
        method : {"spekf", "gaussian-sum", "gcf", "ou"}, default "spekf"
            The filter of a mode that bursts: `filters.SPEKF`, `filters.GaussianSumSPEKF`, or the
            Gaussian closure filter `filters.GCF`. With "ou", for Ornstein–Uhlenbeck, only
            oscillators are fitted, and the model has no `comparison`.
        mean : float or complex, optional
            The model's constant, if you know it. By default it is fitted.
        noise_variance : float, optional
            The variance of the observation noise, if you know it. By default it is fitted.
        period : float or timedelta, or a sequence of them, optional
            Periods that the series is known to have. With dates, a plain number counts in days.
            If any is given, only oscillators are fitted.
        log : bool, default False
            Model the logarithm, which suits positive data whose swings grow with their level.
            Then `mean` and `noise_variance` are those of the logarithm.
        progress : bool, default False
            Show a progress bar if the fit takes more than two seconds.

        Returns
        -------
        SeriesModel
            The fitted model.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import SeriesModel
        >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
        >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> model = SeriesModel.fit(data, period=20)
        >>> round(model.noise_variance**0.5, 1)
        0.3
        """
        checks.one_of(METHODS, method=method)
        series = as_series(data, times)
        t, v, _ = ordered(logarithm(series) if log else series)
        unit = clock.unit_of(series.index)
        problem = Problem.of(t, v, unit, mean, noise_variance, period)
        with tqdm(
            desc="fitting", unit=" trials", delay=2, mininterval=1, disable=not progress
        ) as bar:
            found, comparison, is_noise_a_guess = problem.solve(method, bar.update)
        scale, step, parts = problem.scale, problem.step, problem.parts
        components, doubt = None, 0.0
        if isinstance(found, OscillatorSum):
            rows = np.c_[
                scale * np.sqrt(parts) * found.sd, found.damping / step, found.frequency / step
            ]
            components = tuple(Component(*row) for row in rows[1:].tolist())
            found, doubt = _first_mode(found, parts), UNDETECTABLE / len(problem.times) ** 0.5
        if is_noise_a_guess:
            warn(
                "the noise cannot be told from the signal: its fitted sd of "
                f"{scale * np.sqrt(found.noise_variance):.3g} is a guess, and so is the band at "
                "the observed times. If you know its variance, give --noise-variance, or "
                "noise_variance= in Python"
            )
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
        """Estimate the signal at each time of a record, with its standard deviation (sd).

        The record need not be the one that the model was fitted to.

        Parameters
        ----------
        data : (T,) array_like, pandas.Series or xarray.DataArray
            The real or complex values, with NaN where one is missing.
        times : (T,) array_like, optional
            The times, as numbers, dates or durations, in any order and at any spacing. By default
            they are the index of `data`, or 0, 1, 2, … if it has none.

        Returns
        -------
        xarray.Dataset
            One entry for each input value, in the input's order, along `time`. `observed` is the
            input. `estimate` is the signal given the observations up to that time, and `smoothed`
            is the signal given all of them. `damping` and `bias` are the filter's γ and b, which
            vary only if the mode bursts. Each of these four has its sd, such as `estimate_sd`.
            The sds leave out the observation noise. The sd of a complex number is the root of its
            error's mean squared modulus.

        Examples
        --------
        In a gap, the smoother is surer than the filter, since it also uses the later values.

        >>> import numpy as np
        >>> from turbfilter import SeriesModel
        >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
        >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> data[50:60] = np.nan
        >>> gap = SeriesModel.fit(data).filter(data).sel(time=55)
        >>> bool(gap.smoothed_sd < gap.estimate_sd)
        True
        """
        series = as_series(data, times)
        clock.check_unit(self.time_unit, clock.unit_of(series.index))
        if np.iscomplexobj(series) != self.is_complex:
            raise ValueError(
                f"the model is for a {'complex' if self.is_complex else 'real'} series, "
                f"but this one is not"
            )
        t, v, rows = ordered(logarithm(series) if self.log else series)
        if self._is_oscillators:
            variables = self._filter_oscillators(t, v - self.mean)
        else:
            labels = series.index[np.unique(rows, return_index=True)[1]]
            variables = self._filter_mode(t, v - self.mean, labels)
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
    def _is_oscillators(self) -> bool:
        """Whether the model is a sum of oscillators, which the Kalman filter estimates exactly."""
        m = self.mode
        return self.components is not None and not (
            m.sigma_gamma or m.sigma_b or m.b_hat or m.forcing_amplitude
        )

    @property
    def _oscillators(self) -> list[Component]:
        """The first mode and the components."""
        m = self.mode
        sd = m.sigma_u * np.sqrt((1 + self.is_complex) / 4 / m.gamma_hat)
        return [Component(sd, m.gamma_hat, m.omega), *(self.components or ())]

    def _filter_oscillators(self, times: Array, values: Array) -> dict[str, Array]:
        """Return `filter`'s variables for a sum of oscillators, from values that have no mean."""
        m, parts = self.mode, 1 + self.is_complex
        sd, damping, frequency = np.array(self._oscillators).T.copy()
        smooth, scale = np.sign(np.arange(len(sd))) * (2.0 - parts), np.sqrt(self.noise_variance)
        model = OscillatorSum(
            sd / scale / np.sqrt(parts), damping, frequency, smooth, np.zeros(2), 1 / parts
        )
        filtered, filtered_variance, smoothed, smoothed_variance = (
            each.reshape(-1, parts)
            for each in filter_and_smooth(model, Samples.of(times, values / scale))[2:]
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

    def _filter_mode(self, times: Array, values: Array, labels: pd.Index) -> dict[str, Array]:
        """Return `filter`'s variables for a mode that bursts. `labels` name times in messages."""
        # The run shifts the times and shortens long gaps, which would lose a forcing's phase.
        if self.mode.forcing_amplitude and self.mode.forcing_frequency:
            raise ValueError(
                "a SeriesModel cannot filter a mode with a forcing_amplitude and a "
                "forcing_frequency; use filters.SPEKF, or fit the series with period="
            )
        scale, step = np.sqrt(np.trace(self.mode.climatology()[1][:2, :2])), 1 / self.mode.gamma_hat
        fit = ObservedMode(
            _rescaled(self.mode, 1 / scale, 1 / step), 0j, self.noise_variance / scale**2
        )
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
        """Forecast the signal beyond the end of a record, with its standard deviation.

        Parameters
        ----------
        data : (T,) array_like, pandas.Series or xarray.DataArray
            The real or complex values, with NaN where one is missing.
        ahead : int or array_like
            The number of further steps at the record's own spacing, or the increasing times of
            the forecast, which must follow the record's last time.
        times : (T,) array_like, optional
            The times, as numbers, dates or durations, in any order and at any spacing. By default
            they are the index of `data`, or 0, 1, 2, … if it has none.

        Returns
        -------
        xarray.Dataset
            The variables of `filter`, except `observed`, at the forecast's times. `estimate_sd` is
            that of the signal. For a future observation, add `noise_variance` to its square; with
            `log`, that noise is added to the logarithm instead.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import SeriesModel
        >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
        >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> SeriesModel.fit(data).forecast(data, ahead=3).time.values
        array([200., 201., 202.])
        """
        series = as_series(data, times)
        later = clock.future(series.index, ahead)
        extended = pd.concat([series, pd.Series(np.nan, later, dtype=series.dtype)])
        return self.filter(extended).isel(time=slice(len(series), None)).drop_vars("observed")

    def summary(self, data: Any = None, times: Any = None) -> str:
        """Describe the model in words, as the command line prints it.

        Each mode gets its period and its damping time. The damping time is the mode's memory: the
        time in which its autocorrelation falls to 1/e, or the envelope of that if the mode has a
        period. A mode has no period if it turns by less than a radian while its envelope falls so.
        Several modes also get the damping time of their sum, which is the signal's memory.

        Parameters
        ----------
        data : (T,) array_like, pandas.Series or xarray.DataArray, optional
            The record that was fitted. If it is given, a time that exceeds its span is reported
            as "longer than the record", since the record cannot have measured it.
        times : (T,) array_like, optional
            The times, as numbers, dates or durations, in any order and at any spacing. By default
            they are the index of `data`, or 0, 1, 2, … if it has none.

        Returns
        -------
        str
            A heading, and a line for each mode.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import SeriesModel
        >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
        >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> print(SeriesModel.fit(data, period=20).summary(data))
        Fitted to the values: mean ..., and these modes; times are in the data's units of time:
          all modes together: sd ..., damping time longer than the record
          sd ..., period 20, damping time longer than the record
        ...
        """
        unit = self.time_unit or "the data's units of time"
        span = np.inf if data is None else clock.elapsed(as_series(data, times).index).max()
        subject = "the logarithm" if self.log else "the values"
        level = "mean" if self._is_oscillators else "baseline"  # Bursts may rise from a floor.
        head = f"{subject}: {level} {self.mean:.6g}, noise variance {self.noise_variance:.4g}"
        if self._is_oscillators:
            head = f"Fitted to {head}, and these modes"
            lines = summary.oscillator_lines(self._oscillators, self.is_complex, span)
        else:
            head = f"Fitted {self.method} to {head}, and one mode "
            head += "with a stochastic damping and bias"
            lines = summary.bursting_lines(self.mode, self.is_complex, span)
            unit += f", and rates are per {'day' if self.time_unit else 'such unit'}"
        return "\n  ".join([f"{head}; times are in {unit}:", *lines])

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to a JSON file, which `load` reads.

        Parameters
        ----------
        path : str or os.PathLike
            The file. If it exists, it is replaced.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import SeriesModel
        >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
        >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> SeriesModel.fit(data).save("model.json")
        """
        content: dict[str, Any] = asdict(self) | {"mean": [self.mean.real, self.mean.imag]}
        for name in COMPLEX_PARAMETERS:
            z = complex(getattr(self.mode, name))
            content["mode"][name] = [z.real, z.imag] if z.imag else z.real
        storage.save(path, "series", content)

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        """Read a model that `save` or the command line's ``--save-model`` wrote.

        Parameters
        ----------
        path : str or os.PathLike
            The JSON file. Files of all earlier format versions can be read.

        Returns
        -------
        SeriesModel
            The saved model.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import SeriesModel
        >>> truth = np.sin(2 * np.pi * np.arange(200) / 20)
        >>> data = truth + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> model = SeriesModel.fit(data)
        >>> model.save("model.json")
        >>> SeriesModel.load("model.json") == model
        True
        """

        def build(saved: dict[str, Any]) -> Any:
            mean, components = complex(*saved["mean"]), saved.get("components")
            mode = dict(saved["mode"])
            mode |= {
                key: complex(*mode[key])
                for key in COMPLEX_PARAMETERS
                if isinstance(mode.get(key), list)
            }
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


def _first_mode(found: OscillatorSum, parts: int) -> ObservedMode:
    """Return the sum's first oscillator as a `SpekfMode` with a constant damping and no bias."""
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
    return ObservedMode(mode, complex(*found.mean), parts * found.noise)


def _rescaled(mode: models.SpekfMode, scale: float, step: float) -> models.SpekfMode:
    """Return the same mode after its values are multiplied by `scale` and its times by `step`."""
    rates = ("gamma_hat", "omega", "d_gamma", "gamma_b", "omega_b", "forcing_frequency")
    factors = dict.fromkeys(rates, 1 / step) | {
        "sigma_u": scale / step**0.5,
        "sigma_b": scale / step**1.5,
        "sigma_gamma": 1 / step**1.5,
    }
    drives = {name: getattr(mode, name) * float(scale / step) for name in COMPLEX_PARAMETERS}
    others = {name: float(getattr(mode, name) * f) for name, f in factors.items()}
    return replace(mode, **drives, **others)
