"""A fitted model of a field, for estimating it on a fine grid from coarse observations."""

import math
import os
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.inputs import checks
from turbfilter.own_data import clock, storage, units
from turbfilter.own_data.field import grids
from turbfilter.own_data.field.climate import FEWEST_TIMES
from turbfilter.own_data.field.contest import Contest, FieldComparison
from turbfilter.own_data.field.periodic import Periodic
from turbfilter.own_data.field.regional import Regional

METHODS = ("auto", "oi", "gcssf", "msm")
MOST_VALUES = 10**8
SHORT_RECORD = 12  # times
FAR_OFF = 5  # sds of the training field, between its mean and the coarse field's
BAR: dict[str, Any] = {"delay": 2, "mininterval": 1}


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldModel:
    """What a fine training record says about a 1D or 2D field.

    Make one with `fit` or `load`. Fields are xarray DataArrays, or numpy arrays over (time, [y,] x)
    with unit time steps. Coarse values are point samples. NaN is missing.
    """

    noise_variance: float  # at one coarse point, in the units of the coarse field that was fitted
    comparison: FieldComparison
    _method: Periodic | Regional
    _axes: list[dict[str, Any]]
    _auxiliary: dict[str, Any]
    _time_unit: str
    _units: str | None = None
    _level: tuple[float, float] | None = None  # the training field's mean and sd

    @property
    def method(self) -> str:
        """The one that was chosen; "msm" also where GCSSF's bias noises did not help."""
        return self._method.method

    @classmethod
    def fit(
        cls,
        train: Any,
        coarse: Any,
        *,
        method: str = "auto",
        noise_variance: float | None = None,
        time: str | None = None,
        progress: bool = False,
    ) -> Self:
        """Fit to the fine record `train`.

        coarse: gives the observing grid and interval, and the noise variance unless that is given.
        method: "oi" is optimal interpolation, for any region. "msm" and "gcssf" superresolve a
            periodic field. "auto" takes whichever does best on held-out training times.
        time: the time dimension, if it is neither marked as such nor the first.
        """
        checks.one_of(METHODS, method=method)
        if noise_variance is not None:
            checks.positive(noise_variance=noise_variance)
        given = grids.as_field(train, "training", time)
        train = grids.in_order(given)
        axes, auxiliary = grids.axes_of(train, given), grids.auxiliary_of(train)
        time_unit = grids.elapsed(train)[1]
        coarse, positions = grids.placed(grids.as_field(coarse, "coarse", time), axes, auxiliary)
        times = _checked_times(coarse, axes, time_unit, not np.iscomplexobj(train.values))
        if np.isnan(coarse.values).all():
            raise ValueError("the coarse field is masked everywhere")
        _warn_of_differences(coarse, train)
        own, trained = coarse.attrs.get("units"), train.attrs.get("units")
        factor, offset = units.conversion(own, trained, "the field")
        if (factor, offset) != (1, 0):
            train = train.copy(
                data=(train.values.astype(np.result_type(train.dtype, float)) - offset) / factor
            )
        some = train.values[:: len(train) // 50 + 1].real.astype(float)
        some = some[~np.isnan(some)]
        level = (float(some.mean()), float(some.std())) if some.size else None
        with tqdm(desc="fitting", unit=" trials", disable=not progress, **BAR) as bar:
            contest = Contest(train, axes, times, coarse.values, positions, bar.update)
            found, noise_variance, comparison = contest.winner(method, noise_variance)
        return cls(
            noise_variance=float(noise_variance),
            comparison=comparison,
            _method=found,
            _axes=axes,
            _auxiliary=auxiliary,
            _time_unit=time_unit,
            _units=str(own or trained or "") or None,
            _level=level,
        )

    def filter(self, coarse: Any, *, time: str | None = None, progress: bool = False) -> xr.Dataset:
        """The field on the fine grid at the coarse record's times, and its standard deviation.

        They are named after the coarse field, or `estimate` and `estimate_sd` if it has no name,
        and are in its units.
        """
        coarse, positions = grids.placed(
            grids.as_field(coarse, "coarse", time), self._axes, self._auxiliary
        )
        times = _checked_times(coarse, self._axes, self._time_unit, self._method.is_real)
        factor, offset = units.conversion(coarse.attrs.get("units"), self._units, "the field")
        samples = factor * coarse.values.astype(np.result_type(coarse.dtype, float)) + offset
        self._warn_if_far_off(samples)
        with tqdm(desc="filtering", unit=" parts", disable=not progress, **BAR) as bar:
            noise = self.noise_variance
            mean, sd = self._method.estimate(times, samples, positions, noise, bar.update)
        mean -= offset
        mean /= factor
        sd /= abs(factor)

        name, axis = str(coarse.name or "estimate"), coarse.dims[0]
        dimensions = (axis, *(a["name"] for a in self._axes))
        coordinates: dict[Any, Any] = {
            k: v.variable for k, v in coarse.coords.items() if set(v.dims) <= {axis}
        }
        coordinates |= {
            a["name"]: (a["name"], a["values"], a["attributes"]) for a in self._axes if a["values"]
        }
        coordinates |= {name: xr.Variable(**each) for name, each in self._auxiliary.items()}
        described = {"long_name": f"standard deviation of {name}"} | {
            k: v for k, v in coarse.attrs.items() if k in ("units", "grid_mapping")
        }
        result = xr.Dataset(
            {name: (dimensions, mean, coarse.attrs), f"{name}_sd": (dimensions, sd, described)},
            coordinates,
        )
        return grids.as_given(result, self._axes)

    def _warn_if_far_off(self, samples: Array) -> None:
        if self._level and not np.isnan(samples).all():
            (mean, sd), own = self._level, np.nanmean(samples.real)
            if abs(own - mean) > FAR_OFF * sd:
                warn(
                    f"the coarse field's mean of {own:.6g} is far from the training field's "
                    f"{mean:.6g}; check their units, and for codes of missing values"
                )

    def forecast(self, coarse: Any, ahead: Any, *, time: str | None = None) -> xr.Dataset:
        """`filter`'s variables after the record ends: `ahead` steps, or at the times in `ahead`."""
        coarse = grids.as_field(coarse, "coarse", time)
        axis, index = str(coarse.dims[0]), grids.time_index(coarse)
        extended = coarse.reindex({axis: index.append(clock.future(index, ahead)).values})
        extended[axis].attrs = coarse[axis].attrs
        return self.filter(extended, time=axis).isel({axis: slice(len(coarse), None)})

    def save(self, path: str | os.PathLike) -> None:
        content = {
            "noise_variance": self.noise_variance,
            "comparison": asdict(self.comparison),
            "axes": self._axes,
            "auxiliary": self._auxiliary,
            "time_unit": self._time_unit,
            "units": self._units,
            "level": self._level,
        }
        storage.save(path, "field", content | self._method.saved())

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        def build(saved: dict[str, Any]) -> Any:
            checks.positive(noise_variance=saved["noise_variance"])
            kind = Regional if "blend" in saved else Periodic
            return cls(
                noise_variance=saved["noise_variance"],
                comparison=FieldComparison(**saved["comparison"]),
                _method=kind.restored(saved, tuple(axis["size"] for axis in saved["axes"])),
                _axes=saved["axes"],
                _auxiliary=saved.get("auxiliary", {}),
                _time_unit=saved["time_unit"],
                _units=saved.get("units"),
                _level=saved.get("level"),
            )

        return storage.load(path, "field", build)


def superresolve(coarse: Any, train: Any, **options: Any) -> xr.Dataset:
    """`FieldModel.fit(train, coarse, **options)`, then its `filter` of `coarse`."""
    shared = {key: options[key] for key in ("time", "progress") if key in options}
    return FieldModel.fit(train, coarse, **options).filter(coarse, **shared)


def _checked_times(
    coarse: xr.DataArray, axes: list[dict[str, Any]], unit: str, is_real: bool
) -> Array:
    times, own = grids.elapsed(coarse)
    clock.check_unit(unit, own)
    if is_real and np.iscomplexobj(coarse.values):
        raise ValueError("the coarse field is complex, but the training field is real")
    if len(times) * math.prod(axis["size"] for axis in axes) > MOST_VALUES:
        raise ValueError(
            f"{len(times):,} times on this grid are beyond the size limit; filter shorter stretches"
        )
    return times


def _warn_of_differences(coarse: xr.DataArray, train: xr.DataArray) -> None:
    own, trained = ({"standard_name": each.attrs.get("standard_name")} for each in (coarse, train))
    for field, facts in ((coarse, own), (train, trained)):
        facts |= {
            str(k): v.item()
            for k, v in field.coords.items()
            if not v.ndim and v.dtype.kind in "iuf"
        }
    for key in own.keys() & trained.keys():
        if own[key] != trained[key] and None not in (own[key], trained[key]):
            warn(f"the coarse field's {key} is {own[key]}, but the training field's {trained[key]}")
    if FEWEST_TIMES <= len(train) < SHORT_RECORD:
        warn(f"{len(train)} training times say little about the field, so its sd may be too small")
