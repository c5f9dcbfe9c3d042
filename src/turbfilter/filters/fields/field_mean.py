"""The mean of a flow's observed field over the plane: the mode k = 0, which its equation lacks.

As in 3DVAR, each forecast of it is its usual value, with its usual covariance between the layers.
To the members' analysis its error is then one noise that all observations share. Afterwards each
member takes the mean that explains what is left of its misfits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.numerics.plane import Plane

NEGLIGIBLE = 1e-5  # of the field's sd: a smaller mean is rounding
REFUTED, FEWEST_VALUES = 6.0, 10  # sds by which so many observations must lie off to move the mean


@dataclass(frozen=True, eq=False)
class FieldMean:
    """Over the flow's layers."""

    usual: Array
    covariance: Array

    @classmethod
    def zero(cls, layers: int) -> Self:
        return cls(np.zeros(layers), np.zeros((layers, layers)))

    def rounded(self, sd: Array) -> Self:
        """Without what is negligible in a field whose layers have this `sd`."""
        varies = np.diag(self.covariance) > (NEGLIGIBLE * sd) ** 2
        usual = self.usual * (abs(self.usual) > NEGLIGIBLE * sd)
        return type(self)(usual, self.covariance * np.outer(varies, varies))

    def __bool__(self) -> bool:
        return bool(self.usual.any() or self.covariance.any())

    def corrected(
        self, layer: int, misfits: Array, noise: Array, waves: Callable[[], float]
    ) -> Self:
        """This same object, unless one time's `misfits` refute it; then one that agrees with them.

        misfits: the values less the members' average there, which lacks the mean.
        waves: gives the `variance_of_average`, which is costly and seldom needed.
        """
        seen = ~np.isnan(misfits)
        if (count := seen.sum()) < FEWEST_VALUES:
            return self
        misfits = misfits[seen] - self.usual[layer]
        variance = (misfits.var() + np.broadcast_to(noise, seen.shape)[seen].mean()) / count
        variance += self.covariance[layer, layer]
        most = (misfits.mean() / REFUTED) ** 2
        if not (variance < most and (variance := variance + waves()) < most):
            return self
        usual, covariance = self.usual.copy(), self.covariance.copy()
        usual[layer] += misfits.mean()
        covariance[layer, layer] = variance
        return replace(self, usual=usual, covariance=covariance)


def variance_of_average(plane: Plane, spectra: Array, y: Array, x: Array) -> float:
    """Of the average over the points (y, x) of fields like the members', with any phases.

    Waves that the points alias or sample unevenly look like a mean, and an ensemble that has lost
    the truth does not know their phases, however small its spread.
    """
    window = np.exp(1j * plane.ky * y) @ np.exp(1j * plane.kx.T * x).T / len(x)
    return float(plane.total(abs(spectra * window) ** 2).mean())


class MeanAnalysis:
    """One time's `values` of a `layer`, and what they say of the mean.

    shown: what a mean of 1 adds to each value.
    predict: the members' values at the points, over (member, point), from their spectra.
    """

    def __init__(
        self,
        mean: FieldMean,
        layer: int,
        values: Array,
        noise: Array,
        shown: Array,
        predict: Callable[[Array], Array],
    ) -> None:
        self._usual, self._shown, self._predict = mean.usual, shown, predict
        self.values = values - mean.usual[layer] * shown
        self.shared_noise = mean.covariance[layer, layer] * shown**2
        self._weights = np.where(np.isnan(values), 0, shown / noise)
        self._precision = self._weights @ shown
        self._shrinking = 1 / (1 + mean.covariance[layer, layer] * self._precision)
        self._gain = mean.covariance[:, layer] * self._shrinking
        explained = self._gain * mean.covariance[:, layer] * self._precision
        self.variance = (np.diag(mean.covariance) - explained).clip(min=0)  # given a member

    def decorrelated(self, values: Array) -> Array:
        """Values over (…, point), transformed so that the shared noise drops out of them."""
        if self._shrinking == 1:
            return values
        average = np.nan_to_num(values) @ self._weights / self._precision
        return values - (1 - np.sqrt(self._shrinking)) * average[..., None] * self._shown

    def of_members(self, spectra: Array) -> Array:
        """The mean of each analysed member, over (member, layer)."""
        if not self._gain.any():
            return self._usual[None]
        misfits = np.nan_to_num(self.values - self._predict(spectra))
        return self._usual + np.outer(misfits @ self._weights, self._gain)
