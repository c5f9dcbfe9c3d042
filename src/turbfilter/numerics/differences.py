"""Central differences that find their own step, whatever the units and the offset."""

from functools import cache

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.compiler.scratch import needs_heap, vector
from turbfilter.numerics.linalg import copy_vector

FIRST_STEP = 6e-6  # of a component's size: ε^(1/3) balances rounding and truncation
SHRINK, MOST_STEPS = 16.0, 9  # The last step is then a few roundings of the component.
FAR_LARGER = 1e3
ROUNDING = 8 * np.finfo(float).eps
AGREED, CLOSE, HOPELESS = 1e-6, 1e-2, 0.5  # relative gaps between the slopes of two steps


@cache
def central_differences(function: Kernel, m: int, n: int) -> Kernel:
    """Return a kernel `jacobian(p, t, x, J)` that differentiates `function(p, t, x, out)`.

    The function maps n components to m values, and p starts with the components' typical sizes.

    A component's size says little about the distance over which the function bends. So the step
    shrinks until two steps give the same slope. At a jump no two do, and the slope is taken as 0.
    If a component is far smaller than the largest, rounding may hide its effect, and the search is
    repeated from a step that suits the largest.
    """

    @inlined
    def column(
        p: Array, t: float, point: Array, centre: Array, j: int, step: float, out: Array
    ) -> None:
        """Set `out` to the slopes along component j, where `centre` is the value at `point`."""
        above, below = vector(m), vector(m)
        last_slope, last_bend, doubt = vector(m), vector(m), vector(m)
        middle = point[j]
        for attempt in range(MOST_STEPS):
            point[j] = high = middle + step
            function(p, t, point[:], above[:])
            point[j] = low = middle - step
            function(p, t, point[:], below[:])
            settled = attempt > 0
            for i in range(m):
                up, down = above[i] - centre[i], centre[i] - below[i]
                # At the edge of the function's domain, one side has to serve.
                up, down = down if np.isnan(up) else up, up if np.isnan(down) else down
                slope, bend = (up + down) / (high - low), abs(up - down)
                noise = ROUNDING * abs(centre[i])
                if attempt == 0:
                    out[i], doubt[i] = 0.0, HOPELESS
                elif doubt[i] > AGREED:
                    gap = _relative_gap(slope, last_slope[i], noise / step)
                    if bend > max(last_bend[i] / 4, noise, 1e-3 * abs(up + down)):
                        gap = 1.0  # Both steps leap over a narrow feature.
                    if gap < doubt[i]:
                        out[i], doubt[i] = last_slope[i], gap
                    elif doubt[i] < CLOSE:
                        doubt[i] = 0.0  # Rounding has taken over.
                    settled &= doubt[i] <= AGREED
                last_slope[i], last_bend[i] = slope, bend
            if settled:
                break
            step /= SHRINK
        point[j] = middle

    # Options that are left open would be those of whichever kernel happened to call it first.
    @kernel(_nrt=needs_heap(m, n), fastmath={"contract"})
    def jacobian(p: Array, t: float, x: Array, J: Array) -> None:
        point, centre, slopes, largest = vector(n), vector(m), vector(m), 0.0
        copy_vector(x, point)
        function(p, t, point[:], centre[:])
        for j in range(n):
            largest = max(largest, abs(x[j]))
        for j in range(n):
            size = max(abs(x[j]), p[j])
            for again in range(1 + (largest > FAR_LARGER * size)):
                column(p, t, point, centre, j, FIRST_STEP * (largest if again else size), slopes)
                for i in range(m):
                    if again:  # The first slope stands, unless rounding hid its digits.
                        tolerance = AGREED * abs(J[i, j]) * FIRST_STEP * size
                        hidden = tolerance < ROUNDING * abs(centre[i])
                        if not hidden or slopes[i] == 0:
                            continue
                    J[i, j] = slopes[i]

    return jacobian


@inlined
def _relative_gap(a: float, b: float, noise: float) -> float:
    """Return the relative difference of two slopes, as far as it exceeds the noise."""
    excess = abs(a - b) - noise
    return 0.0 if excess <= 0 else excess / max(abs(a), abs(b))
