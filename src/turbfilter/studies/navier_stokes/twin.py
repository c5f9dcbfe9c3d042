"""One filtering experiment on the scoring record: all filters, and their errors at each time."""

import warnings
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import xarray as xr

from turbfilter import BlowUpError, DivergenceWarning
from turbfilter.aliasing import SparseGrid
from turbfilter.filters.sets.base import SetObservations
from turbfilter.filters.sets.gcssf import GCSSF
from turbfilter.filters.sets.msm import MSM
from turbfilter.filters.sets.multi_spekf import MultiSPEKF
from turbfilter.filters.sets.threedvar import ThreeDVar, background_variance
from turbfilter.fitting.bias_noise import paper_rule
from turbfilter.fitting.inflation import best_inflation
from turbfilter.models.modes import Modes
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.intervals import samples_in
from turbfilter.numerics.plane import Plane
from turbfilter.numerics.streams import stream
from turbfilter.studies.navier_stokes.fits import modes_at
from turbfilter.studies.navier_stokes.truth import COURANT, SAMPLING, STUDY, M, model_of

FILTERS = {"MSM": MSM, "cSPEKF": MultiSPEKF, "GCF": GCSSF}
NAMES = (*FILTERS, "3DVAR", "observations")
SETTLING = 0.1  # the share of the cycles that is left out of the scores
BLOCKS = 5
LONGEST_STEP = 0.01  # of 3DVAR's model


@dataclass(frozen=True)
class Twin:
    """Filters with cutoff N, on the last `cycles` observations of the scoring `record`.

    The noise has variance ε E at each point of the sparse grid if `aliased`, else of the full grid.
    """

    regime: str
    record: xr.Dataset
    fits: xr.Dataset
    N: int
    aliased: bool
    interval: float
    epsilon: float
    cycles: int
    training_samples: int | None = None

    @cached_property
    def grid(self) -> SparseGrid:
        fine = (self.record.sizes["ky"],) * 2
        coarse = (2 * (M if self.aliased else self.N) + 1,) * 2
        return SparseGrid(fine, coarse, cutoff=self.N, mean=False)

    @cached_property
    def window(self) -> xr.Dataset:
        """Every window ends with the record, where the whole vorticity field is stored."""
        samples = np.arange(self.record.sizes["time"])[:: -samples_in(self.interval, SAMPLING)]
        return self.record.isel(time=samples[: self.cycles][::-1])

    @cached_property
    def truth(self) -> Array:
        return (
            Plane(self.record.sizes["kept_kx"] - 1)
            .pick(self.window.z.values, self.grid.wavenumbers)
            .astype(complex)
        )

    @cached_property
    def modes(self) -> Modes:
        return modes_at(self.fits, self.grid.wavenumbers, self.training_samples)

    @cached_property
    def observations(self) -> SetObservations:
        sets = self.grid.sets
        points = self.grid.points if self.aliased else self.record.sizes["ky"] ** 2
        variance = self.epsilon * self.fits.energy / points
        values = self.window.aliased.values if self.aliased else sets.observe(self.truth)
        values = values + sets.noise(len(values), variance, stream(STUDY, f"{self.regime} noise"))
        values[:, 0] = np.nan  # Eq. (35) has no ℓ = 0.
        return SetObservations(self.window.time.values, values, variance, sets)

    def compare(self, beta: float = 1.0) -> xr.Dataset:
        """The sums behind eqs. (51)–(54) per block of time, and the last estimates.

        3DVAR's β minimises its error on this very record, as in the paper; the search starts at
        `beta`.
        """
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            estimates = [
                method(paper_rule(self.modes)).run(self.observations).u
                for method in FILTERS.values()
            ]
        background = background_variance(self.modes, self.observations)
        threedvar = cache(partial(self._threedvar, background))
        beta = best_inflation(lambda trial: self._error(threedvar(trial)), beta)
        raw = np.where(
            self._primary, np.nan_to_num(self.observations.values)[:, self.grid.sets.set_of_mode], 0
        )
        estimates += [threedvar(beta), raw]
        sums = np.array(
            [[self._sums(u, band) for band in ("full", "resolved", "primary")] for u in estimates]
        )
        kept = Plane(self.record.sizes["kept_kx"] - 1)
        return xr.Dataset(
            {
                "sums": (("filter", "band", "term", "block"), sums),
                "last": (
                    ("filter", "ky", "kx"),
                    kept.place(
                        np.array([u[-1] for u in estimates], np.complex64), self.grid.wavenumbers
                    ),
                ),
                "beta": beta,
            },
            {
                "filter": list(NAMES),
                "band": ["full", "resolved", "primary"],
                "term": ["error", "product", "estimate", "truth", "count"],
                **{name: getattr(self, name) for name in ("N", "interval", "epsilon")},
                "training_samples": self.training_samples or int(self.fits.samples[-1]),
            },
        )

    @property
    def _primary(self) -> Array:
        return np.abs(self.grid.wavenumbers).max(axis=1) <= (M if self.aliased else self.N)

    @property
    def _scored(self) -> slice:
        return slice(int(SETTLING * len(self.truth)), None)

    def _error(self, estimate: Array) -> float:
        error = float(np.mean(np.abs(estimate - self.truth)[self._scored] ** 2))
        return error if np.isfinite(error) else np.inf

    def _threedvar(self, background: Array, beta: float) -> Array:
        # Its own stability limit, for the truth's speed, sets the step.
        model = model_of(self.regime, self.N, self._step)
        k, plane = self.grid.wavenumbers, model._plane
        size = np.hypot(*k.T)

        def forecast(z: Array, interval: float) -> Array:
            *_, omega = model._evolve(
                plane.place((size * z).astype(np.complex64), k), [0, interval]
            )
            return plane.pick(omega, k) / size

        try:
            return ThreeDVar(forecast, beta * background).run(self.observations, self.modes.mean)
        except BlowUpError:
            return np.full_like(self.truth, np.nan)

    @cached_property
    def _step(self) -> float:
        plane = Plane(self.N)
        states = plane.resized(self.window.z.values[:: len(self.truth) // 8 + 1])
        return min(LONGEST_STEP, COURANT / self.N / plane.speed(np.sqrt(plane.inverse_k2) * states))

    def _sums(self, estimate: Array, band: str) -> Array:
        chosen = self._primary if band == "primary" else slice(None)
        ours, true = estimate[self._scored, chosen], self.truth[self._scored, chosen]
        error, product, own, power = (
            2 * values.real.sum(axis=1)
            for values in (
                abs(ours - true) ** 2,
                ours * true.conj(),
                abs(ours) ** 2,
                abs(true) ** 2,
            )
        )
        missed = self.window.energy.values[self._scored] - power if band == "full" else 0.0
        series = np.array([error + missed, product, own, power + missed, np.ones(len(power))])
        return np.stack(
            [part.sum(axis=1) for part in np.array_split(series, BLOCKS, axis=1)], axis=1
        )
