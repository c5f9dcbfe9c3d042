"""Superresolution of a periodic field that is sampled at every p-th point: MSM and GCSSF."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import signal

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetObservations, filter_sets
from turbfilter.filters.fields.tuning import fit_levels
from turbfilter.inputs import checks
from turbfilter.models.fields.mean_model import sampling_interval
from turbfilter.models.fields.modes import OFF, Levels, Modes
from turbfilter.own_data.field import grids
from turbfilter.own_data.field.fit import MOST_CYCLES, fit_noise_variance

FEWEST_TIMES, FEWEST_MEMORIES = 50, 5  # in the training record; the second in decorrelation times
MOST_ALIASES, MOST_COVARIANCES = 256, 5 * 10**8
AT_ONCE = 2 * 10**6  # values that are transformed or filtered together
Progress = Callable[[], object]


def offsets_of(axes: list[dict[str, Any]], positions: list[Array], samples: Array) -> list[int]:
    """The first coarse point's fine indices, or an error that says why these methods cannot run."""
    for axis, at in zip(axes, positions, strict=True):
        size, problem = axis["size"], f"the grids do not nest along {axis['name']!r}"
        if not grids.is_even(axis):
            raise ValueError(f"the training grid is not evenly spaced along {axis['name']!r}")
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
    return [int(at[0]) for at in positions]


def check_length(times: int, grid: SparseGrid) -> None:
    if times * (2 * int(np.diff(grid.sets.offsets).max())) ** 2 > MOST_COVARIANCES:
        raise ValueError(
            f"{times:,} times on this grid are beyond the size limit; filter shorter stretches"
        )


def check_memory(modes: Modes, duration: float) -> None:
    memories = duration / np.average(1 / modes.parameters.gamma_hat, weights=modes.variance)
    if memories < FEWEST_MEMORIES:
        raise ValueError(
            f"the training record is too short: it spans {memories:.1f} "
            f"decorrelation times and needs {FEWEST_MEMORIES}"
        )


def coefficients_of(train: Array, grid: SparseGrid) -> Array:
    out = np.empty((len(train), len(grid.wavenumbers)), complex)
    for rows in _batches(len(train), train[0].size):
        out[rows] = grid.coefficients(train[rows].astype(float if grid.is_real else complex))
    return out


