"""A small problem whose state has labels, and the same problem with a flat state."""

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, models

TIMES, GRID = np.arange(6.0), np.array([0.0, 1.5, 3.0, 4.5])
STATE = xr.DataArray(
    np.random.default_rng(0).normal(size=(2, 4)),
    {"variable": ["u", "v"], "x": ("x", GRID, {"units": "km"}), "depth": ("x", -GRID)},
    ("variable", "x"),
    "wind",
    {"units": "m/s"},
)
VARIANCE = STATE.copy(data=np.linspace(0.1, 0.8, 8).reshape(2, 4))


def step(x):
    return 0.8 * np.roll(x, 1, -1) + 0.3 * np.sin(x[::-1])


def shuffled(data):
    """The same data, with the axes and the labels in reverse order."""
    backwards = {axis: slice(None, None, -1) for axis in ("variable", "x") if axis in data.dims}
    return data.isel(backwards).transpose()


MODEL = models.Map(step, initial_state=STATE, dt=1, noise_variance=shuffled(VARIANCE))
FLAT = models.Map(
    lambda x: step(x.reshape(2, 4)).ravel(),
    initial_state=STATE.values.ravel(),
    dt=1,
    noise_variance=VARIANCE.values.ravel(),
)
TRUTH = MODEL.simulate(TIMES, seed=1).wind
ROWS = TRUTH.values.reshape(6, 8)
OBSERVED = Observations(TIMES, TRUTH, 0.3)
PRIOR, FLAT_PRIOR = filters.Prior(STATE, 1.0), filters.Prior(STATE.values.ravel(), 1.0)
ETKF, FLAT_ETKF = (filters.ETKF(model, members=6, inflation=1.1) for model in (MODEL, FLAT))
