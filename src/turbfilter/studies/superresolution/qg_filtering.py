"""Superresolving the upper layer's streamfunction, and the heat flux that follows.

Each wavenumber's (ψ₁, ψ₂) is written in its two vertical EOFs χ±, which are uncorrelated and
orthonormal in energy. Each EOF is a mode of the set, weighted by its part in ψ₁.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import SpectralObservations, filters, models
from turbfilter.aliasing import Sets, SparseGrid
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.plane import shell_sums
from turbfilter.numerics.streams import stream
from turbfilter.studies.runs import required
from turbfilter.studies.superresolution.qg_truth import GRIDS, INTERVAL, KEPT, STUDY, model_at

FACTORS = {8: (1, 2, 4), 16: (1, 2, 4), 32: (1, 2)}  # the filter's cutoff over the grid's Nyquist
BASELINE = "optimal interpolation"
NOISE_SHARE = 0.05  # the observation noise variance over that of ψ₁
SHELLS = 40  # in the spectra
COARSE = (8, 16)  # the grids that miss the deformation wavenumber


def kept_modes(side: int, size: int, factor: int) -> tuple[Array, Sets]:
    """The wavenumbers up to `factor` times the Nyquist of a `size`² grid, and their sets.

    Factor 1 has one wavenumber per set. Telling the two Nyquist modes apart would superresolve.
    """
    grid = SparseGrid((side, side), (size, size), cutoff=factor * size // 2, mean=False)
    sets = grid.sets
    if factor > 1:
        return grid.wavenumbers, sets
    occupied = np.diff(sets.offsets) > 0
    first = sets.offsets[:-1][occupied]
    offsets = np.append(0, np.cumsum(occupied))
    return grid.wavenumbers[first], Sets(offsets, sets.weights[first], sets.real)


def _grid(record: xr.Dataset, size: int) -> SparseGrid:
    return SparseGrid((record.sizes["ky"],) * 2, (size, size), mean=False)


def observations_of(
    latitude: str, record: xr.Dataset, training: xr.Dataset, size: int
) -> SpectralObservations:
    """Of the `record`'s upper layer, on a `size`² grid."""
    grid, seen = _grid(record, size), record[f"seen_{size}"].values
    variance = float(KEPT.total(abs(training.psi.values[:, 0]) ** 2).mean())
    noise = NOISE_SHARE * variance / grid.points
    values = seen + grid.sets.noise(len(seen), noise, stream(STUDY, f"QG {latitude} noise", size))
    return SpectralObservations(
        record.time.values, values, noise, wavenumbers=grid.primary, points=grid.coarse, layer=0
    )


def fitted(
    model: models.Phillips, training: xr.Dataset, record: SpectralObservations, factor: int
) -> tuple[models.Modes, SpectralObservations]:
    """The `kept_modes`, and the `record` with the other modes counted as noise."""
    size = record.points[0]
    wavenumbers, aliased = kept_modes(2 * model.cutoff + 1, size, factor)
    known = KEPT.pick(training.psi.values, wavenumbers).astype(complex)
    modes = models.Modes.fit_coefficients(
        known, INTERVAL, wavenumbers, name="psi", metric=model.energy_matrix
    )
    left_out = training[f"seen_{size}"].values - aliased.observe(known[:, 0])
    noise = record.noise_variance + np.mean(abs(left_out) ** 2, axis=0)
    return modes, replace(record, noise_variance=noise)


def qg_estimates(latitude: str) -> xr.Dataset:
    """Per case (grid, factor, filter, shuffled): flux and errors over time, spectra, a snapshot."""
    training, scoring = (
        required(f"{STUDY}/qg_record-{latitude}-{part}") for part in ("training", "scoring")
    )
    model = model_at(latitude, scoring.sizes["kx"] - 1)
    plane, truth = model.plane, scoring.psi.values
    cases: list[xr.Dataset] = []
    observed = {}
    for size in GRIDS:
        record = observations_of(latitude, scoring, training, size)
        last = _grid(scoring, size).samples(record.values[-1:])[0]
        observed[f"observed_{size}"] = ((f"y_{size}", f"x_{size}"), last)
        for factor in FACTORS[size]:
            cases += _cases(model, training, truth, record, factor)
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
) -> Iterator[xr.Dataset]:
    """Every method on one grid and with one factor."""
    size = record.points[0]
    wavenumbers, aliased = kept_modes(2 * model.cutoff + 1, size, factor)
    modes, record = fitted(model, training, record, factor)

    def case(name: str, method: Any, seen: SpectralObservations, shuffled: bool) -> xr.Dataset:
        result = _diagnose(model, method.run(seen), truth)
        return result.assign_coords(grid=size, factor=factor, filter=name, shuffled=shuffled)

    if factor == 1:
        # With times far apart, the Kalman filter falls back on the climatology.
        yield case(BASELINE, filters.MSM(modes), replace(record, times=1e6 * record.times), False)
    for name, method in {"MSM": filters.MSM(modes), "GCSSF": filters.GCSSF(modes)}.items():
        yield case(name, method, record, False)
        if factor == 1 and size in COARSE:
            resolved = aliased.observe(KEPT.pick(truth, wavenumbers)[:, 0])
            yield case(name, method, with_shuffled_aliases(record, resolved), True)


def with_shuffled_aliases(record: SpectralObservations, resolved: Array) -> SpectralObservations:
    """All but the `resolved` part in a random order of times: the white noise that it counts as."""
    rng = np.random.default_rng(stream(STUDY, "QG shuffle"))
    return replace(record, values=resolved + rng.permutation(record.values - resolved))


def _diagnose(model: models.Phillips, estimate: xr.Dataset, truth: Array) -> xr.Dataset:
    """`removed_flux` is the truth's flux less the error's: an optimal filter's `flux_of_mean`."""
    k, psi = np.column_stack([estimate.ky, estimate.kx]), estimate.psi.values
    k2 = (k**2).sum(axis=1)
    exact = KEPT.pick(truth, k)

    def flux_of(product: Array) -> Array:
        """Each wavenumber's heat flux, its conjugate's included, from ψ₁ψ₂*."""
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
            "energy_spectrum": ("shell", shell_sums(k2, energy, SHELLS)),
            "flux_spectrum": ("shell", shell_sums(k2, flux.mean(axis=0), SHELLS)),
            "snapshot": (("layer", "y", "x"), KEPT.to_grid(spectrum[-1], 96)),
        }
    )
