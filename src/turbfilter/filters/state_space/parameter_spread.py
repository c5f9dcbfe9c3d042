"""How the members of an ensemble Kalman filter hold the parameters that it estimates.

Nothing renews a constant's spread. So each chance correlation with the observations narrows it for
good, and each inflation widens it for good. Three rules keep that in check:

- The model's noise is drawn uncorrelated with the parameters.
- A parameter is left as it is for as long as it has had no effect on any observation.
- No inflation takes a parameter's sd beyond that of its prior.

The LETKF needs none of this, since it keeps parameters outside the ensemble: see `shared`.
"""

from typing import Any

import numpy as np

from turbfilter.arrays import Array
from turbfilter.filters.state_space.members import forecaster
from turbfilter.models.state_space.base import Schedule
from turbfilter.numerics.linalg import coloured
from turbfilter.user_code.parameters import Parameters

MOST_TRACED = 100  # parameters; each costs one more run of the model until it is seen
NUDGE = 0.1  # of the way to another member
ROUNDING = 1e-13  # of a value


def draw_parameters(members: Array, parameters: Parameters, rng: np.random.Generator) -> None:
    """Fill the last columns with the prior's exact mean and variance.

    If there are enough members, they are also uncorrelated with each other and with the state.
    """
    (size, width), count = members.shape, len(parameters)
    white = rng.standard_normal((size, count))
    if count < size:
        state = members[:, : (width - count) * (width < size)]
        Q, R = np.linalg.qr(np.column_stack([np.ones(size), state - state.mean(axis=0), white]))
        white = (Q * np.sign(np.diag(R)))[:, -count:]
    white -= white.mean(axis=0)
    members[:, -count:] = parameters.mean + parameters.sd * white / white.std(axis=0, ddof=1)


class ParameterSpread:
    """Applies the rules to a `Cycle`: `forecast` replaces its own, and `amend` follows an analysis.

    reach: over (parameter, component), what each unseen parameter has affected. The row of a
        parameter that has been seen is all False.
    """

    def __init__(self, cycle: Any) -> None:
        self._cycle, self._sd = cycle, cycle.parameters.sd
        (size, width), count = cycle.members.shape, len(self._sd)
        self._n, self.reach = width - count, cycle.start.reach
        if self.reach is None:
            self.reach = np.eye(count * (count <= MOST_TRACED), width, self._n, bool)
        self.reach = self.reach.copy()
        self._root, self._each_step = cycle.model._noise_root, None
        if self._root.any() and 2 * count < size:
            starts, steps, lengths = cycle.schedule
            self._edges = np.append(0, steps.cumsum())
            within = np.arange(self._edges[-1]) - self._edges[:-1].repeat(steps)
            starts, lengths = starts.repeat(steps), lengths.repeat(steps)
            single = Schedule(starts + within * lengths, np.ones_like(within), lengths)
            self._each_step = forecaster(cycle.model, single, size, cycle.options.executor)

    def forecast(self, k: int) -> None:
        cycle = self._cycle
        self._before = cycle.members[:, self._n :].copy()
        if self.reach.any() and cycle.schedule.steps[k]:
            states, unseen = self._nudged()
            self.reach[unseen] |= _differs(cycle.forecaster.noiseless(k, states))
        if self._each_step is None:
            cycle.forecaster(k, cycle.members, cycle.rng)
        else:
            self._forecast_with_uncorrelated_noise(k, self._each_step)
        if self.reach.any():
            states, unseen = self._nudged()
            predicted = cycle.predict(k, states)[:, ~np.isnan(cycle.record.values[k])]
            self.reach[unseen[_differs(predicted).any(axis=1)]] = False

    def amend(self, k: int) -> None:
        cycle, values = self._cycle, self._cycle.members[:, self._n :]
        mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
        widest = np.maximum(self._sd, self._before.std(axis=0, ddof=1))
        if (sd > widest).any():
            values[:] = mean + widest / np.maximum(sd, widest) * (values - mean)
        if len(unseen := np.flatnonzero(self.reach.any(axis=1))):
            values[:, unseen] = self._before[:, unseen]
            for j in cycle.recent(k):
                members = cycle.kept(j)
                members[:, self._n + unseen] = self._before[:, unseen]
                cycle.keep(j, members)

    def _nudged(self) -> tuple[Array, Array]:
        """Return a member, then that member moved in each unseen parameter's reach; and those."""
        cycle, unseen = self._cycle, np.flatnonzero(self.reach.any(axis=1))
        one, other = cycle.members[cycle.rng.choice(len(cycle.members), 2, replace=False)]
        return np.vstack([one, one + NUDGE * (other - one) * self.reach[unseen]]), unseen

    def _forecast_with_uncorrelated_noise(self, k: int, each_step: Any) -> None:
        cycle, root = self._cycle, self._root
        members, size = cycle.members, len(cycle.members)
        Z = np.linalg.qr(self._before - self._before.mean(axis=0))[0]
        # The scale makes up for the directions that are taken out.
        scale = np.sqrt(cycle.schedule.lengths[k] * (size - 1) / (size - 1 - Z.shape[1]))
        for step in range(self._edges[k], self._edges[k + 1]):
            white = cycle.rng.standard_normal(members.shape)
            white = scale * (white - Z @ (Z.T @ white))
            noise = coloured(white, root)
            if cycle.model.noise_before_step:
                members[:] = each_step.noiseless(step, members + noise)
            else:
                members[:] = each_step.noiseless(step, members) + noise


def _differs(rows: Array) -> Array:
    """Return where each later row differs from the first."""
    return ~(abs(rows[1:] - rows[0]) <= ROUNDING * abs(rows[0]))
