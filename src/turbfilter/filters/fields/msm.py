"""The Fourier-domain Kalman filter with the mean stochastic model."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import drop_cross_covariances, empty_transitions, transformer
from turbfilter.models.mode.state import forcing_at
from turbfilter.numerics.exponentials import decay_integral, response

_transform = transformer(stride=2, own_blocks=True)


@dataclass(frozen=True, eq=False)
class MSM(FieldFilter):
    """The Kalman filter of a periodic field under the mean stochastic model (MSM).

    The filter estimates a fine field from observations on a sparse grid, which is called
    superresolution. On M points, the wave k cannot be told from the waves k ± M, k ± 2M, and so on.
    These waves form an aliasing set, and each Fourier coefficient v of the observations sees only
    the sum of one set. The forecast takes each mode u_k to be an Ornstein–Uhlenbeck process::

        du_k = (−γ̂_k + iω̂_k) u_k dt + σ_k dW_k
        v = Σ u_k + noise,      summed over the aliasing set

    So there is one small Kalman filter for each set, which tells the set's modes apart by their
    variances, dampings and frequencies. This is the Fourier-domain Kalman filter in the slides of
    Chen, Branicki & Wu (2012). It ignores the noise in the modes' damping, frequency and bias,
    which `GCSSF` uses.

    Parameters
    ----------
    model : Modes
        The stochastic modes of the field, usually from `models.Modes.fit`.
    diagonal : bool
        Whether to drop the covariances between different modes at each forecast, as `MultiSPEKF`
        does. The filter then has no smoother.

    Examples
    --------
    The waves 1 and 5 look alike on four points, so an interpolation has an error of 1. The filter
    tells them apart by their frequencies.

    >>> import numpy as np
    >>> from turbfilter import GridObservations, filters, models, scores
    >>> t, x = np.arange(300)[:, None], np.linspace(0, 2 * np.pi, 16, endpoint=False)
    >>> field = np.sin(x - 0.3 * t) + np.sin(5 * x + 0.5 * t)
    >>> modes, truth = models.Modes.fit(field[:200]), field[200:]
    >>> observations = GridObservations.of(truth, every=4, noise_variance=0.01, seed=0)
    >>> result = filters.MSM(modes).run(observations)
    >>> print(scores.rmse(result["estimate"], truth) < 0.5)
    True
    """

    _: KW_ONLY
    diagonal: bool = False

    _stride: ClassVar[int] = 2

    @property
    def _parameters(self) -> Array:
        """The modes' parameters without the bias's noise, which would add to the first variance."""
        return self.model.changed(sigma_b=0).parameters.view(np.ndarray)

    @property
    def _has_smoother(self) -> bool:
        return not self.diagonal

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, bool]:
        return _forecast, bool(self.diagonal)


@kernel
def _forecast(parameters: Array, t0: float, T: float, x: Array, P: Array, diagonal: bool) -> Array:
    """Advance one set's mean and covariance exactly, and return the modes' Jacobians."""
    transitions = empty_transitions(len(parameters))
    for j, p in enumerate(parameters):
        rate = complex(-p.gamma_hat, p.omega_hat)
        transitions[j, 0] = np.exp(rate * T)
        u = transitions[j, 0] * complex(x[2 * j], x[2 * j + 1])
        if p.b_hat != 0 or p.forcing != 0:
            u += p.b_hat * response(rate, 0j, T)
            u += forcing_at(p, t0) * response(rate, 1j * p.forcing_frequency, T)
        x[2 * j], x[2 * j + 1] = u.real, u.imag
    _transform(transitions, P)
    for i in range(len(x)):
        p = parameters[i // 2]
        P[i, i] += p.sigma_u**2 / 2 * decay_integral(2 * p.gamma_hat, T)
    if diagonal:
        drop_cross_covariances(P, 2)
    return transitions
