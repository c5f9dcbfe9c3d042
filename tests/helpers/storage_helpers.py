"""Other ways to store the same labelled field."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from hypothesis import strategies as st

TURN = 2 * np.pi
NAMES = [("y", "x"), ("lat", "lon"), ("y_c", "x_c")]
LAYERS = [[0, 1], [1, 2], ["upper", "lower"], ["layer 1", "layer 2"]]


@dataclass(frozen=True)
class Storage:
    """`cuts` are the lowest coordinates allowed along y and x; `seed` shuffles the axes."""

    names: tuple = NAMES[0]
    layers: tuple = (0, 1)
    flipped: frozenset = frozenset()
    shuffled: frozenset = frozenset()
    cuts: tuple = (0.0, 0.0)
    seed: int = 0

    def __call__(self, field):
        rng = np.random.default_rng(self.seed)
        for axis, cut in zip("yx", self.cuts, strict=True):
            moved = (field[axis] - cut + 1e-9) % TURN + cut - 1e-9
            field = field.assign_coords({axis: moved}).sortby(axis)
        if "layer" in field.coords:
            field = field.assign_coords(
                layer=(field.layer.dims, np.array(self.layers)[field.layer.values])
            )
        for axis in field.dims:
            if axis in self.flipped:
                field = field.isel({axis: slice(None, None, -1)})
            if axis in self.shuffled:
                field = field.isel({axis: rng.permutation(field.sizes[axis])})
        field = field.transpose(*(field.dims[i] for i in rng.permutation(field.ndim)))
        return field.rename(dict(zip("yx", self.names, strict=True)))

    def undone(self, field):
        """By xarray's own alignment, and nothing of the library's."""
        field = field.rename(dict(zip(self.names, "yx", strict=True)))
        field = field.assign_coords({axis: (field[axis] + 1e-9) % TURN - 1e-9 for axis in "yx"})
        if "layer" in field.dims:
            field = field.sel(layer=list(self.layers)).assign_coords(layer=[0, 1])
        return field.sortby(["time", "y", "x"]).transpose("time", ..., "y", "x")


def storages(cuts=None, flips=("time", "layer", "y", "x")):
    cut = st.floats(-7, 7).map(lambda each: round(each, 2))
    return st.builds(
        Storage,
        names=st.sampled_from(NAMES),
        layers=st.sampled_from(LAYERS).map(tuple),
        flipped=st.frozensets(st.sampled_from(flips)),
        shuffled=st.frozensets(st.sampled_from(("time", "y", "x")), max_size=1),
        cuts=st.tuples(cut, cut) if cuts is None else st.just(cuts),
        seed=st.integers(0, 99),
    )


def on_the_plane(values, name=None):
    """An array over (time, [layer,] y, x), labelled as `simulate` does."""
    axes = ("time", "layer", "y", "x") if values.ndim == 4 else ("time", "y", "x")
    sizes = dict(zip(axes, values.shape, strict=True))
    labels = {axis: np.arange(size) for axis, size in sizes.items()}
    labels |= {axis: TURN * np.arange(sizes[axis]) / sizes[axis] for axis in "yx"}
    return xr.DataArray(values, labels | {"time": 0.5 * labels["time"]}, axes, name)
