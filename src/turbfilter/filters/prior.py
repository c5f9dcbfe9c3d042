"""What a filter believes before the first observation."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian state at `time`, by default the time of the first observation.

    `covariance` is one variance, one per component, or a matrix.
    """

    mean: ArrayLike
    covariance: ArrayLike
    time: float | None = None

    def _resolved(self, dimension: int, first_time: float) -> tuple[Array, Array, float]:
        time = first_time if self.time is None else self.time
        checks.finite(time=time)
        if time > first_time:
            raise ValueError(f"the prior's time {time} is after the first observation {first_time}")
        return (
            checks.real_array("the prior's mean", self.mean, (dimension,)),
            checks.covariance("the prior's covariance", self.covariance, dimension),
            float(time),
        )
