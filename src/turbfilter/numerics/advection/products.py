"""The advection terms of one or two streamfunctions ψ, on a grid that is free of aliasing.

They are Jacobians, J(a, b) = a_x b_y − a_y b_x. The velocity w = u + iv, with (u, v) = (−ψ_y, ψ_x),
takes one complex transform to the grid. Basdevant's form

    J(ψ, ∇²ψ) = (∂_x² − ∂_y²)(uv) − ∂_x∂_y(u² − v²)

needs only w² to be transformed back, and J(ψ₁, ψ₂) is Im(w₁* w₂).

The transform along y works on *strips* of neighbouring k_x, one in each vector lane, and only on
those within the cutoff. Strips 2j and 2j + 1 hold opposite k_x. Then a few rows of the grid at a
time, again one in each lane, are transformed along x, multiplied and transformed back, all while
they are in the CPU's cache.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.detached import Callee, Detached, call
from turbfilter.compiler.jit import inlined, kernel, prepared
from turbfilter.compiler.lanes import (
    VECTOR_BYTES,
    Index,
    Lanes,
    Memory,
    lane_count,
    traced,
    transposed,
)
from turbfilter.numerics.advection import fft
from turbfilter.numerics.plane import Plane


class Work(NamedTuple):
    """Work arrays for the field w₁, or for w₁, w₂ and their cross product.

    Each row of `strips` and `rows` is one `Lanes`.
    """

    strips: Array  # over (field, strip, row)
    rows: Array  # over (field, row); the last row takes what lies beyond the cutoff
    places: Array  # over (strip, lane): the row of each k_x
    kx: Array  # over (pair of strips, lane)
    ky: Array
    edge: Array  # one row, which stands in for a spectrum's end where the lanes would overrun it
    scale: Array
    radices: Array
    roots: Array
    to_grid: Callee
    to_spectrum: Callee


class Advection(NamedTuple):
    """The work arrays and the kernel that `jacobians` needs. Each thread must have its own."""

    work: Work
    compiled: Callee


def advection(plane: Plane, layers: int, dtype: np.dtype) -> Advection:
    """Allocate and compile what `jacobians` needs for spectra of this complex `dtype`."""
    real, n, fields = np.finfo(dtype).dtype, plane.points, 2 * layers - 1
    lanes = lane_count(real.itemsize)
    kx = np.arange(lanes * -(-(plane.cutoff + 1) // lanes)).reshape(-1, 1, lanes)
    places = np.where(kx <= plane.cutoff, kx * [[1], [-1]] % n, n).reshape(-1, lanes)
    rows = _aligned((fields, n + 1, 2 * lanes), real)
    plan = np.array(fft.radices_of(n)), fft.roots_of_unity(n, dtype)
    work = Work(
        # The spare row keeps the strips from colliding in the cache.
        _aligned((fields, len(places), lanes * -(-n // lanes) + 1, 2 * lanes), real),
        rows,
        places,
        kx[:, 0].astype(real),
        plane.ky[:, 0].astype(real),
        np.zeros((1, lanes), dtype),
        np.array([1 / n**2], real),
        *plan,
        Detached(fft.to_grid, rows[0], *plan),
        Detached(fft.to_spectrum, rows[0], *plan),
    )
    spectra = np.empty((1, 2, 2), dtype)
    return Advection(work, Detached(_jacobians, spectra, spectra, work))


@inlined
def jacobians(psi: Array, out: Array, of: Advection) -> None:
    """Set out[i] = −J(ψ_i, ∇²ψ_i) for each layer, and with two layers out[2] = J(ψ₁, ψ₂).

    Both arrays hold spectra, over (layer, k_y, k_x).
    """
    call(of.compiled, (psi, out, of.work))


def top_speed_function(of: Advection) -> Callable[[Array], float]:
    """Return a function that gives the largest |u| + |v| of a spectrum ψ.

    That speed times the cutoff Λ bounds the frequency of advection, and so limits the time step.
    """
    edge, nothing = of.work.edge, np.empty((0, 2, 2), of.work.edge.dtype)
    measure = prepared(_jacobians, np.empty((1, 2, 2), edge.dtype), nothing, of.work)

    def top_speed(psi: Array) -> float:
        measure(np.ascontiguousarray(psi, edge.dtype), nothing, of.work)
        return float(edge.view(edge.real.dtype)[0, : edge.size].max())

    return top_speed


@kernel(_nrt=False)
def _jacobians(psi: Array, out: Array, work: Work) -> None:
    """Compute `jacobians`. If `out` is empty, only leave each lane's top speed in `work.edge`."""
    layers, n, lanes = len(psi), len(work.roots), work.edge.size
    for layer in range(layers):
        for pair in range(len(work.kx)):
            _velocity_strips(psi[layer], pair, work.strips[layer], work)
    for lane in range(lanes):
        work.edge[0, lane] = 0
    for first in range(0, n, lanes):
        for layer in range(layers):
            rows = work.rows[layer]
            _clear(rows, psi.shape[2], n + 1 - 2 * psi.shape[2])
            for strip in range(len(work.places)):
                _strip_to_rows(work.strips[layer, strip], first, rows, work.places[strip])
            call(work.to_grid, (rows, work.radices, work.roots))
            if len(out) == 0:
                _raise_speeds(rows, n, work.edge)
        if len(out) == 3:
            _cross(work.rows[0], work.rows[1], work.rows[2], n)
        for field in range(len(out)):
            rows = work.rows[field]
            if field < layers:
                _square(rows, n)
            call(work.to_spectrum, (rows, work.radices, work.roots))
            stride = 1 if field < layers else 2  # The real cross product needs only k_x ≥ 0.
            for strip in range(0, len(work.places), stride):
                _rows_to_strip(rows, work.places[strip], work.strips[field, strip], first)
    for field in range(len(out)):
        for pair in range(len(work.kx) - 1, -1, -1):  # The first overwrites the last's overrun.
            _spectrum_from_strips(work.strips[field], pair, field < layers, out[field], work)
        cutoff = out.shape[2] - 1
        for a in range(1, cutoff + 1):  # Rounding must not make the column k_x = 0 asymmetric.
            out[field, cutoff - a, 0] = out[field, cutoff + a, 0].conjugate()
        out[field, cutoff, 0] = 0


