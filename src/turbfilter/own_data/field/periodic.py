"""Superresolution of a periodic field that is sampled at every p-th point: MSM and GCSSF.

The public `Modes`, `GridObservations` and filters do the work. They are given each field with its
elapsed times and its fine indices as coordinates, so they need not know a user's names or calendar.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import signal

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.errors import DivergenceWarning
from turbfilter.field_observations import GridObservations
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import Callback
from turbfilter.filters.fields.synthesis import climatology_of
from turbfilter.filters.fields.tuning import MOST_CYCLES, fit_levels, fit_noise_variance
from turbfilter.grids import Grid
from turbfilter.inputs import checks
from turbfilter.models.fields.basis import Basis
from turbfilter.models.fields.mean_model import sampling_interval
from turbfilter.models.fields.modes import OFF, Levels, Modes
from turbfilter.own_data.field import region_grids

FEWEST_TIMES, FEWEST_MEMORIES = 50, 5  # in the training record; the second in decorrelation times
MOST_ALIASES, MOST_COVARIANCES = 256, 5 * 10**8
# The smoother keeps so many times as much of one aliasing set's covariances as the filter does.
SMOOTHER_MEMORY = {"msm": 2, "gcssf": 5.5}


@dataclass(frozen=True, eq=False)
class Periodic:
    """Every Fourier mode as a stochastic process; with `levels` that are OFF, a Gaussian one.

    `samples` are over (time, *coarse), and `positions` are their fine indices along each axis.

    A model that was saved in format 1 or 2 has `tiled_sd`: it repeats the first coarse cell's sd in
    every cell. That is exact for MSM, but GCSSF's sd differs somewhat from cell to cell.
    """

    modes: Modes
    levels: Levels
    coarse: tuple[int, ...]
    axes: list[dict[str, Any]]
    tiled_sd: bool = False

    @classmethod
    def fit(
        cls, train: xr.DataArray, axes: list[dict[str, Any]], samples: Array, positions: list[Array]
    ) -> Self:
        """Fit MSM, or raise a ValueError that says why it cannot take these records."""
        for axis in axes:
            if not region_grids.is_even(axis):
                raise ValueError(f"the training grid is not evenly spaced along {axis['name']!r}")
        _check_sampling(axes, samples, positions)
        if len(train) < FEWEST_TIMES:
            raise ValueError(
                f"the training record is too short: it has {len(train)} times and needs "
                f"{FEWEST_TIMES}"
            )
        if masked := int(np.isnan(train.values).sum()):
            raise ValueError(f"the training field has {masked:,} masked cells")
        _check_size(axes, samples)
        times = region_grids.elapsed(train)[0]
        sampling_interval(
            times, region_grids.time_index(train)
        )  # Its error names the user's own time.
        modes = _fitted(train)
        memories = times[-1] / np.average(1 / modes.parameters.gamma_hat, weights=modes.variance)
        if memories < FEWEST_MEMORIES:
            raise ValueError(
                f"the training record is too short: it spans {memories:.1f} "
                f"decorrelation times and needs {FEWEST_MEMORIES}"
            )
        return cls(modes, OFF, samples.shape[1:], axes)

    def refitted(self, train: xr.DataArray) -> Self:
        """Return the model with its modes fitted to a part of the training record."""
        return replace(self, modes=_fitted(train))

    @property
    def method(self) -> str:
        return "msm" if self.levels == OFF else "gcssf"

    @property
    def is_real(self) -> bool:
        return self._basis.real

    def mean_and_sd(self) -> tuple[Array, Array]:
        """Return the climate's mean and sd at each fine point, as flat arrays."""
        mean, variance = climatology_of(self.modes, self._basis)
        return mean.ravel(), np.sqrt(variance).ravel()

    def noise_variance(
        self, times: Array, samples: Array, positions: list[Array], progress: Callback
    ) -> float:
        """Return the likeliest variance of the noise at one coarse point."""
        observations = self._observations(times, samples, positions, 1.0)
        return fit_noise_variance(self.modes, observations, progress)

    def with_bias_noise(
        self, train: xr.DataArray, stride: int, noise: float, progress: Callback
    ) -> Self:
        """Return the model with the likeliest levels, if every `stride`-th time is observed."""
        truth = _indexed(region_grids.elapsed(train)[0], train.values)[::stride][:MOST_CYCLES]
        truth = truth.thin(dict(zip(truth.dims[1:], self._cell, strict=True)))
        observations = GridObservations.of(truth, every=1, noise_variance=noise, seed=0)
        return replace(self, levels=fit_levels(GCSSF(self.modes), observations, progress))

    def estimate(
        self,
        times: Array,
        samples: Array,
        positions: list[Array],
        noise: float,
        progress: Callback,
        smooth: bool = False,
    ) -> tuple[Array, Array]:
        """Return the fine field and its sd over (time, *fine), from the filter or its smoother."""
        observations = self._observations(times, samples, positions, noise)
        _check_size(self.axes, samples, SMOOTHER_MEMORY[self.method] if smooth else 1)
        modes = self.modes
        method = MSM(modes) if self.levels == OFF else GCSSF(modes.with_bias_noise(*self.levels))
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            result = (method.smooth if smooth else method.run)(observations, callback=progress)
        if result.attrs["diverged"]:
            raise ValueError(
                f"the filter diverged {result.attrs['diverged_at']:g} after the start; "
                f"look for outliers, or try method 'msm'"
            )
        mean, sd = result["estimate"].values, result["estimate_sd"].values
        if self.tiled_sd:
            starts = zip(sd.shape[1:], positions, self._cell, strict=True)
            first = [(int(at[0]) + (np.arange(n) - int(at[0])) % p) % n for n, at, p in starts]
            for each in sd:
                each[...] = each[np.ix_(*first)]
        return mean, sd

    def interpolated(self, samples: Array, positions: list[Array]) -> Array:
        """Return the Fourier interpolation of the samples, over (time, *fine)."""
        for i, (axis, at) in enumerate(zip(self.axes, positions, strict=True), 1):
            samples = np.roll(signal.resample(samples, axis["size"], axis=i), int(at[0]), i)
        return samples

    def saved(self) -> dict[str, Any]:
        p, mean = self.modes.parameters, self.modes.mean
        columns = {
            "damping": p.gamma_hat,
            "frequency": p.omega_hat,
            "variance": self.modes.variance,
            "mean_real": mean.real,
            "mean_imag": mean.imag,
        }
        return {
            "levels": self.levels._asdict(),
            "coarse": self.coarse,
            "is_real": self.is_real,
            "tiled_sd": self.tiled_sd,
            "modes": {name: values.tolist() for name, values in columns.items()},
            "wavenumbers": self._basis.wavenumbers.tolist(),
        }

    @classmethod
    def restored(cls, saved: dict[str, Any], fine: tuple[int, ...]) -> Self:
        m = {name: checks.real_array(name, values) for name, values in saved["modes"].items()}
        checks.at_least(0, **saved["levels"])
        mean = m["mean_real"] + 1j * m["mean_imag"]
        modes = Modes.ornstein_uhlenbeck(m["damping"], m["frequency"], m["variance"], mean)
        coarse, is_real = tuple(saved["coarse"]), saved["is_real"]
        if "wavenumbers" in saved:
            k = checks.wavenumbers(saved["wavenumbers"])
        elif math.prod(fine) <= 4 * len(modes):  # Formats 1 and 2 hold all modes, set by set.
            k = SparseGrid(fine, coarse, real=is_real).wavenumbers
        else:
            k = np.zeros(0)
        if k.shape != (len(modes), len(fine)):
            raise ValueError("the number of modes does not fit the grid")
        grid = Grid.of(_indexed(np.zeros(1), np.broadcast_to(0.0, (1, *fine))))
        modes = replace(modes, basis=Basis(k, is_real, name="estimate", grid=grid))
        levels = Levels(**saved["levels"])
        return cls(modes, levels, coarse, saved["axes"], saved.get("tiled_sd", True))

    @property
    def _basis(self) -> Basis:
        assert self.modes.basis is not None
        return self.modes.basis

    @property
    def _cell(self) -> list[int]:
        """The number of fine points per coarse one, along each axis."""
        return [axis["size"] // count for axis, count in zip(self.axes, self.coarse, strict=True)]

    def _observations(
        self, times: Array, samples: Array, positions: list[Array], noise: float
    ) -> GridObservations:
        if samples.shape[1:] != self.coarse:
            raise ValueError(
                f"the model was fitted for a coarse grid of {self.coarse} points, "
                f"not {samples.shape[1:]}"
            )
        try:
            _check_sampling(self.axes, samples, positions)
        except ValueError as error:
            raise ValueError(
                f"{error}, which this {self.method} model cannot take; fit anew"
            ) from None
        values = samples if self.is_real else samples.astype(complex)
        return GridObservations(_indexed(times, values, positions), noise)


def _indexed(times: Array, values: Array, positions: list[Array] | None = None) -> xr.DataArray:
    """Return the values with fine indices as coordinates. By default they are on the fine grid."""
    positions = positions or [np.arange(size) for size in values.shape[1:]]
    names = ("y", "x")[-len(positions) :]
    return xr.DataArray(values, [("time", times), *zip(names, positions, strict=True)])


def _fitted(train: xr.DataArray) -> Modes:
    return Modes.fit(_indexed(region_grids.elapsed(train)[0], train.values))


def _check_sampling(axes: list[dict[str, Any]], samples: Array, positions: list[Array]) -> None:
    """Raise a ValueError unless the samples are whole, and lie on every p-th fine point."""
    for axis, at in zip(axes, positions, strict=True):
        size, problem = axis["size"], f"the grids do not nest along {axis['name']!r}"
        if size % len(at):
            raise ValueError(f"{problem}: {len(at)} coarse points do not divide {size} fine ones")
        if (at != np.rint(at[0]) + size // len(at) * np.arange(len(at))).any():
            raise ValueError(
                f"{problem}: the coarse points are not a regular subset of the fine ones"
            )
    fine = [axis["size"] for axis in axes]
    if math.prod(fine) > MOST_ALIASES * samples[0].size:
        raise ValueError(
            f"the limit is {MOST_ALIASES} fine points per coarse one, "
            f"but {fine} over {list(samples.shape[1:])} is more"
        )
    masked = np.isnan(samples).reshape(len(samples), -1)
    if (partly := masked.any(axis=1) & ~masked.all(axis=1)).any():
        raise ValueError(f"the coarse field has masked cells at {partly.sum():,} of its times")


def _check_size(axes: list[dict[str, Any]], samples: Array, factor: float = 1) -> None:
    """Raise a ValueError if `factor` times one aliasing set's covariances would fill the memory."""
    aliases = math.prod(axis["size"] for axis in axes) // samples[0].size
    most = int(MOST_COVARIANCES / (factor * (2 * aliases) ** 2))
    if len(samples) > most:
        raise ValueError(
            f"{len(samples):,} times on this grid are beyond the size limit; "
            f"{'filter' if factor == 1 else 'smooth'} stretches of at most {most:,}"
        )
