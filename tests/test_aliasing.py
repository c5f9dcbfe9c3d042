from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from filterpy import kalman
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from turbfilter import GridObservations
from turbfilter.aliasing import SparseGrid, carried, flat_index, transform
from turbfilter.filters.fields.msm import MSM
from turbfilter.grids import Grid
from turbfilter.models.fields.basis import Basis
from turbfilter.models.fields.modes import Modes

AXES = st.lists(st.tuples(st.integers(1, 6), st.integers(1, 4)), min_size=1, max_size=2)


def grid_of(shape):
    return Grid(("y", "x")[-len(shape) :], tuple(shape), {}, {})


def subsample(fields, grid):
    return fields[
        (..., *(slice(None, None, n // m) for n, m in zip(grid.fine, grid.coarse, strict=True)))
    ]


@given(AXES, st.booleans())
def test_sets_are_subsampling_followed_by_an_fft(axes, real):
    grid = SparseGrid([m * p for m, p in axes], [m for m, _ in axes], real=real)
    fields = np.random.default_rng(0).normal(size=(2, *grid.fine, 2)) @ [1, 0 if real else 1j]
    spectrum = np.fft.fftn(subsample(fields, grid), axes=range(1, fields.ndim)) / grid.points
    expected = spectrum[(slice(None), *grid.primary.T)]
    modes = carried(
        transform(fields, len(axes))[:, flat_index(grid.wavenumbers, grid.fine)],
        Basis(grid.wavenumbers, real, grid=grid_of(grid.fine)).self_conjugate,
    )
    np.testing.assert_allclose(grid.sets.observe(modes), expected, atol=1e-12)
    np.testing.assert_allclose(grid.observations(subsample(fields, grid)), expected, atol=1e-12)
    np.testing.assert_allclose(grid.fields(modes), fields, atol=1e-12)


def test_the_printed_sets():
    assert SparseGrid([101], [35], real=False).aliases(1).ravel().tolist() == [1, -34, 36]
    assert SparseGrid([8192], [1000], real=False).aliases(15).ravel()[:4].tolist() == [
        15,
        -985,
        1015,
        -1985,
    ]
    sets = SparseGrid([231, 231], [21, 21], cutoff=31, mean=False).sets
    assert np.diff(sets.offsets).tolist() == [4] + [9] * 220


@pytest.mark.parametrize(
    ("fine", "coarse", "message"), [([8], [3], "do not nest"), ([4], [8], "cannot observe")]
)
def test_impossible_grids_are_named(fine, coarse, message):
    with pytest.raises(ValueError, match=message):
        SparseGrid(fine, coarse)


@pytest.mark.parametrize(
    ("fine", "coarse"), [([9], [9]), ([8], [8]), ([9], [3]), ([8], [4]), ([4, 6], [2, 3])]
)
def test_the_fourier_domain_filter_is_the_dense_physical_one(fine, coarse):
    """The truth is a stochastic advection–diffusion equation, set up with plain FFT matrices."""
    grid, size, dt, noise = SparseGrid(fine, coarse), int(np.prod(fine)), 0.3, 0.4

    def rate_and_variance(k):
        advected = np.where(2 * abs(k) == fine, 0, k).sum(axis=-1)  # Nyquist waves cannot travel.
        return -0.5 - 0.1 * (k**2).sum(axis=-1) + 1.3j * advected, 1 / (1 + (k**2).sum(axis=-1))

    k = np.stack(
        np.meshgrid(*(np.rint(np.fft.fftfreq(n) * n) for n in fine), indexing="ij"), -1
    ).reshape(size, -1)
    waves = np.exp(2j * np.pi * (np.indices(fine).reshape(-1, size).T / fine) @ k.T)
    rate, variance = rate_and_variance(k)
    F = (waves * np.exp(rate * dt) @ waves.conj().T).real / size
    climate = (waves * variance @ waves.conj().T).real
    G = subsample(np.eye(size).reshape(size, *fine), grid).reshape(size, -1).T

    samples = np.random.default_rng(1).normal(size=(6, *coarse))
    samples[3] = np.nan
    rate, variance = rate_and_variance(grid.wavenumbers)
    modes = Modes.ornstein_uhlenbeck(-rate.real, rate.imag, variance)
    modes = replace(modes, basis=Basis(grid.wavenumbers, grid=grid_of(fine)))
    record = xr.DataArray(samples, {"time": dt * np.arange(6)}, ("time", *"yx"[-len(fine) :]))
    ours = MSM(modes).run(GridObservations(record, noise))
    fields, variances = ours.u.values, ours.u_sd.values**2
    x, P = np.zeros(size), climate
    for step, v in enumerate(samples):
        if step:
            x, P = kalman.predict(x, P, F, climate - F @ climate @ F.T)
        if step != 3:
            x, P = kalman.update(x, P, v.ravel(), block_diag(*[noise] * len(G)), G)
        np.testing.assert_allclose(fields[step].ravel(), x, atol=1e-10)
        np.testing.assert_allclose(variances[step].ravel(), np.diag(P), atol=1e-10)