@inlined
def _velocity_strips(psi: Array, pair: int, strips: Array, work: Work) -> None:
    """Fill one pair of strips with the velocity's coefficients, and transform them along y.

    The last strips' spare lanes read on into the next row of `psi`, and nothing comes of them.
    """
    (side, width), n, lanes = psi.shape, len(work.roots), work.edge.size
    ahead, behind, first = strips[2 * pair], strips[2 * pair + 1], pair * lanes
    for a in range(side):
        ky, source, start = a - (width - 1), psi, a * width + first
        if start + lanes > psi.size:
            source, start = work.edge, 0
            for lane in range(lanes):
                source[0, lane] = psi[a, first + lane] if first + lane < width else 0
        _velocity(
            source, start, work.kx[pair], work.ky, a, ahead, _row(ky, n), behind, _row(-ky, n)
        )
    for strip in (ahead, behind):
        _clear(strip, width, n - side)
        _clear(strip, n, len(strip) - n)
        call(work.to_grid, (strip, work.radices, work.roots))


@inlined
def _spectrum_from_strips(strips: Array, pair: int, squared: bool, out: Array, work: Work) -> None:
    """Transform one pair of strips back along y, and write their columns of the Jacobian.

    The last strips' spare lanes overrun into the next row of `out`.
    """
    (side, width), n, lanes = out.shape, len(work.roots), work.edge.size
    ahead, behind, first = strips[2 * pair], strips[2 * pair + 1], pair * lanes
    call(work.to_spectrum, (ahead, work.radices, work.roots))
    if squared:
        call(work.to_spectrum, (behind, work.radices, work.roots))
    for a in range(side):
        ky, target, start = a - (width - 1), out, a * width + first
        at_end = start + lanes > out.size
        if at_end:
            target, start = work.edge, 0
        if squared:
            _basdevant(
                ahead,
                _row(ky, n),
                behind,
                _row(-ky, n),
                work.kx[pair],
                work.ky,
                a,
                work.scale,
                target,
                start,
            )
        else:
            _scaled(ahead, _row(ky, n), work.scale, target, start)
        for lane in range(width - first if at_end else 0):
            out[a, first + lane] = target[0, lane]


