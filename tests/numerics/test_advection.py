"""The vector code for the flows' products, against the library's transform."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from turbfilter.numerics.advection import fft, products
from turbfilter.numerics.plane import Plane

# Every radix, as a first and as a last pass; and widths on either side of a whole number of lanes.
CUTOFFS = [*range(2, 27), 31, 32, 41, 47, 48, 80, 85, 115, 170]


def jacobian(plane, a, b):
    def slopes(spectrum):
        return (plane.to_grid(1j * k * spectrum, plane.points) for k in (plane.kx, plane.ky))

    (a_x, a_y), (b_x, b_y) = slopes(a), slopes(b)
    return plane.from_grid(a_x * b_y - a_y * b_x), (abs(a_x) + abs(a_y)).max()


def check(cutoff, layers, dtype):
    plane = Plane(cutoff)
    noise = np.random.default_rng(cutoff).normal(size=(layers, plane.points, plane.points))
    psi = plane.from_grid(noise) * plane.inverse_k2**0.5
    expected, speeds = zip(*(jacobian(plane, each, plane.k2 * each) for each in psi), strict=True)
    expected += (jacobian(plane, *psi)[0],) if layers == 2 else ()

    out, work = (
        np.empty(np.shape(expected), dtype),
        products.advection(plane, layers, np.dtype(dtype)),
    )
    tolerance = 100 * float(np.finfo(dtype).eps)
    for _ in range(2):  # Work space that has been used must serve as well.
        products._jacobians(psi.astype(dtype), out, work.work)
        for ours, right in zip(out, expected, strict=True):
            np.testing.assert_allclose(ours, right, rtol=0, atol=tolerance * abs(right).max())
        np.testing.assert_array_equal(out[..., 0], out[:, ::-1, 0].conj())
        assert products.top_speed_function(work)(psi) == pytest.approx(max(speeds), tolerance)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("layers", [1, 2])
def test_the_jacobians_are_the_librarys_at_every_cutoff(layers, dtype):
    assert {r for cutoff in CUTOFFS for r in fft.radices_of(Plane(cutoff).points)} >= {
        3,
        4,
        5,
        6,
        8,
        9,
    }
    for cutoff in CUTOFFS:
        check(cutoff, layers, dtype)


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names an x86 CPU")
def test_the_same_holds_when_compiled_for_a_cpu_without_avx512():
    script = "import test_advection as t\nfor cutoff in t.CUTOFFS: t.check(cutoff, 2, 'complex64')"
    older = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", script]
    subprocess.run(command, env=os.environ | older, cwd=Path(__file__).parent, check=True)
