"""The Fourier-domain Kalman filter with the mean stochastic model."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import drop_cross_covariances, empty_maps, transform
from turbfilter.models.mode.state import forcing_at
from turbfilter.numerics.exponentials import decay_integral, response


@dataclass(frozen=True, eq=False)
class MSM(FieldFilter):
    """Each mode is an Ornstein–Uhlenbeck process; its stochastic parameters are ignored.

    `diagonal` drops the covariances between modes at each forecast, as m-SPEKF does.
    """

    _: KW_ONLY
    diagonal: bool = False

    _stride: ClassVar[int] = 2

    @property
    def _parameters(self) -> Array:
        return self.model.changed(sigma_b=0).parameters.view(np.ndarray)

    @property
    def _has_smoother(self) -> bool:
        return not self.diagonal

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, bool]:
        return _forecast, bool(self.diagonal)


@kernel
def _forecast(parameters: Array, t0: float, T: float, x: Array, P: Array, diagonal: bool) -> Array:
    maps = empty_maps(len(parameters))
    for j, p in enumerate(parameters):
        rate = complex(-p.gamma_hat, p.omega_hat)
        maps[j, 0] = np.exp(rate * T)
        u = maps[j, 0] * complex(x[2 * j], x[2 * j + 1])
        if p.b_hat != 0 or p.forcing != 0:
            u += p.b_hat * response(rate, 0j, T)
            u += forcing_at(p, t0) * response(rate, 1j * p.forcing_frequency, T)
        x[2 * j], x[2 * j + 1] = u.real, u.imag
    transform(maps, P)
    for i in range(len(x)):
        p = parameters[i // 2]
        P[i, i] += p.sigma_u**2 / 2 * decay_integral(2 * p.gamma_hat, T)
    if diagonal:
        drop_cross_covariances(P, 2)
    return maps
