"""The Gaussian closure filter of an aliasing set."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.arrangement import FieldObservations
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import (
    FULL,
    empty_transitions,
    read_mode,
    transformer,
    write_mode,
)
from turbfilter.filters.fields.tuning import fit_levels
from turbfilter.models.mode.closure import closed_forecast

RESOLUTION = 0.5  # rate × step in the forecast, whose error is then about 1e-4
_transform = transformer(FULL, own_blocks=False)


@dataclass(frozen=True, eq=False)
class GCSSF(FieldFilter):
    """The Gaussian closure filter for the stochastic superresolution of a field (GCSSF).

    The filter estimates a fine field from observations on a sparse grid. Such a grid cannot tell
    certain waves apart, and sees only the sum of each aliasing set of them, as `MSM` explains. Here
    each mode u also has the stochastic damping γ, frequency ω and bias b of `models.Modes`. The
    filter estimates these too, so that it can follow a mode through a burst.

    The forecast integrates the equations of each set's mean and covariance R. As in `GCF`, they are
    closed by neglecting the third moments::

        dū/dt = (−γ̄ + iω̄) ū + E[u′(−γ′ + iω′)] + b̄ + f,      for each mode
        dR/dt = A R + R Aᵀ + Σ

    A bar marks a mean, and a prime the deviation from it. A is the model's Jacobian at the current
    mean, Σ is the covariance of its noise per unit of time, and f is any known forcing. Unlike
    `MultiSPEKF`, the filter keeps the covariances between a set's modes. If γ, ω and b have no
    noise, it gives the result of `MSM`.

    The name is that of the slides of Chen, Branicki & Wu (2012). Branicki, Majda & Law call the
    same filter GCF (§4.2.2).

    Parameters
    ----------
    model : Modes
        The stochastic modes of the field, usually from `models.Modes.fit`.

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
    >>> result = filters.GCSSF(modes).run(observations)
    >>> print(scores.rmse(result["estimate"], truth) < 0.5)
    True
    """

    def tuned(self, observations: FieldObservations) -> Self:
        """Return this filter with the bias noises that make the observations most likely.

        The search fits the four arguments of `models.Modes.with_bias_noise`, for all modes
        together. It uses only the strongest aliasing sets and the first times, and so takes a few
        seconds. The bias noises are switched off unless they beat `MSM` by the Bayesian information
        criterion.

        Parameters
        ----------
        observations : GridObservations, SpectralObservations or Observations
            The values of one layer on an even grid, or their Fourier coefficients. At each time the
            grid must be whole, or missing altogether. Modes without wavenumbers take `Observations`
            of their sum.

        Returns
        -------
        GCSSF
            A new filter, whose `model` has the fitted noises.

        Examples
        --------
        Three observations are too few to justify any bias noise.

        >>> from turbfilter import Observations, filters, models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.1, 1], frequency=[1, -2], variance=1)
        >>> observations = Observations([0.0, 1.0, 2.0], [1, 1j, -1], noise_variance=0.1)
        >>> filters.GCSSF(modes).tuned(observations).model.parameters.sigma_gamma
        array([0., 0.])
        """
        levels = fit_levels(self, observations)
        return replace(self, model=self.model.with_bias_noise(*levels))

    @property
    def _has_smoother(self) -> bool:
        return True

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, float]:
        return _forecast, RESOLUTION


@kernel(fastmath={"contract"})
def _forecast(
    parameters: Array, t0: float, T: float, x: Array, P: Array, resolution: float
) -> Array:
    """Advance one set under the Gaussian closure, and return the modes' `transitions`.

    Each mode's own moments come from the closure. The covariances between two modes are carried by
    the linearisations of both.
    """
    transitions = empty_transitions(len(parameters))
    for j, p in enumerate(parameters):
        moments, by = closed_forecast(p, read_mode(x, P, j), t0, T, 1.0, resolution)
        write_mode(moments, x, P, j)
        transitions[j, 0], transitions[j, 1], transitions[j, 2], transitions[j, 3] = by
        transitions[j, 4], transitions[j, 5] = np.exp(p.lambda_b * T), np.exp(-p.d_gamma * T)
        transitions[j, 6] = np.exp(-p.d_omega * T)
    _transform(transitions, P)
    return transitions
