"""A record of noisy linear observations, v = G x + noise (Majda & Harlim 2012, eq. 1.7)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from turbfilter.numerics import checks
from turbfilter.numerics.arrays import Array, Seed
from turbfilter.numerics.linalg import square_root

__all__ = ["Observations"]


@dataclass(frozen=True, eq=False, init=False)
class Observations:
    """What a filter sees.

    times: strictly increasing, at any spacing.
    values: one value or one row per time. NaN, or a masked entry, is a missing observation.
    noise_variance: one variance, one per column, or a covariance matrix. For complex values it is
        E|noise|², split equally between the real and the imaginary part.
    operator: the matrix G, one row per column of `values`. By default the state itself is observed.
    """

    times: Array
    values: Array
    noise_variance: Array
    operator: Array | None

    def __init__(
        self,
        times: ArrayLike,
        values: ArrayLike,
        noise_variance: ArrayLike,
        operator: ArrayLike | None = None,
    ) -> None:
        times = checks.increasing_times(times)
        values = _checked_values(values, len(times))
        columns = values[0].size
        checks.covariance("noise_variance", noise_variance, columns, definite=True)
        if operator is not None:
            operator = np.atleast_2d(checks.real_array("operator", operator))
            if operator.ndim != 2 or len(operator) != columns:
                raise ValueError(
                    f"operator must have one row for each of the {columns} observed columns, "
                    f"not shape {operator.shape}"
                )
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "noise_variance", np.array(noise_variance, dtype=float))
        object.__setattr__(self, "operator", operator)

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        signal: ArrayLike,
        noise_variance: ArrayLike,
        *,
        seed: Seed,
        operator: ArrayLike | None = None,
    ) -> Self:
        """Observe a known `signal`, one state per time, through `operator` and add the noise."""
        signal = np.asarray(signal)
        if operator is not None:
            signal = signal.reshape(len(signal), -1) @ np.atleast_2d(operator).T
        exact = cls(times, signal, noise_variance, operator)
        rng = np.random.default_rng(seed)
        shape = exact.rows.shape
        if np.iscomplexobj(signal):
            white = rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        else:
            white = rng.standard_normal(shape)
        noise = white @ square_root(exact.noise_covariance)
        return replace(exact, values=exact.values + noise.reshape(signal.shape))

    def skipping(self, skip: int) -> Self:
        """The record with `skip` observations withheld, as NaN, after each one that is kept."""
        checks.count(0, skip=skip)
        values = np.full_like(self.values, np.nan)
        values[:: skip + 1] = self.values[:: skip + 1]
        return replace(self, values=values)

    @property
    def rows(self) -> Array:
        """The values as a (time, column) matrix. A missing complex value is NaN in both parts."""
        rows = self.values.reshape(len(self.times), -1)
        return np.where(np.isnan(rows), np.nan * (1 + 1j), rows) if np.iscomplexobj(rows) else rows

    @property
    def noise_covariance(self) -> Array:
        return checks.covariance("noise_variance", self.noise_variance, self.rows.shape[1])


def _checked_values(values: ArrayLike, length: int) -> Array:
    array = np.ma.asarray(values) if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"values must be numbers, with NaN where missing, not {array.dtype}")
    array = np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan)
    if array.ndim not in (1, 2) or len(array) != length or array.size == 0:
        raise ValueError(
            f"values must have one entry or row for each of the {length} times, "
            f"not shape {array.shape}"
        )
    if np.isinf(array).any():
        row = np.argwhere(np.isinf(array))[0, 0]
        raise ValueError(f"values[{row}] is infinite; mark a missing observation with NaN")
    return np.ascontiguousarray(array)
