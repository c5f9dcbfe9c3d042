"""What keeps the error bars of the LETKF's shared components honest in a nonlinear model.

The second stage is linear about the ensemble's mean: see `shared` for it and for its rows V. Left
alone, it would claim too much in three ways.

- Where the members are far apart, V would grow along the mean's instabilities, whereas the
  members' own responses lose step with each other and average out. So V is damped there.
- The mean of the members' forecasts is not the forecast of their mean. The difference is only as
  right as their spread, and its error does not average out over places or times. The `bias` is how
  far that difference has shifted the estimate, and it sets a floor under the sd.
- An early estimate may be sure and wrong. The `drift` is how far the analyses have lately moved
  the estimate, which should be about one sd. While it is much more, the sd is inflated. For
  that, the model's `nonlinearity` serves as an inflation if the filter's own is smaller.

In a linear model without noise or inflation, none of this has any effect.
"""

import numpy as np

from turbfilter.arrays import Array

NEGLIGIBLE = 1e-10  # a singular value, beside the largest
# The least sd, in units of the bias. On Lorenz-96 the lasting error is about a third of this floor
# if the members' spread is too wide, and about all of it if the spread is too narrow.
FLOOR = 1.5


def damped(before: Array, at_mean: Array, at_member: Array) -> Array:
    """Return the rows after a forecast, given their responses at the mean and at one member.

    Let e be the difference of the two, and c the change of a row. A response that e disturbs for
    the 1/√(c² + e²) steps in which it renews itself loses the amount e²/√(c² + e²) in each step.
    After an interval so long that most entries are out of step, the others agree only by chance.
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
    """Return the shortest z for which Vᵀ z is the `shift` in these columns."""
    sd = np.linalg.norm(V[:, columns], axis=0)
    sd[sd == 0] = 1.0
    return np.linalg.lstsq((V[:, columns] / sd).T, shift[columns] / sd, NEGLIGIBLE)[0]


def stretched(V: Array, z: Array, factor: float, widest: Array) -> Array:
    """Return V with its spread along z multiplied by the factor, if that is above 1.

    The factor is cut short where it would take a column's sd beyond its `widest`.
    """
    if not factor > 1:
        return V
    z = z / np.linalg.norm(z)
    along = z @ V
    with np.errstate(all="ignore"):
        room = (widest**2 - (V**2).sum(axis=0)).clip(min=0) / along**2
    # Rounding must not let a component that lies across z stand in the way.
    is_affected = abs(along) > NEGLIGIBLE**0.5 * np.linalg.norm(V, axis=0)
    factor = min(factor, np.sqrt(1 + room[is_affected].min(initial=np.inf)))
    return V + (factor - 1) * np.outer(z, along)
