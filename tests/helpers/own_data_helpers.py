import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal

from turbfilter import Observations, models
from turbfilter.aliasing import SparseGrid
from turbfilter.models.fields.modes import Modes

MODE = models.SpekfMode(
    omega=1.78,
    sigma_u=0.2,
    gamma_hat=0.55,
    d_gamma=0.7,
    sigma_gamma=0.5,
    gamma_b=0.4,
    omega_b=1,
    sigma_b=0.6,
)


def series(length, mode=MODE, real=False):
    """The truth about a mean of 5, and its observations with noise variance 0.1."""
    times = 0.4 * np.arange(length)
    u = mode.simulate(times, seed=0).u.values + 5
    truth = u.real if real else u
    return truth, pd.Series(Observations.of(times, truth, 0.1, seed=1).values, times)


def field(shape, factor):
    """Waves with a mean pattern: the truth, samples of it off the origin, and training."""
    grid = SparseGrid(shape, shape)
    k = grid.wavenumbers
    modes = Modes.ornstein_uhlenbeck(
        0.15, k @ [1, 0.4][: len(shape)], 0.3 / (1 + (k**2).sum(axis=1)) ** 0.5, 0.3
    )
    values = grid.fields(modes.simulate(0.25 * np.arange(1600), 0).u.values)[100:]
    names = ("y", "x")[-len(shape) :]
    axes = {
        name: (name, 0.5 * np.arange(size), {"units": "km"})
        for name, size in zip(names, shape, strict=True)
    }
    whole = xr.DataArray(
        values,
        {"time": pd.date_range("2020", periods=1500, freq="6h"), **axes},
        name="height",
        attrs={"units": "m"},
    )
    truth = whole[1200:]
    coarse = truth.isel(dict.fromkeys(names, slice(1, None, factor)))
    noise = np.random.default_rng(1).normal(0, 0.05**0.5, coarse.shape)
    return truth, coarse.copy(data=coarse.values + noise), whole[:1200]


def region(times, shape=(18, 23)):
    """Smooth weather that is not periodic, and is stronger in the east."""
    white = np.random.default_rng(0).normal(size=(times, shape[0] + 24, shape[1] + 24))
    values = ndimage.gaussian_filter(white, (0, 3, 3))[:, 12:-12, 12:-12]
    axes = {"time": np.arange(times), "y": np.arange(shape[0]), "x": np.arange(shape[1])}
    return xr.DataArray(values / values.std() * np.linspace(0.5, 1.5, shape[1]), axes, name="T")


def eddies(times, shape=(14, 20), kept=0.95, seed=0):
    """Smooth eddies in a region, which keep this share of themselves from one time to the next."""
    white = np.random.default_rng(seed).normal(size=(times + 60, shape[0] + 16, shape[1] + 16))
    values = ndimage.gaussian_filter(signal.lfilter([1], [1, -kept], white, axis=0), (0, 2, 2))
    values = values[60:, 8:-8, 8:-8]
    axes = {"time": np.arange(times), "y": np.arange(shape[0]), "x": np.arange(shape[1])}
    return xr.DataArray(values / values.std(), axes, name="h")


def along_tracks(truth, revisit=5, noise=0.1):
    """Every second column, each seen once in `revisit` times."""
    columns = truth[:, :, ::2] + np.random.default_rng(1).normal(0, noise, truth[:, :, ::2].shape)
    return columns.where((columns.time - columns.x) % revisit == 0)
