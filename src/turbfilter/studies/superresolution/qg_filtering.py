"""Superresolving the upper layer's streamfunction, and the heat flux that follows.

Each wavenumber's (ψ₁, ψ₂) is written in its two vertical EOFs χ±, which are uncorrelated and
orthonormal in energy. Each EOF is a mode of the set, weighted by its part in ψ₁.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from turbfilter import models
from turbfilter.aliasing import Sets, SparseGrid
from turbfilter.filters.sets.base import SetObservations
from turbfilter.filters.sets.gcssf import GCSSF
from turbfilter.filters.sets.msm import MSM
from turbfilter.fitting.bias_noise import unit_free
from turbfilter.fitting.mean_model import fit_modes
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.plane import shell_sums
from turbfilter.numerics.streams import stream
from turbfilter.studies.runs import load
from turbfilter.studies.superresolution.qg_truth import GRIDS, INTERVAL, KEPT, STUDY, model_at

FACTORS = {8: (1, 2, 4), 16: (1, 2, 4), 32: (1, 2)}  # the filter's cutoff over the grid's Nyquist
BASELINE = "optimal interpolation"
NOISE_SHARE = 0.05  # the observation noise variance over that of ψ₁
SHELLS = 40  # in the spectra


@dataclass(frozen=True)
class Basis:
    """The EOFs of a grid's modes: ψ = `vectors` χ, over (wavenumber, layer, EOF)."""

    model: models.Phillips
    grid: SparseGrid
    vectors: Array

    @property
    def sets(self) -> Sets:
        sets = self.grid.sets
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
        return 2 * self.model._heat_flux(self.grid.wavenumbers[:, 1], product)

    def covariance_product(self, index: int, covariance: Array) -> Array:
        """E[ψ₁′ψ₂′*] over (time, the set's wavenumbers), from the set's real covariance."""
        vectors = self.vectors[self.grid.sets.modes_of(index)]
        count = len(vectors)
        blocks = np.einsum("tkakb->tkab", covariance.reshape(-1, count, 4, count, 4))
        rows = np.stack([vectors, 1j * vectors], axis=-1).reshape(count, 2, 4)
        return np.einsum("ka,tkab,kb->tk", rows[:, 0], blocks, rows[:, 1].conj(), optimize=True)


def vertical_eofs(model: models.Phillips, grid: SparseGrid, psi: Array) -> Basis:
    root = np.linalg.cholesky(model._energy_matrix((grid.wavenumbers**2).sum(axis=1).astype(float)))
    scaled = np.einsum("kij,tik->tkj", root, psi)  # the energy is |scaled|²
    _, directions = np.linalg.eigh(np.einsum("tki,tkj->kij", scaled, scaled.conj()))
    return Basis(model, grid, np.linalg.solve(root.transpose(0, 2, 1), directions))


def qg_estimates(latitude: str) -> xr.Dataset:
    """Per case (grid, factor, filter): the flux and ψ's error over time, spectra and a snapshot."""
    training, scoring = (
        load(f"{STUDY}/qg_record-{latitude}-{part}") for part in ("training", "scoring")
    )
    model = model_at(latitude, scoring.sizes["kx"] - 1)
    plane, side = model._plane, 2 * model.cutoff + 1
    truth = scoring.psi.values
    variance = float(KEPT.total(abs(training.psi.values[:, 0]) ** 2).mean())
    cases, observed = [], {}
    for size in GRIDS:
        for factor in FACTORS[size]:
            grid = SparseGrid(
                (side, side), (size, size), cutoff=min(factor * size // 2, model.cutoff), mean=False
            )
            known = KEPT.pick(training.psi.values, grid.wavenumbers).astype(complex)
            basis = vertical_eofs(model, grid, known)
            modes = fit_modes(basis.amplitudes(known), INTERVAL)
            noise = NOISE_SHARE * variance / grid.points
            values = scoring[f"seen_{size}"].values
            values = values + grid.sets.noise(
                len(values), noise, stream(STUDY, f"QG {latitude} noise", size)
            )
            left_out = np.mean(
                abs(training[f"seen_{size}"].values - grid.sets.observe(known[:, 0])) ** 2, axis=0
            )
            methods = {"MSM": (MSM(modes), 1.0), "GCSSF": (GCSSF(unit_free(modes)), 1.0)}
            if factor == 1:
                # With times far apart, the Kalman filter falls back on the climatology.
                methods = {BASELINE: (MSM(modes), 1e6), **methods}
                observed[f"observed_{size}"] = (
                    (f"y_{size}", f"x_{size}"),
                    grid.samples(values[-1:])[0],
                )
            for name, (method, stretch) in methods.items():
                record = SetObservations(
                    stretch * scoring.time.values, values, noise + left_out, basis.sets
                )
                estimate = method.run(record, basis.covariance_product)
                case = _diagnose(basis, basis.layers(estimate.u), estimate.summaries, truth)
                cases.append(case.assign_coords(grid=size, factor=factor, filter=name))
    spectra = {
        f"true_{name}_spectrum": (
            "shell",
            shell_sums(plane.k2, plane.multiplicity * scoring[f"{name}_density"].values, SHELLS),
        )
        for name in ("energy", "flux")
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


def _diagnose(basis: Basis, psi: Array, summaries: list[Array | None], truth: Array) -> xr.Dataset:
    k = basis.grid.wavenumbers
    k2 = (k**2).sum(axis=1)
    flux = basis.flux(psi[:, 0] * psi[:, 1].conj())
    expected = flux + basis.flux(np.hstack([part for part in summaries if part is not None]))
    energy = 2 * np.mean(abs(basis.amplitudes(psi).reshape(len(psi), -1, 2)) ** 2, axis=0).sum(
        axis=1
    )
    spectrum = KEPT.place(psi.astype(np.complex64), k)
    return xr.Dataset(
        {
            "flux_of_mean": ("time", flux.sum(axis=1)),
            "expected_flux": ("time", expected.sum(axis=1)),
            "squared_error": (("time", "layer"), KEPT.total(abs(spectrum - truth) ** 2)),
            "energy_spectrum": ("shell", shell_sums(k2, energy, SHELLS)),
            "flux_spectrum": ("shell", shell_sums(k2, flux.mean(axis=0), SHELLS)),
            "snapshot": (("layer", "y", "x"), KEPT.to_grid(spectrum[-1], 96)),
        }
    )
