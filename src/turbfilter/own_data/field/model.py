"""A fitted model of a periodic field, for superresolving coarse observations of it."""

import math
import os
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter.aliasing import SparseGrid
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.models.fields.modes import OFF, Levels, Modes
from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array
from turbfilter.own_data import clock, storage
from turbfilter.own_data.field import grids
from turbfilter.own_data.field.fit import fit_noise_variance
from turbfilter.own_data.field.training import (
    FEWEST_TIMES,
    FieldComparison,
    check_memory,
    run_filter,
    training_interval,
    validate,
)

METHODS = ("gcssf", "msm")
MOST_ALIASES, MOST_VALUES, MOST_COVARIANCES = 256, 10**8, 5 * 10**8


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldModel:
    """Every Fourier mode of a periodic 1D or 2D field as a stochastic process.

    Make one with `fit` or `load`. Fields are xarray DataArrays, or numpy arrays over (time, [y,] x)
    with unit time steps. Coarse values must be point samples at every p-th fine point.
    """

    noise_variance: float  # at one coarse point
    comparison: FieldComparison
    _modes: Modes
    _levels: Levels
    _axes: list[dict[str, Any]]
    _coarse: tuple[int, ...]
    _is_real: bool
    _time_unit: str

    @property
    def method(self) -> str:
        """It is "msm" also where stochastic parameters did not raise the likelihood."""
        return "msm" if self._levels == OFF else "gcssf"

    @classmethod
    def fit(
        cls,
        train: Any,
        coarse: Any,
        *,
        method: str = "gcssf",
        noise_variance: float | None = None,
        time: str | None = None,
        progress: bool = False,
    ) -> Self:
        """Fit the modes to the evenly sampled fine record `train`.

        `coarse` gives the observing grid and interval, and the noise variance unless that is given.
        `time` names the time dimension if it is neither called so nor the first.
        """
        checks.one_of(METHODS, method=method)
        train = grids.as_field(train, "training", time)
        axes, (fine_times, unit) = grids.axes_of(train), grids.elapsed(train)
        coarse, offsets = grids.placed(grids.as_field(coarse, "coarse", time), axes)
        times, real = _times_of(coarse, unit), not np.iscomplexobj(train)
        grid = _grid(axes, coarse.shape[1:], real)
        dt = training_interval(train, fine_times)
        coefficients = grid.coefficients(train.values.astype(float if real else complex))
        modes = Modes.fit_coefficients(coefficients, dt)
        check_memory(modes, fine_times[-1])
        stride = int(
            np.clip(
                np.rint(np.median(np.diff(times)) / dt) if len(times) > 1 else 1,
                1,
                len(train) // FEWEST_TIMES,
            )
        )
        with tqdm(
            desc="fitting", unit=" trials", delay=2, mininterval=1, disable=not progress
        ) as bar:
            if noise_variance is None:
                if np.isnan(coarse.values).all():
                    raise ValueError("the coarse field is masked everywhere")
                record = _observed(grid, times, coarse.values, 1.0)
                noise_variance = grid.points * fit_noise_variance(
                    _shifted(modes, grid, offsets), record, bar.update
                )
            checks.positive(noise_variance=noise_variance)
            levels, comparison = validate(
                grid, coefficients, dt, stride, noise_variance, method, bar.update
            )
        return cls(
            noise_variance=float(noise_variance),
            comparison=comparison,
            _modes=modes,
            _levels=levels,
            _axes=axes,
            _coarse=grid.coarse,
            _is_real=real,
            _time_unit=unit,
        )

    def filter(self, coarse: Any, *, time: str | None = None, progress: bool = False) -> xr.Dataset:
        """The field on the fine grid at the coarse record's times, and its standard deviation.

        They are named after the coarse field, or `estimate` and `estimate_sd` if it has no name.
        """
        coarse, offsets = grids.placed(grids.as_field(coarse, "coarse", time), self._axes)
        if coarse.shape[1:] != self._coarse:
            raise ValueError(
                f"the model was fitted for a coarse grid of {self._coarse} points, "
                f"not {coarse.shape[1:]}"
            )
        grid = _grid(self._axes, self._coarse, self._is_real)
        size = 2 * int(np.diff(grid.sets.offsets).max())
        if (
            len(coarse) * math.prod(grid.fine) > MOST_VALUES
            or len(coarse) * size**2 > MOST_COVARIANCES
        ):
            raise ValueError(
                f"{len(coarse):,} times on this grid are beyond the size limit; "
                f"filter shorter stretches"
            )
        record = _observed(
            grid, _times_of(coarse, self._time_unit), coarse.values, self.noise_variance
        )
        with tqdm(
            desc="filtering",
            total=len(grid.sets),
            unit=" sets",
            delay=2,
            mininterval=1,
            disable=not progress,
        ) as bar:

            def variance(index: int, covariance: Array) -> Array:
                bar.update()
                return grid.cell_variance(index, covariance)

            estimate = run_filter(
                _shifted(self._modes, grid, offsets), self._levels, record, variance
            )
        sd = np.sqrt(np.tile(sum(estimate.summaries), (1, *self._coarse)).clip(min=0))
        mean, sd = (np.roll(v, offsets, range(1, v.ndim)) for v in (grid.fields(estimate.u), sd))

        name, dimensions = (
            str(coarse.name or "estimate"),
            (coarse.dims[0], *(a["name"] for a in self._axes)),
        )
        coordinates: dict[Any, Any] = {
            k: v for k, v in coarse.coords.items() if set(v.dims) <= {coarse.dims[0]}
        }
        coordinates |= {
            a["name"]: (a["name"], a["values"], a["attributes"]) for a in self._axes if a["values"]
        }
        described = {"long_name": f"standard deviation of {name}"} | {
            k: v for k, v in coarse.attrs.items() if k == "units"
        }
        return xr.Dataset(
            {name: (dimensions, mean, coarse.attrs), f"{name}_sd": (dimensions, sd, described)},
            coordinates,
        )

    def forecast(self, coarse: Any, ahead: Any, *, time: str | None = None) -> xr.Dataset:
        """`filter`'s variables after the record ends: `ahead` steps, or at the times in `ahead`."""
        coarse = grids.as_field(coarse, "coarse", time)
        axis, index = str(coarse.dims[0]), grids.time_index(coarse)
        extended = coarse.reindex({axis: index.append(clock.future(index, ahead)).values})
        extended[axis].attrs = coarse[axis].attrs
        return self.filter(extended, time=axis).isel({axis: slice(len(coarse), None)})

    def save(self, path: str | os.PathLike) -> None:
        p, mean = self._modes.parameters, self._modes.mean
        columns = {
            "damping": p.gamma_hat,
            "frequency": p.omega_hat,
            "variance": self._modes.variance,
            "mean_real": mean.real,
            "mean_imag": mean.imag,
        }
        content = {
            "noise_variance": self.noise_variance,
            "comparison": asdict(self.comparison),
            "levels": self._levels._asdict(),
            "axes": self._axes,
            "coarse": self._coarse,
            "is_real": self._is_real,
            "time_unit": self._time_unit,
            "modes": {name: values.tolist() for name, values in columns.items()},
        }
        storage.save(path, "field", content)

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        def build(saved: dict[str, Any]) -> Any:
            m = {name: checks.real_array(name, values) for name, values in saved["modes"].items()}
            checks.positive(noise_variance=saved["noise_variance"])
            checks.at_least(0, **saved["levels"])
            if len(
                _grid(saved["axes"], tuple(saved["coarse"]), saved["is_real"]).wavenumbers
            ) != len(m["damping"]):
                raise ValueError("the number of modes does not fit the grid")
            return cls(
                noise_variance=saved["noise_variance"],
                comparison=FieldComparison(**saved["comparison"]),
                _modes=Modes.ornstein_uhlenbeck(
                    m["damping"],
                    m["frequency"],
                    m["variance"],
                    m["mean_real"] + 1j * m["mean_imag"],
                ),
                _levels=Levels(**saved["levels"]),
                _axes=saved["axes"],
                _coarse=tuple(saved["coarse"]),
                _is_real=saved["is_real"],
                _time_unit=saved["time_unit"],
            )

        return storage.load(path, "field", build)


