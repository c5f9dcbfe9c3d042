"""Superresolution of a periodic field that is sampled at every p-th point: MSM and GCSSF."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetObservations, filter_sets
from turbfilter.filters.fields.tuning import fit_levels
from turbfilter.inputs import checks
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

    @property
    def method(self) -> str:
        return "msm" if self.levels == OFF else "gcssf"

    @cached_property
    def grid(self) -> SparseGrid:
        return SparseGrid(self.fine, self.coarse, real=self.is_real)

    def noise_variance(
        self, times: Array, samples: Array, offsets: list[int], progress: Progress
    ) -> float:
        record = self._observed(times, samples, 1.0)
        return self.grid.points * fit_noise_variance(self._shifted(offsets), record, progress)

    def with_bias_noise(
        self, truth: Array, interval: float, noise: float, progress: Progress
    ) -> Self:
        """The likeliest levels, for a record of coefficients that is observed with this `noise`."""
        sets, variance, truth = self.grid.sets, noise / self.grid.points, truth[:MOST_CYCLES]
        values = sets.observe(truth) + sets.noise(len(truth), variance, seed=0)
        record = SetObservations(interval * np.arange(len(truth)), values, variance, sets)
        return replace(self, levels=fit_levels(GCSSF(self.modes), record, MOST_CYCLES, progress))

    def estimate(
        self, times: Array, samples: Array, offsets: list[int], noise: float, progress: Progress
    ) -> tuple[Array, Array]:
        """The fine field and its sd, over (time, *fine)."""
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
                method, replace(record, values=record.values[:, batch], sets=sets), in_a_cell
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
            modes, Levels(**saved["levels"]), fine, tuple(saved["coarse"]), saved["is_real"]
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


def _batches(count: int, size: int) -> list[slice]:
    step = max(1, AT_ONCE // max(size, 1))
    return [slice(start, start + step) for start in range(0, count, step)]
