"""Every method's estimate of the two-layer ocean, and the heat flux that follows."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import DivergenceWarning, SpectralObservations, filters, models
from turbfilter.arrays import Array
from turbfilter.numerics.plane import shell_sums
from turbfilter.studies.no_dynamics import optimal_interpolation
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.runs import required
from turbfilter.studies.superresolution.choices import FULL, noise_factor, rule_under
from turbfilter.studies.superresolution.qg_filtering import (
    FACTORS,
    fitted,
    kept_modes,
    observations_of,
    sparse_grid,
)
from turbfilter.studies.superresolution.qg_truth import KEPT, STUDY, model_at
from turbfilter.studies.superresolution.replays import AS_THEY_ARE, REORDERINGS
from turbfilter.studies.superresolution.signals import OI, RULES

SHELLS = 40  # in the spectra
COARSE = (8, 16)  # the grids that miss the deformation wavenumber
# Wavenumbers beyond 16 take most of the time and carry next to no flux.
BRIEF_FACTORS = {8: (1, 4), 16: (1, 2)}


def qg_estimates(latitude: str, reading: str = DECLARED, scope: str = FULL) -> xr.Dataset:
    """Return the flux and errors over time, the spectra and a snapshot for each case.

    A case is a grid, a superresolution factor, a filter, and a way to replay the aliases.
    """
    training, scoring = (
        required(f"{STUDY}/qg_record-{latitude}-{part}") for part in ("training", "scoring")
    )
    model = model_at(latitude, scoring.sizes["kx"] - 1)
    plane, truth = model.plane, scoring.psi.values
    cases: list[xr.Dataset] = []
    observed = {}
    for size, factors in (FACTORS if scope == FULL else BRIEF_FACTORS).items():
        record = observations_of(latitude, scoring, training, size, noise_factor(reading))
        last = sparse_grid(scoring, size).samples(record.values[-1:])[0]
        observed[f"observed_{size}"] = ((f"y_{size}", f"x_{size}"), last)
        for factor in factors:
            cases += _cases(model, training, truth, record, factor, rule_under(reading))
    densities = {name: scoring[f"{name}_density"].values for name in ("energy", "flux")}
    spectra = {
        f"true_{name}_spectrum": ("shell", shell_sums(plane.k2, plane.multiplicity * each, SHELLS))
        for name, each in densities.items()
    }
    return (
        xr.concat(cases, "case", coords="different", compat="equals")
        .assign(observed | spectra)
        .assign(
            true_flux=scoring.flux,
            training_flux=training.flux,
            true_power=(("time", "layer"), KEPT.total(abs(truth) ** 2)),
            true_snapshot=(("layer", "y", "x"), KEPT.to_grid(truth[-1], 96)),
        )
        .assign_coords(shell=np.arange(1, SHELLS + 1))
        .assign_attrs(latitude=latitude, points=plane.points)
    )


def _cases(
    model: models.Phillips,
    training: xr.Dataset,
    truth: Array,
    record: SpectralObservations,
    factor: int,
    rule: str,
) -> Iterator[xr.Dataset]:
    """Yield the result of every method on one grid and with one superresolution factor."""
    size = record.points[0]
    wavenumbers, aliased = kept_modes(2 * model.cutoff + 1, size, factor)
    modes, record = fitted(model, training, record, factor)

    def case(name: str, method: Any, seen: SpectralObservations, aliases: str) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            result = _diagnose(model, method.run(seen), truth)
        return result.assign_coords(grid=size, factor=factor, filter=name, aliases=aliases)

    yield case(OI, optimal_interpolation(modes), record, AS_THEY_ARE)
    methods = {"MSM": filters.MSM(modes), "GCSSF": filters.GCSSF(RULES[rule](modes))}
    for name, method in methods.items():
        yield case(name, method, record, AS_THEY_ARE)
        if factor == 1 and size in COARSE:
            resolved = aliased.observe(KEPT.pick(truth, wavenumbers)[:, 0])
            for way in REORDERINGS:
                yield case(name, method, with_reordered_aliases(record, resolved, way), way)


def with_reordered_aliases(
    record: SpectralObservations, resolved: Array, way: str
) -> SpectralObservations:
    """Return the observations with all but their `resolved` part in another order of times."""
    return replace(record, values=resolved + REORDERINGS[way](record.values - resolved))


def _diagnose(model: models.Phillips, estimate: xr.Dataset, truth: Array) -> xr.Dataset:
    """Return an estimate's fluxes, errors, spectra and last snapshot.

    `removed_flux` is the truth's flux minus the flux of the error. For an optimal filter it equals
    `flux_of_mean`.
    """
    k, psi = np.column_stack([estimate.ky, estimate.kx]), estimate.psi.values
    k2 = (k**2).sum(axis=1)
    exact = KEPT.pick(truth, k)

    def flux_of(product: Array) -> Array:
        """Return each wavenumber's heat flux, including its conjugate's, from ψ₁ψ₂*."""
        return 2 * model.heat_flux(k[:, 1], product)

    flux, of_truth, of_error = (
        flux_of(field[:, 0] * field[:, 1].conj()) for field in (psi, exact, psi - exact)
    )
    expected = flux + flux_of(estimate.layer_covariance.values[:, 0, 1])
    products = np.einsum("tik,tjk->kij", psi.conj(), psi).real / len(psi)
    energy = 2 * (model.energy_matrix(k2) * products).sum(axis=(1, 2))
    spectrum = KEPT.place(psi.astype(np.complex64), k)
    return xr.Dataset(
        {
            "flux_of_mean": ("time", flux.sum(axis=1)),
            "expected_flux": ("time", expected.sum(axis=1)),
            "removed_flux": ("time", (of_truth - of_error).sum(axis=1)),
            "squared_error": (("time", "layer"), KEPT.total(abs(spectrum - truth) ** 2)),
            "power": (("time", "layer"), KEPT.total(abs(spectrum) ** 2)),
            "energy_spectrum": ("shell", shell_sums(k2, energy, SHELLS)),
            "flux_spectrum": ("shell", shell_sums(k2, flux.mean(axis=0), SHELLS)),
            "expected_flux_spectrum": ("shell", shell_sums(k2, expected.mean(axis=0), SHELLS)),
            "snapshot": (("layer", "y", "x"), KEPT.to_grid(spectrum[-1], 96)),
        }
    )