def superresolve(coarse: Any, train: Any, **options: Any) -> xr.Dataset:
    """`FieldModel.fit(train, coarse, **options)`, then its `filter` of `coarse`."""
    shared = {key: options[key] for key in ("time", "progress") if key in options}
    return FieldModel.fit(train, coarse, **options).filter(coarse, **shared)


def _grid(axes: list[dict[str, Any]], coarse: tuple[int, ...], real: bool) -> SparseGrid:
    fine = [axis["size"] for axis in axes]
    if math.prod(fine) > min(MOST_ALIASES * math.prod(coarse), MOST_VALUES):
        raise ValueError(
            f"the limit is {MOST_ALIASES} fine points per coarse one, "
            f"but {fine} over {list(coarse)} is more"
        )
    return SparseGrid(fine, coarse, real=real)


def _times_of(coarse: xr.DataArray, unit: str) -> Array:
    times, own = grids.elapsed(coarse)
    clock.check_unit(unit, own)
    return times


def _shifted(modes: Modes, grid: SparseGrid, offsets: list[int]) -> Modes:
    """The model with the origin at the first coarse point. Only the mean field notices."""
    mean = np.roll(grid.fields(modes.mean[None]), np.negative(offsets), range(1, len(offsets) + 1))
    return Modes(modes.parameters, grid.coefficients(mean)[0])


def _observed(
    grid: SparseGrid, times: Array, samples: Array, noise_variance: float
) -> SetObservations:
    if grid.is_real and np.iscomplexobj(samples):
        raise ValueError("the coarse field is complex, but the training field is real")
    values = grid.observations(samples.astype(complex))
    return SetObservations(times, values, noise_variance / grid.points, grid.sets)
