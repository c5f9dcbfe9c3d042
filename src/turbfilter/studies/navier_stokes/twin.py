"""One filtering experiment on a scoring record: all filters, and their errors per block of time."""

import warnings
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import DivergenceWarning, SpectralObservations, filters, models
from turbfilter.aliasing import SparseGrid
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.intervals import samples_in
from turbfilter.numerics.plane import Plane
from turbfilter.numerics.streams import stream
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.navier_stokes.fits import BLOCKS, NORMS, modes_at
from turbfilter.studies.navier_stokes.inflation import best_inflation
from turbfilter.studies.navier_stokes.truth import COURANT, SAMPLING, SPARSE, STUDY, model_of

FILTERS = {"MSM": filters.MSM, "cSPEKF": filters.MultiSPEKF, "GCF": filters.GCSSF}
BANDS = ("full", "resolved", "primary")
TERMS = ("error", "product", "estimate", "truth", "count")
SETTLING = 0.1  # the share of the cycles that is left out of the scores
LONGEST_STEP = 0.01  # of 3DVAR's model
DAMPED, COARSE = "3DVAR, damped", "3DVAR, coarse model"
CUTOFF_DAMPING = 30.0
COARSE_CUTOFF = 10  # the largest that leaves over 5 % of the energy out in every regime


