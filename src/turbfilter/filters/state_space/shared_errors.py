"""Corrections that keep the sd of the LETKF's shared components realistic in a nonlinear model.

The module `shared` explains the second stage and its rows V. That stage linearises the model about
the ensemble's mean, which would make its sd too small in three ways.

- V would grow along the instabilities of the mean state. Where the members are far apart, their own
  responses differ from each other and average out instead. So V is damped there.
- The mean of the members' forecasts is not the forecast of their mean. That difference is only as
  accurate as the members' spread, and its error does not average out over places or times. The
  `bias` is how far the difference has shifted the estimate, and it sets a floor under the sd.
- An early estimate may be wrong and yet have a small sd. The `drift` is how far the analyses have
  lately moved the estimate, which should be about one sd. While the drift is much larger, the sd is
  inflated. The factor is the filter's own inflation, or 1 + the model's `nonlinearity` if that is
  larger.

In a linear model without noise or inflation, none of this has any effect.
"""

import numpy as np

from turbfilter.arrays import Array

NEGLIGIBLE = 1e-10  # a singular value that counts as zero, relative to the largest
# The least sd, in units of the bias. On Lorenz-96 the lasting error is about a third of this floor
# if the members' spread is too wide, and about all of it if the spread is too narrow.
FLOOR = 1.5


def damped(before: Array, at_mean: Array, at_member: Array) -> Array:
    """Return the rows after a forecast, given their responses at the mean and at one member.

    Let e be the difference of the two responses, and c the change of a row in this forecast. A
    response renews itself in about 1/√(c² + e²) steps. If e disturbs it for that long, it loses the
    amount e²/√(c² + e²) in each step. After an interval so long that most entries of the two
    responses disagree, the other entries agree only by chance, and are damped too.
    """
    e = at_member - at_mean
    rate = np.hypot(at_mean - before, e)
    loss = abs(e) * np.divide(abs(e), rate, out=np.zeros_like(e), where=rate > 0)
    is_disturbed = abs(e) > NEGLIGIBLE**0.5 * abs(at_mean)
    kept = 1 - is_disturbed * min(nonlinearity(at_mean, at_member), 1.0) ** 4
    return kept * np.sign(at_mean) * (abs(at_mean) - loss).clip(min=0)


def nonlinearity(at_mean: Array, at_member: Array) -> float:
    """Return the typical share by which a response at one member differs from that at the mean."""
    sizes = abs(at_mean) + abs(at_member)
    shares = 2 * abs(at_member - at_mean)[sizes > 0] / sizes[sizes > 0]
    return float(np.median(shares)) if len(shares) else 0.0


def in_sds(V: Array, columns: Array, shift: Array) -> Array:
    """Return a shift in units of the sd: the shortest z for which Vᵀ z is `shift` in `columns`."""
    sd = np.linalg.norm(V[:, columns], axis=0)
    sd[sd == 0] = 1.0
    return np.linalg.lstsq((V[:, columns] / sd).T, shift[columns] / sd, NEGLIGIBLE)[0]


def stretched(V: Array, z: Array, factor: float, largest_sd: Array) -> Array:
    """Return V with its spread along z multiplied by the factor, if that is above 1.

    The factor is cut short where it would take a column's sd beyond its `largest_sd`.
    """
    if not factor > 1:
        return V
    z = z / np.linalg.norm(z)
    along = z @ V
    with np.errstate(all="ignore"):
        room = (largest_sd**2 - (V**2).sum(axis=0)).clip(min=0) / along**2
    # Rounding must not let a component that lies across z stand in the way.
    is_affected = abs(along) > NEGLIGIBLE**0.5 * np.linalg.norm(V, axis=0)
    factor = min(factor, np.sqrt(1 + room[is_affected].min(initial=np.inf)))
    return V + (factor - 1) * np.outer(z, along)
