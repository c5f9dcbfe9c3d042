"""How a flow's LETKF changes its members: the local analyses, the inflation and the relaxation.

Spectra are over (member, lag, layer, k_y, k_x). Lag 0 is the present, and the smoother adds the
earlier times.
"""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.filters.adaptive_inflation import (
    AdaptiveInflation,
    Inflation,
    is_auto,
    learn,
    learnt_factor,
    note_innovations,
)
from turbfilter.filters.fields.weight_field import WeightField
from turbfilter.filters.local_transform import Misfits, random_rotation, relaxation_factor
from turbfilter.filters.localisation import Neighbours
from turbfilter.models.fields.planar import PlanarModel
from turbfilter.numerics.tiles import padded

NOISE_EXPONENT = 20  # A learnt inflation of 1.035 then halves the sampling noise.


class FlowUpdate:
    """The updates of one run. `memory` is the state of an earlier run's automatic inflation.

    fixed: the inflation that follows each analysis. It is 1 under `inflation="auto"`.
    used: the latest factor that `inflation="auto"` has used, averaged over the plane.
    """

    def __init__(
        self,
        model: PlanarModel,
        members: int,
        inflation: Inflation,
        relaxation: float,
        sampling_noise: float,
        memory: dict[str, Array] | None,
    ) -> None:
        self._model, self._members, self._relaxation = model, members, float(relaxation)
        self._sampling_noise = sampling_noise
        self._is_adaptive, self.used = is_auto(inflation), 1.0
        self.fixed = 1.0 if self._is_adaptive else float(inflation)
        self.adaptive = AdaptiveInflation.fixed()
        if self._is_adaptive:
            self._adapt_at(len(memory["response"]) if memory else 0, memory)

    @property
    def sampling_noise(self) -> float:
        """The user's `sampling_noise`, which falls as the automatic inflation rises.

        The sampling noise lowers the gain, and grows with the spread. So it would cancel the higher
        gain that a learnt inflation asks for. It stays high if the innovations are far too large,
        since the filter has then lost the flow.
        """
        if not self._is_adaptive:
            return self._sampling_noise
        left = max(self.adaptive.excess[0], 1.0) / learnt_factor(self.adaptive) ** NOISE_EXPONENT
        return self._sampling_noise * min(left, 1.0)

    def inflated(self, predicted: Array) -> Array:
        """Return the members' predictions with the inflation that has been learnt."""
        learnt, expected = learnt_factor(self.adaptive), predicted.mean(axis=0)
        return expected + learnt * (predicted - expected) if learnt > 1 else predicted

    def misfits(self, predicted: Array, values: Array, noise: Array) -> Misfits:
        """Return the observations as the local analyses take them."""
        count, expected = len(predicted), predicted.mean(axis=0)
        Y = np.zeros((len(values), padded(count)))
        Y[:, :count] = (predicted - expected).T / np.sqrt(count - 1)
        clipped = np.zeros(len(values) * self._is_adaptive)
        return Misfits(Y, values - expected, noise, np.zeros((0, 0)), clipped)

    def analysed(
        self, spectra: Array, field: WeightField, misfits: Misfits, near: Neighbours
    ) -> Array:
        """Return the spectra of all times after the analysis."""
        plane, layers = self._model.plane, self._model.layers
        weights, inflation = self._weights(field, misfits, near)
        fluctuations = (spectra - spectra.mean(axis=0)).reshape(len(spectra), -1, *plane.k2.shape)
        deviations = plane.to_grid(fluctuations, field.points)
        increments = field.increments(weights, deviations)
        if self._is_adaptive:
            increments[:, :layers] += (inflation - 1) * (deviations + increments)[:, :layers]
        before, after = deviations[:, :layers], deviations[:, :layers] + increments[:, :layers]
        after -= after.mean(axis=0)
        sds = _rms(before), _rms(after)
        factor = relaxation_factor(*sds, self._relaxation)
        if self._is_adaptive:  # An analysis never leaves more spread than the forecast had.
            factor = np.minimum(factor, relaxation_factor(*sds, 1.0))
        increments[:, :layers] += (factor - 1) * after
        return spectra + plane.from_grid(increments).reshape(spectra.shape)

    def rotated(self, spectra: Array, rng: np.random.Generator) -> Array:
        """Return the members after a random rotation, which keeps their mean and covariance."""
        turn = random_rotation(rng, self._members)
        if self._is_adaptive:
            self.adaptive.response[:] = self.adaptive.response @ turn.T
        return np.tensordot(turn, spectra, 1)

    def _weights(
        self, field: WeightField, misfits: Misfits, near: Neighbours
    ) -> tuple[Array, Array]:
        """Return the analysis weights at the nodes, and the inflation that they assume.

        The automatic inflation learns from this analysis, and is interpolated to the grid's points.
        """
        if not self._is_adaptive:
            return field.weights(misfits, near, self._members, self.adaptive)
        if (nodes := len(near.offsets) - 1) != len(self.adaptive.response):
            self._adapt_at(nodes, self.adaptive.memory())
        innovation, noise = misfits.innovation, misfits.variances
        sd = np.sqrt((misfits.Y**2).sum(axis=1) + noise)
        note_innovations(self.adaptive, innovation, sd, noise, misfits.clipped)
        weights, factors = field.weights(misfits, near, self._members, self.adaptive)
        learn(self.adaptive, np.count_nonzero(~np.isnan(innovation)))
        self.used = float(factors.mean())
        return weights, field.interpolated(factors)

    def _adapt_at(self, nodes: int, memory: dict[str, Array] | None) -> None:
        """Set up the automatic inflation for so many nodes."""
        no_components = np.zeros((self._members, 0))
        self.adaptive = AdaptiveInflation.starting(memory, no_components, np.full(nodes, np.inf), 0)


def _rms(deviations: Array) -> Array:
    """Return the root mean square over the members."""
    return np.sqrt(np.mean(deviations**2, axis=0))