@dataclass(frozen=True)
class Twin:
    """Filters with cutoff N, on the last `cycles` observations of the scoring `record`.

    The observations are aliased, on a grid of 2M + 1 points a side; or, with no M, of every mode
    up to N. The noise has variance ε E at each point of that grid, or else of the full one.
    """

    regime: str
    record: xr.Dataset
    fits: xr.Dataset
    N: int
    M: int | None
    interval: float
    epsilon: float
    cycles: int
    training_samples: int | None = None
    retuned: bool = False  # whether 3DVAR's vorticity is scored with a β of its own
    variants: tuple[str, ...] = ()  # of 3DVAR, which run too: DAMPED or COARSE
    stochastic: tuple[str, ...] = tuple(FILTERS)  # those of FILTERS that run

    @cached_property
    def grid(self) -> SparseGrid:
        fine, coarse = (self.record.sizes["ky"],) * 2, (2 * (self.M or self.N) + 1,) * 2
        return SparseGrid(fine, coarse, cutoff=self.N, mean=False)

    @cached_property
    def window(self) -> xr.Dataset:
        """Every window ends with the record, where the whole vorticity field is stored."""
        samples = np.arange(self.record.sizes["time"])[:: -samples_in(self.interval, SAMPLING)]
        return self.record.isel(time=samples[: self.cycles][::-1])

    @cached_property
    def truth(self) -> Array:
        return self._kept.pick(self.window.z.values, self.grid.wavenumbers).astype(complex)

    @cached_property
    def modes(self) -> models.Modes:
        return modes_at(self.fits, self.grid.wavenumbers, self.training_samples)

    @cached_property
    def observations(self) -> SpectralObservations:
        sets = self.grid.sets
        points = self.grid.points if self.M else self.record.sizes["ky"] ** 2
        variance = self.epsilon * self.fits.energy / points
        values = self.window[SPARSE[self.M]].values if self.M else sets.observe(self.truth)
        values = values + sets.noise(len(values), variance, stream(STUDY, f"{self.regime} noise"))
        values[:, 0] = np.nan  # Eq. (35) has no ℓ = 0.
        return SpectralObservations(
            self.window.time.values,
            values,
            variance,
            wavenumbers=self.grid.primary,
            points=self.grid.coarse,
        )

    def compare(self, beta: float = 1.0) -> xr.Dataset:
        """The `sums` behind eqs. (51)–(54) per block of time, and the `last` estimates.

        3DVAR's β minimises its error on this very record, as in the paper; the search starts at
        `beta`.
        """
        modes = paper_rule(self.modes)
        scored = {name: self._scored(FILTERS[name](modes)) for name in self.stochastic}
        scored["3DVAR"] = self._best_threedvar(self._model(self.N), beta)
        betas = scored["3DVAR"].beta
        if DAMPED in self.variants:
            damped = replace(self._model(self.N), cutoff_damping=CUTOFF_DAMPING)
            scored[DAMPED] = self._best_threedvar(damped, float(betas[0]))
        if COARSE in self.variants:
            scored[COARSE] = self._best_threedvar(self._model(min(self.N, COARSE_CUTOFF)), 1.0)
        scored["observations"] = self.score(self._raw_observations)
        scored["climatology"] = self.score(np.broadcast_to(self.modes.mean, self.truth.shape))
        result = xr.concat([each[["sums", "last"]] for each in scored.values()], "filter")
        return result.assign(beta=betas).assign_coords(
            filter=list(scored),
            N=self.N,
            M=self.M or self.N,
            aliased=int(self.M is not None),
            interval=self.interval,
            epsilon=self.epsilon,
            training_samples=self.training_samples or int(self.fits.samples[-1]),
        )

    def score(self, estimate: Array) -> xr.Dataset:
        """`sums` over (norm, band, term, block), and the `last` estimate as a spectrum."""
        kept = slice(int(SETTLING * len(self.truth)), None)
        ours, true = estimate[kept], self.truth[kept]
        pairs = ((ours - true,) * 2, (ours, true), (ours, ours), (true, true))
        error, product, own, power = (
            np.tensordot(a.real * b.real + a.imag * b.imag, self._weights, 1) for a, b in pairs
        )
        totals = np.stack([self.window[total].values[kept] for total in NORMS.values()], axis=1)
        beyond_N = (totals[..., None] - power) * (np.array(BANDS) == "full")
        series = np.stack([error + beyond_N, product, own, power + beyond_N, 1 + 0 * power], -1)
        sums = np.stack([part.sum(axis=0) for part in np.array_split(series, BLOCKS)], axis=-1)
        last = self._kept.place(estimate[-1].astype(np.complex64), self.grid.wavenumbers)
        return xr.Dataset(
            {"sums": (("norm", "band", "term", "block"), sums), "last": (("ky", "kx"), last)},
            {"norm": list(NORMS), "band": list(BANDS), "term": list(TERMS)},
        )

    def _scored(self, method: Any) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            return self.score(method.run(self.observations).velocity.values)

    @cached_property
    def _kept(self) -> Plane:
        return Plane(self.record.sizes["kept_kx"] - 1)

    @cached_property
    def _primary(self) -> Array:
        return np.abs(self.grid.wavenumbers).max(axis=1) <= (self.M or self.N)

    @cached_property
    def _weights(self) -> Array:
        """Over (mode, norm, band). Each mode stands for its conjugate too."""
        k2 = (self.grid.wavenumbers**2).sum(axis=1)
        every = np.ones(len(k2))
        norms, bands = np.c_[every, k2], np.c_[every, every, self._primary]
        return 2 * norms[:, :, None] * bands[:, None, :]

    @property
    def _raw_observations(self) -> Array:
        """Each observation, taken for its primary mode."""
        values = np.nan_to_num(self.observations.values)[:, self.grid.sets.set_of_mode]
        return np.where(self._primary, values, 0)

    def _model(self, cutoff: int) -> models.NavierStokes:
        """Its own stability limit, for the truth's speed, sets the step."""
        model = model_of(self.regime, cutoff, LONGEST_STEP)
        states = model.plane.resized(self.window.z.values[:: min(32, len(self.truth) // 8 + 1)])
        speed = max(map(model.top_speed, np.sqrt(model.plane.k2) * states))
        return replace(model, dt=min(LONGEST_STEP, COURANT / cutoff / speed))

    def _best_threedvar(self, model: models.NavierStokes, start: float) -> xr.Dataset:
        @cache
        def scored(beta: float) -> xr.Dataset:
            return self._scored(filters.ThreeDVar(model, background=self.modes, inflation=beta))

        def error(norm: str, beta: float) -> float:
            squares = scored(beta).sums.sel(norm=norm, band="resolved", term="error").values.sum()
            return float(squares) if np.isfinite(squares) else np.inf

        velocity = best_inflation(partial(error, "velocity"), start)
        # From the same start, the second search meets many of the first one's trials.
        vorticity = best_inflation(partial(error, "vorticity"), start) if self.retuned else velocity
        sums = [scored(velocity).sums.isel(norm=[0]), scored(vorticity).sums.isel(norm=[1])]
        return scored(velocity).assign(
            sums=xr.concat(sums, "norm"), beta=("norm", [velocity, vorticity])
        )
