"""The Kuramoto–Sivashinsky equation, brought to the library as a user would bring a solver.

u_t = −u u_x − u_xx − u_xxxx, on a periodic line
"""

import numpy as np
from numpy.fft import irfft, rfft
from scipy.linalg import expm

from turbfilter import models
from turbfilter.arrays import Array


def kuramoto_sivashinsky(points: int, length: float, dt: float) -> models.Map:
    """Return the model, stepped by the exponential RK4 of Cox and Matthews (2002)."""
    k = 2 * np.pi * np.fft.rfftfreq(points, length / points)
    k[-1] *= points % 2  # The shortest wave of an even grid has no derivative at the points.
    decay, phi1, phi2, phi3 = _phi_functions(dt * (k**2 - k**4))
    half_decay, half_phi1, _, _ = _phi_functions(dt / 2 * (k**2 - k**4))
    half_step, slope = dt / 2 * half_phi1, -0.5j * k
    weights = dt * np.array([phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2])

    def advection(spectrum: Array) -> Array:
        return slope * rfft(irfft(spectrum, points) ** 2)

    def step(u: Array) -> Array:
        spectrum = rfft(u)
        first = advection(spectrum)
        midway = half_decay * spectrum + half_step * first
        second = advection(midway)
        third = advection(half_decay * spectrum + half_step * second)
        fourth = advection(half_decay * midway + half_step * (2 * third - first))
        change = weights[0] * first + weights[1] * (second + third) + weights[2] * fourth
        return irfft(decay * spectrum + change, points)

    wave = np.cos(2 * np.pi * np.arange(points) / points)
    return models.Map(step, initial_state=wave, dt=dt, vectorised=True)


def _phi_functions(z: Array) -> Array:
    """Return exp(z) and φ₁, φ₂, φ₃, where φⱼ(z) = Σₙ zⁿ / (n + j)!.

    Their closed forms cancel near z = 0. The first row of this matrix exponential does not.
    """
    matrices = np.tile(np.eye(4, k=1), (len(z), 1, 1))
    matrices[:, 0, 0] = z
    return expm(matrices)[:, 0].T