@dataclass(frozen=True, eq=False)
class Periodic:
    """Every Fourier mode as a stochastic process; with `levels` that are OFF, a Gaussian one."""

    modes: Modes
    levels: Levels
    fine: tuple[int, ...]
    coarse: tuple[int, ...]
    is_real: bool
    axes: list[dict[str, Any]]

    @classmethod
    def fit(
        cls, train: xr.DataArray, axes: list[dict[str, Any]], samples: Array, positions: list[Array]
    ) -> Self:
        """Fit MSM, or raise a ValueError that says why it cannot take these records."""
        values, times = train.values, grids.elapsed(train)[0]
        offsets_of(axes, positions, samples)
        if len(values) < FEWEST_TIMES:
            raise ValueError(
                f"the training record is too short: it has {len(values)} times and needs "
                f"{FEWEST_TIMES}"
            )
        if masked := int(np.isnan(values).sum()):
            raise ValueError(f"the training field has {masked:,} masked cells")
        grid = SparseGrid(values.shape[1:], samples.shape[1:], real=not np.iscomplexobj(values))
        check_length(len(samples), grid)
        modes = Modes.fit_coefficients(coefficients_of(values, grid), _interval(train))
        check_memory(modes, times[-1])
        return cls(modes, OFF, grid.fine, grid.coarse, grid.is_real, axes)

    def refitted(self, train: xr.DataArray) -> Self:
        """Return the model with its modes fitted to a part of the training record."""
        coefficients = coefficients_of(train.values, self.grid)
        return replace(self, modes=Modes.fit_coefficients(coefficients, _interval(train)))

    def mean_and_sd(self) -> tuple[Array, Array]:
        """Return the climate's mean and sd at each fine point, as flat arrays."""
        mean = self.grid.fields(self.modes.mean[None]).ravel()
        variance = self.grid._synthesis**2 @ self.modes.variance / (1 + self.is_real)
        return mean, np.full(mean.shape, np.sqrt(variance))

    def interpolated(self, samples: Array, positions: list[Array]) -> Array:
        """Return the Fourier interpolation of the samples, over (time, *fine)."""
        for axis, (size, at) in enumerate(zip(self.fine, positions, strict=True), 1):
            samples = np.roll(signal.resample(samples, size, axis=axis), int(at[0]), axis)
        return samples

    def _offsets(self, samples: Array, positions: list[Array]) -> list[int]:
        if samples.shape[1:] != self.coarse:
            raise ValueError(
                f"the model was fitted for a coarse grid of {self.coarse} points, "
                f"not {samples.shape[1:]}"
            )
        check_length(len(samples), self.grid)
        try:
            return offsets_of(self.axes, positions, samples)
        except ValueError as error:
            raise ValueError(
                f"{error}, which this {self.method} model cannot take; fit anew"
            ) from None

    @property
    def method(self) -> str:
        return "msm" if self.levels == OFF else "gcssf"

    @cached_property
    def grid(self) -> SparseGrid:
        return SparseGrid(self.fine, self.coarse, real=self.is_real)

    def noise_variance(
        self, times: Array, samples: Array, positions: list[Array], progress: Progress
    ) -> float:
        offsets = self._offsets(samples, positions)
        record = self._observed(times, samples, 1.0)
        return self.grid.points * fit_noise_variance(self._shifted(offsets), record, progress)

    def with_bias_noise(
        self, train: xr.DataArray, stride: int, noise: float, progress: Progress
    ) -> Self:
        """The likeliest levels, for a record of coefficients that is observed with this `noise`."""
        truth = coefficients_of(train.values[::stride][:MOST_CYCLES], self.grid)
        sets, variance, interval = (
            self.grid.sets,
            noise / self.grid.points,
            stride * _interval(train),
        )
        values = sets.observe(truth) + sets.noise(len(truth), variance, seed=0)
        record = SetObservations(interval * np.arange(len(truth)), values, variance, sets)
        return replace(self, levels=fit_levels(GCSSF(self.modes), record, MOST_CYCLES, progress))

    def estimate(
        self,
        times: Array,
        samples: Array,
        positions: list[Array],
        noise: float,
        progress: Progress,
        smooth: bool = False,
    ) -> tuple[Array, Array]:
        """The fine field and its sd, over (time, *fine)."""
        offsets = self._offsets(samples, positions)
        grid, modes = self.grid, self._shifted(offsets)
        record = self._observed(times, samples, noise)
        u, variance = np.empty((len(times), len(modes)), complex), 0.0
        for batch in _batches(len(grid.sets), len(times) * len(modes) // len(grid.sets)):
            chosen = np.arange(len(grid.sets))[batch]
            sets, members = grid.sets.subset(chosen)

            def in_a_cell(index: int, covariance: Array, chosen: Array = chosen) -> Array:
                progress()
                return grid.cell_variance(chosen[index], covariance)

            own = modes[members]
            method = MSM(own) if self.levels == OFF else GCSSF(own.with_bias_noise(*self.levels))
            part = filter_sets(
                method,
                replace(record, values=record.values[:, batch], sets=sets),
                in_a_cell,
                smoothing=smooth,
            )
            if part.reached < len(times):
                raise ValueError(
                    f"the filter diverged {times[part.reached]:g} after the start; "
                    f"look for outliers, or try method 'msm'"
                )
            u[:, members], variance = part.u, variance + sum(part.summaries)
        space, shape = range(1, len(offsets) + 1), (len(times), *self.fine)
        mean = np.empty(shape, float if self.is_real else complex)
        for rows in _batches(len(times), mean[0].size):
            mean[rows] = np.roll(grid.fields(u[rows]), offsets, space)
        del u
        cell = np.roll(np.sqrt(np.clip(variance, 0, None)), offsets, space)
        return mean, np.tile(cell, (1, *self.coarse))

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
            "modes": {name: values.tolist() for name, values in columns.items()},
        }

    @classmethod
    def restored(cls, saved: dict[str, Any], fine: tuple[int, ...]) -> Self:
        m = {name: checks.real_array(name, values) for name, values in saved["modes"].items()}
        checks.at_least(0, **saved["levels"])
        mean = m["mean_real"] + 1j * m["mean_imag"]
        modes = Modes.ornstein_uhlenbeck(m["damping"], m["frequency"], m["variance"], mean)
        model = cls(
            modes,
            Levels(**saved["levels"]),
            fine,
            tuple(saved["coarse"]),
            saved["is_real"],
            saved["axes"],
        )
        if math.prod(fine) > 4 * len(modes) or len(model.grid.wavenumbers) != len(modes):
            raise ValueError("the number of modes does not fit the grid")
        return model

    def _shifted(self, offsets: list[int]) -> Modes:
        """The model with the origin at the first coarse point. Only the mean field notices."""
        field = self.grid.fields(self.modes.mean[None])
        mean = np.roll(field, np.negative(offsets), range(1, len(offsets) + 1))
        return Modes(self.modes.parameters, self.grid.coefficients(mean)[0])

    def _observed(self, times: Array, samples: Array, noise: float) -> SetObservations:
        values = self.grid.observations(samples.astype(complex))
        return SetObservations(times, values, noise / self.grid.points, self.grid.sets)


def _interval(train: xr.DataArray) -> float:
    return sampling_interval(grids.elapsed(train)[0], grids.time_index(train))


def _batches(count: int, size: int) -> list[slice]:
    step = max(1, AT_ONCE // max(size, 1))
    return [slice(start, start + step) for start in range(0, count, step)]
