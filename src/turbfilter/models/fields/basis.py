"""How independent complex amplitudes make up a periodic field of one or more layers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from turbfilter.aliasing import carried, flat_index
from turbfilter.arrays import Array
from turbfilter.coordinates import LAYER, Axis, axis_of
from turbfilter.grids import Grid
from turbfilter.layers import top_down


@dataclass(frozen=True, eq=False)
class Basis:
    """The map between the amplitudes of `Modes` and a field.

    Each wavenumber has as many modes as the field has layers. Amplitudes are over (time, wavenumber
    × mode), with the modes of one wavenumber side by side.

    wavenumbers: rows ([k_y,] k_x). A real field has only one of each pair k and −k.
    real: whether the field is real.
    vectors: each mode's part in each layer, over (wavenumber, layer, mode); None for one layer.
    name: the field's name in results.
    grid: the points at which results give the field. Without a grid they give its coefficients.
    clock: the kind of the times, as `grids.clock_of` names it; None if that is not known.
    """

    wavenumbers: Array
    real: bool = True
    vectors: Array | None = None
    name: str = "u"
    grid: Grid | None = None
    clock: str | None = None

    def __post_init__(self) -> None:
        if self.grid:
            return
        k = self.wavenumbers
        both = np.vstack([k, -k[k.any(axis=1)]]) if self.real else k
        places = flat_index(both, 2 * abs(k).max(axis=0) + 1)  # on a grid too fine for aliases
        if len(np.unique(places)) < len(both):
            raise ValueError(
                "each wavenumber must come once; for a real field, k or −k but not both"
            )

    @property
    def layers(self) -> int:
        return 1 if self.vectors is None else self.vectors.shape[1]

    @property
    def layer_axis(self) -> Axis:
        return axis_of(LAYER, self.layers, self.grid.coordinates if self.grid else {})

    @property
    def self_conjugate(self) -> Array:
        """Which wavenumbers are their own conjugates, and so have a real coefficient.

        `aliasing.carried` says how a complex amplitude holds such a coefficient.
        """
        k = self.wavenumbers
        to_conjugate = 2 * k % self.grid.shape if self.grid else k
        return self.real & (abs(to_conjugate).sum(axis=1) == 0)

    @property
    def synthesis(self) -> Array:
        """The weight of each wavenumber in the sum Σ weight × amplitude × exp(ikx).

        That sum is the field. For a real field, its real part is.
        """
        return np.where(self.self_conjugate, np.sqrt(2), 2.0 if self.real else 1.0)

    @property
    def layer_parts(self) -> Array:
        """The `vectors`, or ones in their shape if the field has one layer."""
        return np.ones((len(self.wavenumbers), 1, 1)) if self.vectors is None else self.vectors

    def subset(self, chosen: Array) -> Self:
        """Return the basis of the `chosen` wavenumbers."""
        vectors = None if self.vectors is None else self.vectors[chosen]
        return replace(self, wavenumbers=self.wavenumbers[chosen], vectors=vectors)

    def with_layers(self, coefficients: Array, metric: Callable[[Array], Array] | None) -> Self:
        """Return the basis whose modes are the vertical empirical orthogonal functions (EOFs).

        Their amplitudes are uncorrelated in the training `coefficients`, and they are orthonormal
        in the `metric`, whose layers count from the top down. By default each layer counts alike,
        whatever its units.
        """
        power = np.mean(abs(coefficients) ** 2, axis=0).sum(axis=1)
        k2 = (self.wavenumbers**2).sum(axis=1).astype(float)
        matrices = np.tile(np.diag(1 / np.where(power > 0, power, 1)), (len(k2), 1, 1))
        if metric:
            matrices[k2 > 0] = metric(k2[k2 > 0])
            labels = self.grid.coordinates if self.grid else {}
            if (downwards := top_down(axis_of(LAYER, len(power), labels))) is not None:
                depth = np.argsort(downwards)
                matrices[k2 > 0] = matrices[k2 > 0][:, depth[:, None], depth]
        root = np.linalg.cholesky(matrices)
        scaled = np.einsum("kij,tik->tkj", root, coefficients)  # The norm is |scaled|².
        products = np.einsum("tki,tkj->kij", scaled, scaled.conj())
        directions = np.linalg.eigh(products)[1]
        directions[self.self_conjugate] = np.linalg.eigh(products[self.self_conjugate].real)[1]
        return replace(self, vectors=np.linalg.solve(root.mT, directions))

    def amplitudes(self, coefficients: Array) -> Array:
        """Return the amplitudes, from Fourier coefficients over (time, [layer,] wavenumber)."""
        if self.vectors is not None:
            modes = np.einsum("kei,tik->tke", np.linalg.inv(self.vectors), coefficients)
            coefficients = modes.reshape(len(modes), -1)
        return carried(coefficients, np.repeat(self.self_conjugate, self.layers))

    def coefficients(self, amplitudes: Array) -> Array:
        """Return the Fourier coefficients over (time, [layer,] wavenumber), from the amplitudes."""
        if (real := np.repeat(self.self_conjugate, self.layers)).any():
            amplitudes = np.where(real, np.sqrt(2) * amplitudes.real, amplitudes)
        if self.vectors is None:
            return amplitudes
        modes = amplitudes.reshape(len(amplitudes), -1, self.layers)
        return np.einsum("kie,tke->tik", self.vectors, modes)

    def fields(self, amplitudes: Array) -> Array:
        """Return the field on the grid, over (time, [layer,] [y,] x), from the amplitudes."""
        assert self.grid is not None
        shape, values = self.grid.shape, self.coefficients(amplitudes)
        spectrum = np.zeros((*values.shape[:-1], math.prod(shape)), complex)
        pairs = self.real & ~self.self_conjugate
        spectrum[..., flat_index(self.wavenumbers, shape)] = values * (1 + pairs)
        fields = on_grid(spectrum, shape)
        return fields.real.copy() if self.real else fields

    def values(self, amplitudes: Array) -> Array:
        """Return the `fields` if there is a grid, and otherwise the `coefficients`."""
        return self.fields(amplitudes) if self.grid else self.coefficients(amplitudes)

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The names of the axes of the `values`."""
        space = self.grid.axes if self.grid else ("wavenumber",)
        return ("time", *[LAYER] * (self.vectors is not None), *space)

    @property
    def coordinates(self) -> dict:
        """The coordinates of the `values`, apart from time."""
        if self.grid:
            return self.grid.coordinates
        names = ("ky", "kx")[-self.wavenumbers.shape[1] :]
        return {name: ("wavenumber", k) for name, k in zip(names, self.wavenumbers.T, strict=True)}


def on_grid(spectrum: Array, shape: tuple[int, ...]) -> Array:
    """Return the field whose flattened Fourier coefficients are on the last axis.

    The transform may overwrite the coefficients.
    """
    spectrum = spectrum.reshape(*spectrum.shape[:-1], *shape)
    return fft.ifftn(spectrum, axes=range(-len(shape), 0), norm="forward", overwrite_x=True)
