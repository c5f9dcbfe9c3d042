"""The paper's two systems and four filters, under the conventions in docs/interactive_kf.md."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, models
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.streams import stream

STUDY = "interactive_kf"
FILTERS = ("EKF", "IKF3", "IKF2", "IKF1")
# The paper does not say how its EKF is linearised. The first reading is the study's.
EKF_READINGS: dict[str, dict[str, Any]] = {
    "EKF": {"tangent": "euler", "linearise_at": "forecast"},
    "textbook EKF": {"tangent": "exact", "linearise_at": "analysis"},
    "Euler at the analysis": {"tangent": "euler", "linearise_at": "analysis"},
    "exact at the forecast": {"tangent": "exact", "linearise_at": "forecast"},
}
WARM_UP_STEPS = 500


@dataclass(frozen=True)
class System:
    title: str
    model: models.DoubleWell | models.Lorenz63
    correlation: Array  # C, of the nonlinear error
    mean_state: Array  # IKF1's only regime


SYSTEMS = {
    "double_well": System("double well", models.DoubleWell(dt=0.9), np.eye(1), np.zeros(1)),
    "lorenz63": System(
        "Lorenz-63",
        models.Lorenz63(dt=0.025),
        np.array([[1.0, 0.2, 0.0], [0.2, 1.0, -0.3], [0.0, -0.3, 1.0]]),
        np.array([0.9, 0.9, 23.7]),
    ),
}


@dataclass(frozen=True)
class Twin:
    """One realisation of a system with forcing variance μ, observed with noise variance ψ."""

    system: System
    mu: float
    psi: float
    model: models.DoubleWell | models.Lorenz63
    truth: Array
    observations: Observations

    def assimilate(self, name: str, nu: float, skip: int = 0) -> xr.Dataset:
        """Run one of FILTERS or EKF_READINGS with Q = μI + νC."""
        if name in EKF_READINGS:
            return self._run(filters.EKF(self._assumed(nu), **EKF_READINGS[name]), skip)
        regimes = {
            "IKF3": self.model.equilibria,
            "IKF2": self.model.equilibria[:2],
            "IKF1": self.system.mean_state,
        }
        return self.interact(regimes[name], nu, skip)

    def interact(self, regimes: Array, nu: float, skip: int = 0) -> xr.Dataset:
        """Run an IKF with any regimes, one per row."""
        return self._run(filters.IKF(self._assumed(nu), regimes, tangent="euler"), skip)

    def delta(self, estimate: Array) -> float:
        """Eq. (19) in percent: the analysis error variance over the observation noise variance."""
        return 100 * float(np.mean((estimate - self.truth) ** 2)) / self.psi

    def _assumed(self, nu: float) -> models.DoubleWell | models.Lorenz63:
        Q = self.mu * np.eye(self.model.dimension) + nu * self.system.correlation
        return replace(self.model, noise_variance=Q, noise_before_step=False)

    def _run(self, method: filters.EKF | filters.IKF, skip: int) -> xr.Dataset:
        """From the true state, and with the P of a former run."""
        record = self.observations.skipping(skip) if skip else self.observations
        head = Observations(record.times[:WARM_UP_STEPS], record.values[:WARM_UP_STEPS], self.psi)
        former = method.run(head, filters.Prior(self.truth[0], self.psi), covariances=True)
        return method.run(record, filters.Prior(self.truth[0], former.covariance.values[-1]))


def twin(
    system: str, mu: float, psi: float, steps: int, member: int, dt: float | None = None
) -> Twin:
    """A member's standard normal draws are the same for every μ and ψ. `dt` replaces the step."""
    printed = SYSTEMS[system].model
    model = replace(printed, dt=dt or printed.dt, noise_variance=mu, noise_before_step=True)
    forcing, noise, start = stream(STUDY, system, member).spawn(3)
    # Without its own start, each member of a weakly forced Lorenz run would begin alike.
    state = model.equilibria[0] + 0.3 * np.random.default_rng(start).normal(size=model.dimension)
    times = model.dt * np.arange(steps)
    truth = model.simulate(times, forcing, initial_state=state, spin_up=4000 * model.dt).x.values
    observations = Observations.of(times, truth, psi, seed=noise)
    return Twin(SYSTEMS[system], mu, psi, model, truth, observations)
