"""The mean of a flow's observed field over the plane, which the flow's equation lacks.

This mean is the mode k = 0. As in 3DVAR, each forecast of it is its usual value, with its usual
covariance between the layers. In the members' analysis, its error is then a noise that all
observations share. Afterwards each member gets the mean that best explains its remaining misfits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.numerics.plane import Plane

NEGLIGIBLE = 1e-5  # A mean below this share of the field's sd is only rounding.
REFUTED = 6.0  # The usual mean is replaced if the average misfit exceeds so many of its sds.
FEWEST_VALUES = 10  # Fewer observations at one time never replace it.


@dataclass(frozen=True, eq=False)
class FieldMean:
    """The usual value of the field's mean in each layer, and its covariance between the layers."""

    usual: Array
    covariance: Array

    @classmethod
    def zero(cls, layers: int) -> Self:
        return cls(np.zeros(layers), np.zeros((layers, layers)))

    def rounded(self, sd: Array) -> Self:
        """Return a copy in which values that are negligible beside the layers' `sd` are zero."""
        varies = np.diag(self.covariance) > (NEGLIGIBLE * sd) ** 2
        usual = self.usual * (abs(self.usual) > NEGLIGIBLE * sd)
        return type(self)(usual, self.covariance * np.outer(varies, varies))

    def __bool__(self) -> bool:
        return bool(self.usual.any() or self.covariance.any())

    def corrected(
        self, layer: int, misfits: Array, noise: Array, waves: Callable[[], float]
    ) -> Self:
        """Return a mean that fits one time's misfits if they refute this one, and else `self`.

        misfits: the observed values less the members' average, which lacks the field's mean.
        waves: a function that returns the `variance_of_average`, which is costly and seldom needed.
        """
        observed = ~np.isnan(misfits)
        if (count := observed.sum()) < FEWEST_VALUES:
            return self
        misfits = misfits[observed] - self.usual[layer]
        variance = (misfits.var() + np.broadcast_to(noise, observed.shape)[observed].mean()) / count
        variance += self.covariance[layer, layer]
        most = (misfits.mean() / REFUTED) ** 2
        if not (variance < most and (variance := variance + waves()) < most):
            return self
        usual, covariance = self.usual.copy(), self.covariance.copy()
        usual[layer] += misfits.mean()
        covariance[layer, layer] = variance
        return replace(self, usual=usual, covariance=covariance)


def variance_of_average(plane: Plane, spectra: Array, y: Array, x: Array) -> float:
    """Return the variance of a field's average over the points (y, x), if its phases are random.

    The field has the members' power spectrum. Waves that the points alias or sample unevenly look
    like a mean. An ensemble that has lost the truth does not know the phases of those waves,
    however small its spread is.
    """
    window = np.exp(1j * plane.ky * y) @ np.exp(1j * plane.kx.T * x).T / len(x)
    return float(plane.total(abs(spectra * window) ** 2).mean())


class MeanAnalysis:
    """The analysis of the field's mean, from one time's observed `values` of a `layer`.

    response: what a mean of 1 adds to each observed value.
    predict: the function that turns the members' spectra into their values over (member, point).
    """

    def __init__(
        self,
        mean: FieldMean,
        layer: int,
        values: Array,
        noise: Array,
        response: Array,
        predict: Callable[[Array], Array],
    ) -> None:
        self._usual, self._response, self._predict = mean.usual, response, predict
        self.values = values - mean.usual[layer] * response
        self.shared_noise = mean.covariance[layer, layer] * response**2
        self._weights = np.where(np.isnan(values), 0, response / noise)
        self._precision = self._weights @ response
        self._shrinking = 1 / (1 + mean.covariance[layer, layer] * self._precision)
        self._gain = mean.covariance[:, layer] * self._shrinking
        explained = self._gain * mean.covariance[:, layer] * self._precision
        self.variance = (np.diag(mean.covariance) - explained).clip(min=0)  # for a given member

    def decorrelated(self, values: Array) -> Array:
        """Transform values over (…, point), so that their noises become independent again."""
        if self._shrinking == 1:
            return values
        average = np.nan_to_num(values) @ self._weights / self._precision
        return values - (1 - np.sqrt(self._shrinking)) * average[..., None] * self._response

    def of_members(self, spectra: Array) -> Array:
        """Return the field's mean in each analysed member, over (member, layer)."""
        if not self._gain.any():
            return self._usual[None]
        misfits = np.nan_to_num(self.values - self._predict(spectra))
        return self._usual + np.outer(misfits @ self._weights, self._gain)
