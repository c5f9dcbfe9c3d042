"""Keeps the spread of the parameters that an ensemble Kalman filter estimates realistic.

No model noise or instability renews a constant parameter's spread. So each chance correlation with
the observations narrows it for good, and each inflation widens it for good. Three rules keep that
in check.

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

MOST_TRACED = 100  # the most parameters whose effects are traced, at one run of the model each
NUDGE = 0.1  # A trial move goes this share of the way to another member.
ROUNDING = 1e-13  # a relative change that may be only rounding


def draw_parameters(members: Array, parameters: Parameters, rng: np.random.Generator) -> None:
    """Fill the members' last columns with draws that have exactly the prior's mean and variance.

    If there are enough members, the draws are also uncorrelated with each other and with the state.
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
    """Applies the rules to a `Cycle`, through its own `forecast` and an `amend` after the analysis.

    reach: over (parameter, component), which components each parameter has affected so far. Once a
        parameter has affected an observation, its row is all False.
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
        """Carry the members to the k-th time, and trace what each unobserved parameter affects."""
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
        """Limit the parameters' sd, and undo the analysis of those that affect no observation."""
        cycle, values = self._cycle, self._cycle.members[:, self._n :]
        mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
        largest_sd = np.maximum(self._sd, self._before.std(axis=0, ddof=1))
        if (sd > largest_sd).any():
            values[:] = mean + largest_sd / np.maximum(sd, largest_sd) * (values - mean)
        if len(unseen := np.flatnonzero(self.reach.any(axis=1))):
            values[:, unseen] = self._before[:, unseen]
            for j in cycle.recent(k):
                members = cycle.kept(j)
                members[:, self._n + unseen] = self._before[:, unseen]
                cycle.keep(j, members)

    def _nudged(self) -> tuple[Array, Array]:
        """Return trial states, and the indices of the parameters that affect no observation yet.

        The first state is a member. Each other is that member, moved in one parameter's `reach`.
        """
        cycle, unseen = self._cycle, np.flatnonzero(self.reach.any(axis=1))
        one, other = cycle.members[cycle.rng.choice(len(cycle.members), 2, replace=False)]
        return np.vstack([one, one + NUDGE * (other - one) * self.reach[unseen]]), unseen

    def _forecast_with_uncorrelated_noise(self, k: int, each_step: Any) -> None:
        """Carry the members to the k-th time, with noise that is orthogonal to the parameters."""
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
