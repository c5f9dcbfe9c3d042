"""One filtering experiment on a scoring record: all filters, and their errors per block of time."""

import warnings
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import DivergenceWarning, SpectralObservations, filters, models
from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.threedvar import analyses_by_inflation
from turbfilter.numerics.intervals import samples_in
from turbfilter.numerics.plane import Plane
from turbfilter.numerics.streams import stream
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.navier_stokes import observing
from turbfilter.studies.navier_stokes.fits import BLOCKS, NORMS, modes_at
from turbfilter.studies.navier_stokes.inflation import best_inflation, best_not_deflating
from turbfilter.studies.navier_stokes.readings import CLIMATE_COVARIANCE, NO_DEFLATION
from turbfilter.studies.navier_stokes.truth import COURANT, SAMPLING, STUDY, model_of
from turbfilter.studies.no_dynamics import optimal_interpolation
from turbfilter.studies.readings import DECLARED

FILTERS: dict[str, Any] = {
    "MSM": filters.MSM,
    "cSPEKF": filters.MultiSPEKF,
    "GCF": filters.GCSSF,
    "OI": optimal_interpolation,
}
BANDS = ("full", "resolved", "primary")
TERMS = ("error", "product", "estimate", "truth", "count")
SETTLING = 0.1  # the share of the cycles that is left out of the scores
LONGEST_STEP = 0.01  # of 3DVAR's model
DAMPED = "3DVAR, damped"
CUTOFF_DAMPING = 30.0


