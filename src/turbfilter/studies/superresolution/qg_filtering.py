"""Superresolving the upper layer's streamfunction, and the heat flux that follows.

Each wavenumber's (ψ₁, ψ₂) is written in its two vertical EOFs χ±, which are uncorrelated and
orthonormal in energy. Each EOF is a mode of the set, weighted by its part in ψ₁.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from turbfilter import models
from turbfilter.aliasing import Sets, SparseGrid
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.msm import MSM
from turbfilter.filters.fields.sets import SetFilter, SetObservations
from turbfilter.filters.fields.tuning import unit_free
from turbfilter.models.fields.mean_model import fit_modes
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.plane import shell_sums
from turbfilter.numerics.streams import stream
from turbfilter.studies.runs import load
from turbfilter.studies.superresolution.qg_truth import GRIDS, INTERVAL, KEPT, STUDY, model_at

FACTORS = {8: (1, 2, 4), 16: (1, 2, 4), 32: (1, 2)}  # the filter's cutoff over the grid's Nyquist
BASELINE = "optimal interpolation"
NOISE_SHARE = 0.05  # the observation noise variance over that of ψ₁
SHELLS = 40  # in the spectra
COARSE = (8, 16)  # the grids that miss the deformation wavenumber


@dataclass(frozen=True)
class Basis:
    """The EOFs of the `aliased` wavenumbers: ψ = `vectors` χ, over (wavenumber, layer, EOF)."""

    model: models.Phillips
    wavenumbers: Array
    aliased: Sets
    vectors: Array

    @property
    def sets(self) -> Sets:
        sets = self.aliased
        return Sets(
            2 * sets.offsets, (sets.weights[:, None] * self.vectors[:, 0]).ravel(), sets.real
        )

    def amplitudes(self, psi: Array) -> Array:
        """χ over (time, mode), from ψ over (time, layer, wavenumber)."""
        return np.einsum("kei,tik->tke", np.linalg.inv(self.vectors), psi).reshape(len(psi), -1)

    def layers(self, chi: Array) -> Array:
        return np.einsum("kie,tke->tik", self.vectors, chi.reshape(len(chi), -1, 2))

    def flux(self, product: Array) -> Array:
        """Each wavenumber's heat flux, its conjugate's included, from ψ₁ψ₂*."""
        return 2 * self.model._heat_flux(self.wavenumbers[:, 1], product)

    def covariance_product(self, index: int, covariance: Array) -> Array:
        """E[ψ₁′ψ₂′*] over (time, the set's wavenumbers), from the set's real covariance."""
        vectors = self.vectors[self.aliased.modes_of(index)]
        count = len(vectors)
        blocks = np.einsum("tkakb->tkab", covariance.reshape(-1, count, 4, count, 4))
        rows = np.stack([vectors, 1j * vectors], axis=-1).reshape(count, 2, 4)
        return np.einsum("ka,tkab,kb->tk", rows[:, 0], blocks, rows[:, 1].conj(), optimize=True)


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


def vertical_eofs(model: models.Phillips, wavenumbers: Array, psi: Array) -> Array:
    root = np.linalg.cholesky(model._energy_matrix((wavenumbers**2).sum(axis=1).astype(float)))
    scaled = np.einsum("kij,tik->tkj", root, psi)  # the energy is |scaled|²
    _, directions = np.linalg.eigh(np.einsum("tki,tkj->kij", scaled, scaled.conj()))
    return np.linalg.solve(root.transpose(0, 2, 1), directions)


def qg_estimates(latitude: str) -> xr.Dataset:
    """Per case (grid, factor, filter, shuffled): flux and errors over time, spectra, a snapshot."""
    training, scoring = (
        load(f"{STUDY}/qg_record-{latitude}-{part}") for part in ("training", "scoring")
    )
    model = model_at(latitude, scoring.sizes["kx"] - 1)
    plane, side = model._plane, 2 * model.cutoff + 1
    truth = scoring.psi.values
    variance = float(KEPT.total(abs(training.psi.values[:, 0]) ** 2).mean())
    cases: list[xr.Dataset] = []
    observed = {}
    for size in GRIDS:
        grid = SparseGrid((side, side), (size, size), mean=False)
        noise, seen = NOISE_SHARE * variance / grid.points, scoring[f"seen_{size}"].values
        draws = stream(STUDY, f"QG {latitude} noise", size)
        values = seen + grid.sets.noise(len(seen), noise, draws)
        observed[f"observed_{size}"] = ((f"y_{size}", f"x_{size}"), grid.samples(values[-1:])[0])
        record = SetObservations(scoring.time.values, values, noise, grid.sets)
        for factor in FACTORS[size]:
            cases += _cases(model, training, truth, record, size, factor)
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
    record: SetObservations,
    size: int,
    factor: int,
) -> Iterator[xr.Dataset]:
    """Every method on one grid and with one factor."""
    wavenumbers, aliased = kept_modes(2 * model.cutoff + 1, size, factor)
    known = KEPT.pick(training.psi.values, wavenumbers).astype(complex)
    basis = Basis(model, wavenumbers, aliased, vertical_eofs(model, wavenumbers, known))
    modes = fit_modes(basis.amplitudes(known), INTERVAL)
    left_out = training[f"seen_{size}"].values - aliased.observe(known[:, 0])
    noise = record.noise_variance + np.mean(abs(left_out) ** 2, axis=0)
    record = replace(record, noise_variance=noise, sets=basis.sets)

    def case(name: str, method: SetFilter, seen: SetObservations, shuffled: bool) -> xr.Dataset:
        estimate = method.run(seen, basis.covariance_product)
        result = _diagnose(basis, basis.layers(estimate.u), estimate.summaries, truth)
        return result.assign_coords(grid=size, factor=factor, filter=name, shuffled=shuffled)

    if factor == 1:
        # With times far apart, the Kalman filter falls back on the climatology.
        yield case(BASELINE, MSM(modes), replace(record, times=1e6 * record.times), False)
    for name, method in {"MSM": MSM(modes), "GCSSF": GCSSF(unit_free(modes))}.items():
        yield case(name, method, record, False)
        if factor == 1 and size in COARSE:
            resolved = aliased.observe(KEPT.pick(truth, wavenumbers)[:, 0])
            yield case(name, method, with_shuffled_aliases(record, resolved), True)


def with_shuffled_aliases(record: SetObservations, resolved: Array) -> SetObservations:
    """All but the `resolved` part in a random order of times: the white noise that it counts as."""
    rng = np.random.default_rng(stream(STUDY, "QG shuffle"))
    return replace(record, values=resolved + rng.permutation(record.values - resolved))


def _diagnose(basis: Basis, psi: Array, summaries: list[Array | None], truth: Array) -> xr.Dataset:
    """`removed_flux` is the truth's flux less the error's: an optimal filter's `flux_of_mean`."""
    k = basis.wavenumbers
    k2 = (k**2).sum(axis=1)
    exact = KEPT.pick(truth, k)
    flux, of_truth, of_error = (
        basis.flux(field[:, 0] * field[:, 1].conj()) for field in (psi, exact, psi - exact)
    )
    expected = flux + basis.flux(np.hstack([part for part in summaries if part is not None]))
    chi = basis.amplitudes(psi).reshape(len(psi), -1, 2)
    energy = 2 * np.mean(abs(chi) ** 2, axis=0).sum(axis=1)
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
