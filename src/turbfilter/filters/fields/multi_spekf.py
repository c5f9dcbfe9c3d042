"""The diagonal multi-SPEKF."""

from dataclasses import dataclass

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import kernel
from turbfilter.filters.fields.base import FieldFilter
from turbfilter.filters.fields.blocks import (
    FULL,
    drop_cross_covariances,
    read_mode,
    write_mode,
)
from turbfilter.models.mode.exact import QUICK, exact_forecast
from turbfilter.models.mode.integrals import Rule


@dataclass(frozen=True, eq=False)
class MultiSPEKF(FieldFilter):
    """The superresolution filter that forecasts each mode's exact moments, one mode at a time.

    The name stands for the multi-mode stochastic parameterisation extended Kalman filter. It is the
    m-SPEKF in the slides of Chen, Branicki & Wu (2012), and the crude SPEKF of Branicki, Majda &
    Law (§4.2.2). Like `MSM`, it filters each aliasing set of the field by itself. But each mode has
    the stochastic damping, frequency and bias of `models.Modes`, and the filter estimates these
    too.

    The forecast gives each mode its exact mean and covariance, as `SPEKF` does, and sets the
    covariances between different modes to zero. That is accurate if the modes decorrelate between
    two observations. The filter has no smoother, and can diverge at long intervals if the damping
    is very noisy.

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
    >>> result = filters.MultiSPEKF(modes).run(observations)
    >>> print(scores.rmse(result["estimate"], truth) < 0.5)
    True
    """

    def _forecast(self, rng: np.random.Generator | None) -> tuple[Kernel, Rule]:
        return _forecast, QUICK


@kernel(_nrt=False)
def _forecast(
    parameters: Array, t0: float, T: float, x: Array, P: Array, rule: Rule, transitions: Array
) -> None:
    """Advance each mode of one set exactly, and drop the covariances between the modes."""
    for j in range(len(parameters)):
        write_mode(exact_forecast(parameters[j], read_mode(x, P, j), t0, T, rule), x, P, j)
    drop_cross_covariances(P, FULL)