@dataclass(frozen=True)
class Twin:
    """An experiment that runs filters of cutoff N on the last `cycles` observations of a `record`.

    If M is given, the observations are aliased, on a grid of 2M + 1 points a side. Otherwise they
    give every mode up to N. The noise has the variance ε E at each point of the sparse grid, or
    without M at each point of the truth's grid. A `reading` other than the declared one changes one
    of these things, or 3DVAR's covariance.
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
    damped: bool = False  # whether a 3DVAR with a damping at its cutoff runs too
    stochastic: tuple[str, ...] = tuple(FILTERS)  # those of FILTERS that run
    reading: str = DECLARED

    @property
    def variable(self) -> str:
        return observing.variable_of(self.reading)

    @cached_property
    def grid(self) -> SparseGrid:
        period = observing.period_of(self.reading, self.M) if self.M else 2 * self.N + 1
        return SparseGrid((self.record.sizes["ky"],) * 2, (period,) * 2, cutoff=self.N, mean=False)

    @cached_property
    def window(self) -> xr.Dataset:
        """The observed times of the record.

        They end with the record, whose last vorticity is stored.
        """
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
        reading, sets = self.reading, self.grid.sets
        variance = observing.noise_variance(
            reading, self.epsilon, self.fits, self.grid, bool(self.M)
        )
        if self.M:
            values = observing.aliased_sums(reading, self.window, self.M)
        else:
            values = sets.observe(self._factors * self.truth)
        values = values + sets.noise(len(values), variance, stream(STUDY, f"{self.regime} noise"))
        values[:, 0] = np.nan  # Eq. (35) has no ℓ = 0.
        return SpectralObservations(
            self.window.time.values,
            values,
            variance,
            wavenumbers=self.grid.primary,
            points=self.grid.coarse,
        )

    @cached_property
    def model(self) -> models.NavierStokes:
        """3DVAR's model. Its step is as long as is stable at the truth's top speed."""
        model = model_of(self.regime, self.N, LONGEST_STEP)
        states = model.plane.resized(self.window.z.values[:: min(32, len(self.truth) // 8 + 1)])
        speed = max(map(model.top_speed, np.sqrt(model.plane.k2) * states))
        return replace(model, dt=min(LONGEST_STEP, COURANT / self.N / speed))

    def in_observed_variable(self, modes: models.Modes) -> models.Modes:
        """Return the same stochastic model of the velocity, written for the observed field."""
        assert modes.basis is not None
        p, factors = modes.parameters, self._factors
        scaled = modes.changed(sigma_u=factors * p.sigma_u, sigma_b=factors * p.sigma_b)
        basis = replace(modes.basis, name=self.variable)
        return replace(scaled, mean=factors * modes.mean, basis=basis)

    def compare(self, beta: float = 1.0) -> xr.Dataset:
        """Run all filters, and return the `sums` behind eqs. (51)–(54) and the `last` estimates.

        As in the paper, 3DVAR's β minimises its error on this very record. The search for β starts
        at `beta`.
        """
        modes = self.in_observed_variable(paper_rule(self.modes))
        scored = {name: self.scored(FILTERS[name](modes)) for name in self.stochastic}
        scored["3DVAR"] = self.best_threedvar(self.model, beta)
        betas = scored["3DVAR"].beta
        if self.damped:
            damped = replace(self.model, cutoff_damping=CUTOFF_DAMPING)
            scored[DAMPED] = self.best_threedvar(damped, float(betas[0]))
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
        """Return the `sums` over (norm, band, term, block), and the `last` estimated spectrum."""
        error, product, own = self._sums_over_modes(estimate)
        power, beyond_N = self._power
        series = np.stack([error + beyond_N, product, own, power + beyond_N, 1 + 0 * power], -1)
        sums = np.stack([part.sum(axis=0) for part in np.array_split(series, BLOCKS)], axis=-1)
        last = self._kept.place(estimate[-1].astype(np.complex64), self.grid.wavenumbers)
        return xr.Dataset(
            {"sums": (("norm", "band", "term", "block"), sums), "last": (("ky", "kx"), last)},
            {"norm": list(NORMS), "band": list(BANDS), "term": list(TERMS)},
        )

    def scored(self, method: Any) -> xr.Dataset:
        """Run a filter of the observed field, and `score` it."""
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            estimate = method.run(self.observations)[self.variable].values
        return self.score(self._as_velocity(estimate))

    def best_threedvar(self, model: models.NavierStokes, start: float) -> xr.Dataset:
        """Return the scores and the `beta` of 3DVAR, after a search for β from `start`."""
        background = self.in_observed_variable(self.modes)
        if self.reading == CLIMATE_COVARIANCE:  # Modes without memory have the forecast error Ξ.
            background = optimal_interpolation(background).model
        search = best_not_deflating if self.reading == NO_DEFLATION else best_inflation
        analyses = analyses_by_inflation(model, background, self.observations)

        @cache
        def scored(beta: float) -> xr.Dataset:
            return self.score(self._as_velocity(analyses(beta)))

        def error(norm: str, beta: float) -> float:
            squares = scored(beta).sums.sel(norm=norm, band="resolved", term="error").values.sum()
            return float(squares) if np.isfinite(squares) else np.inf

        best = search(partial(error, self.variable), start)
        # From the same start, the second search meets many of the first one's trials.
        vorticity = search(partial(error, "vorticity"), start) if self.retuned else best
        sums = [scored(best).sums.isel(norm=[0]), scored(vorticity).sums.isel(norm=[1])]
        return scored(best).assign(sums=xr.concat(sums, "norm"), beta=("norm", [best, vorticity]))

    def _as_velocity(self, estimate: Array) -> Array:
        return estimate if self.variable == "velocity" else estimate / self._factors

    def _sums_over_modes(self, estimate: Array) -> list[Array]:
        """Return the weighted sums of `_products`, each over (scored time, norm, band)."""
        ours = np.ascontiguousarray(estimate[self._scored_times], complex)
        products = _products(ours, self.truth[self._scored_times])
        return [np.tensordot(each, self._weights, 1) for each in products]

    @property
    def _scored_times(self) -> slice:
        return slice(int(SETTLING * len(self.truth)), None)

    @cached_property
    def _power(self) -> tuple[Array, Array]:
        """The truth's mean square up to N and beyond it, each over (scored time, norm, band)."""
        *_, power = self._sums_over_modes(self.truth)
        totals = np.stack([self.window[total].values for total in NORMS.values()], axis=1)
        return power, (totals[self._scored_times, :, None] - power) * (np.array(BANDS) == "full")

    @cached_property
    def _factors(self) -> Array:
        return observing.factors(self.reading, self.grid.wavenumbers)

    @cached_property
    def _kept(self) -> Plane:
        return Plane(self.record.sizes["kept_kx"] - 1)

    @cached_property
    def _primary(self) -> Array:
        return np.abs(self.grid.wavenumbers).max(axis=1) <= (self.M or self.N)

    @cached_property
    def _weights(self) -> Array:
        """Each mode's weight in a sum, over (mode, norm, band).

        A mode also stands for its conjugate.
        """
        k2 = (self.grid.wavenumbers**2).sum(axis=1)
        every = np.ones(len(k2))
        norms, bands = np.c_[every, k2], np.c_[every, every, self._primary]
        return 2 * norms[:, :, None] * bands[:, None, :]

    @property
    def _raw_observations(self) -> Array:
        """The estimate that takes each observation for the longest wave of its set.

        If several waves are equally long, they share the observation.
        """
        sets = self.grid.sets
        longest = 2 * np.abs(self.grid.wavenumbers).max(axis=1) <= self.grid.coarse[0]
        shares = np.nan_to_num(self.observations.values) / sets.observe(longest).real.clip(min=1)
        return self._as_velocity(np.where(longest, shares.take(sets.set_of_mode, axis=1), 0))


@kernel
def _products(ours: Array, true: Array) -> Array:
    """Return |ours − true|², Re(ours true*) and |ours|², each over (time, mode)."""
    products = np.empty((3, *ours.shape))
    for k in range(ours.shape[0]):
        for j in range(ours.shape[1]):
            a, b = ours[k, j], true[k, j]
            products[0, k, j] = ((a - b) * (a - b).conjugate()).real
            products[1, k, j] = (a * b.conjugate()).real
            products[2, k, j] = (a * a.conjugate()).real
    return products
