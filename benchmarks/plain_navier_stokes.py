"""The paper's method in plain numpy: ETDRK4 on a doubled grid. The tests use it as a twin too."""

import numpy as np


class PlainNavierStokes:
    """Vorticity as `rfft2(field, norm="forward")` on 2(2Λ + 1) points a side."""

    def __init__(
        self, cutoff: int, viscosity: float, drag: float, forcing: float, dt: float
    ) -> None:
        self.points = n = 2 * (2 * cutoff + 1)
        self.ky, self.kx = np.fft.fftfreq(n, 1 / n)[:, None], np.fft.rfftfreq(n, 1 / n)
        k2 = self.kx**2 + self.ky**2
        self.kept = (np.rint(np.maximum(abs(self.kx), abs(self.ky))) <= cutoff) & (k2 > 0)
        self.to_psi = -1 / np.where(k2 > 0, k2, 1)
        self.curl = forcing * np.sqrt(k2) * (np.isclose(self.kx, 8) & np.isclose(abs(self.ky), 8))
        L = -dt * (viscosity * k2 + drag)
        z = L[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
        self.whole, self.half = np.exp(L), np.exp(L / 2)
        self.q, self.f1, self.f2, self.f3 = (
            dt * terms.mean(axis=-1).real
            for terms in (
                (np.exp(z / 2) - 1) / z,
                (-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3,
                (2 + z + np.exp(z) * (z - 2)) / z**3,
                (-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3,
            )
        )

    def nonlinear(self, w: np.ndarray) -> np.ndarray:
        psi = self.to_psi * w
        psi_x, psi_y, w_x, w_y = (
            np.fft.irfft2(1j * k * f, norm="forward") for f in (psi, w) for k in (self.kx, self.ky)
        )
        return self.kept * np.fft.rfft2(psi_y * w_x - psi_x * w_y, norm="forward") + self.curl

    def step(self, w: np.ndarray) -> np.ndarray:
        Nw = self.nonlinear(w)
        a = self.half * w + self.q * Nw
        Na = self.nonlinear(a)
        Nb = self.nonlinear(self.half * w + self.q * Na)
        Nc = self.nonlinear(self.half * a + self.q * (2 * Nb - Nw))
        return self.whole * w + self.f1 * Nw + 2 * self.f2 * (Na + Nb) + self.f3 * Nc