@inlined
def _row(k: int, n: int) -> int:
    """Return the place of wavenumber k in a transform of length n."""
    return k + n if k < 0 else k


@traced
def _velocity(
    psi: Memory, at: Index, kx: Memory, ky: Memory, a: Index,
    ahead: Memory, row: Index, behind: Memory, opposite_row: Index,
) -> None:  # fmt: skip
    """Store w_k = −(k_x + i k_y) ψ_k, and also w_(−k), for which ψ_(−k) = ψ_k*."""
    k, coefficient = Lanes(kx.reals(0), ky.everywhere(a)), psi.gather(at)
    ahead[row] = coefficient * k * -1.0
    behind[opposite_row] = coefficient.conjugate() * k


@traced
def _basdevant(
    ahead: Memory, row: Index, behind: Memory, opposite_row: Index,
    kx: Memory, ky: Memory, a: Index, scale: Memory, out: Memory, at: Index,
) -> None:  # fmt: skip
    """Store the coefficients of −J(ψ, ∇²ψ), from those of w² at k and at −k."""
    x, y = kx.reals(0), ky.everywhere(a)
    factor = Lanes(x * y * -2.0, y * y - x * x) * (scale.everywhere(0) * 0.25)
    out.scatter(at, ahead[row] * factor + (behind[opposite_row] * factor).conjugate())


@traced
def _scaled(strip: Memory, row: Index, scale: Memory, out: Memory, at: Index) -> None:
    out.scatter(at, strip[row] * scale.everywhere(0))


@traced
def _strip_to_rows(strip: Memory, first: Index, rows: Memory, places: Memory) -> None:
    for part in (0, 1):  # The real and the imaginary tile would not fit the registers together.
        tile = [strip.reals((first + i) * 2 + part) for i in range(strip.lanes)]
        for lane, x in enumerate(transposed(tile)):
            rows.put(places.index(lane) * 2 + part, x)


@traced
def _rows_to_strip(rows: Memory, places: Memory, strip: Memory, first: Index) -> None:
    for part in (0, 1):
        tile = [rows.reals(places.index(lane) * 2 + part) for lane in range(rows.lanes)]
        for i, x in enumerate(transposed(tile)):
            strip.put((first + i) * 2 + part, x)


@traced
def _clear(rows: Memory, first: Index, count: Index) -> None:
    for i in count:
        rows[first + i] = Lanes(rows.zeros(), rows.zeros())


@traced
def _square(rows: Memory, count: Index) -> None:
    for i in count:
        w = rows[i]
        rows[i] = w * w


@traced
def _cross(one: Memory, other: Memory, out: Memory, count: Index) -> None:
    for i in count:
        out[i] = Lanes((one[i].conjugate() * other[i]).imag, out.zeros())


@traced
def _raise_speeds(rows: Memory, count: Index, speeds: Memory) -> None:
    """Raise each lane of `speeds` to the largest |u| + |v| in these rows."""
    for i in count:
        w, top = rows[i], speeds[0]
        speed = w.real.maximum(-w.real) + w.imag.maximum(-w.imag)
        speeds[0] = Lanes(speed.maximum(top.real), top.imag)


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return an array of zeros whose start is aligned for vector instructions."""
    size, spare = int(np.prod(shape)), VECTOR_BYTES // dtype.itemsize
    block = np.zeros(size + spare, dtype)
    start = -block.ctypes.data % VECTOR_BYTES // dtype.itemsize
    return block[start : start + size].reshape(shape)
