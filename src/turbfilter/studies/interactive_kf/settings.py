"""The paper's two systems and four filters, under the conventions in docs/interactive_kf.md."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from turbfilter import Observations, filters, models
from turbfilter.arrays import Array
from turbfilter.filters.history import History
from turbfilter.filters.state_space.bare import history_of
from turbfilter.models.state_space.base import Tangent
from turbfilter.numerics.streams import stream
from turbfilter.studies.readings import DECLARED

STUDY = "interactive_kf"
FILTERS = ("EKF", "IKF3", "IKF2", "IKF1")
# EKFs that our own exhibits set beside the reading's EKF, and how they differ from it.
OTHER_EKFS: dict[str, dict[str, Any]] = {
    "textbook EKF": {"tangent": "exact", "linearise_at": "analysis"},
    "local EKF": {"linearise_at": "analysis"},
}
WARM_UP_STEPS = 500
FIGURE_5 = {"mu": 1e-5, "nu": 1e-5, "psi": 49.0}  # as the text gives it
FIGURE_5_CAPTION = {"mu": 1e-3, "nu": 1e-3, "psi": 100.0}


@dataclass(frozen=True)
class Convention:
    """The choices that a reading makes. The defaults are those of the declared reading."""

    tangent: Tangent = "euler"
    linearise_at: Literal["analysis", "forecast"] = "forecast"
    noise_before_step: bool = True
    noise_times_dt: bool = False
    follows_caption: bool = False
    swing_as_difference: bool = False


CONVENTIONS = {
    DECLARED: Convention(),
    "exact tangent": Convention(tangent="exact"),
    "at the analysis": Convention(linearise_at="analysis"),
    "printed equations": Convention(tangent="exact", linearise_at="analysis"),
    "noise after the step": Convention(noise_before_step=False),
    "noise times dt": Convention(noise_times_dt=True),
    "Figure 5 caption": Convention(follows_caption=True),
    "swing as difference": Convention(swing_as_difference=True),
}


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
    """A truth and its observations.

    `mu` is the variance of the noise in one step, and `psi` is that of the observation noise.
    """

    system: System
    mu: float
    psi: float
    model: models.DoubleWell | models.Lorenz63
    truth: Array
    observations: Observations
    convention: Convention

    def assimilate(self, name: str, nu: float, skip: int = 0) -> xr.Dataset:
        """Run one of FILTERS or OTHER_EKFS with Q = μI + νC."""
        return self.run(self.method(name, nu), skip)

    def method(self, name: str, nu: float) -> filters.EKF | filters.IKF:
        """Return one of FILTERS or OTHER_EKFS with Q = μI + νC."""
        if name == "EKF" or name in OTHER_EKFS:
            own = replace(self.convention, **OTHER_EKFS.get(name, {}))
            model = self._assumed(nu)
            return filters.EKF(model, tangent=own.tangent, linearise_at=own.linearise_at)
        regimes = {
            "IKF3": self.model.equilibria,
            "IKF2": self.model.equilibria[:2],
            "IKF1": self.system.mean_state,
        }
        return self.ikf(regimes[name], nu)

    def ikf(self, regimes: Array, nu: float) -> filters.IKF:
        """Return an IKF with any regimes, one per row."""
        return filters.IKF(self._assumed(nu), regimes, tangent=self.convention.tangent)

    def delta(self, estimate: Array) -> float:
        """Return Δ of eq. (19), the analysis's error variance in percent of the observations'."""
        return 100 * float(np.mean((estimate - self.truth) ** 2)) / self.psi

    def _assumed(self, nu: float) -> models.DoubleWell | models.Lorenz63:
        """Return the filter's model, which adds the noise Q = μI + νC after each step."""
        Q = self.mu * np.eye(self.model.dimension) + nu * self.system.correlation
        return replace(self.model, noise_variance=Q, noise_before_step=False)

    def run(self, method: filters.EKF | filters.IKF, skip: int = 0) -> xr.Dataset:
        """Run a filter on the observations, leaving out `skip` of them after each one."""
        observations = self.observations.skipping(skip) if skip else self.observations
        return method.run(observations, self._prior(method, observations[:WARM_UP_STEPS]))

    def history(self, method: filters.EKF | filters.IKF) -> History:
        """Return the numbers of `run` as bare arrays, for a table that needs thousands of runs."""
        return history_of(method, self.observations, self._prior(method, self._warm_up))

    def error(self, method: filters.EKF | filters.IKF) -> float:
        """Return the Δ of a filter's run."""
        return self.delta(self.history(method).mean)

    @cached_property
    def _warm_up(self) -> Observations:
        return self.observations[:WARM_UP_STEPS]

    def _prior(self, method: filters.EKF | filters.IKF, warm_up: Observations) -> filters.Prior:
        """Return the true first state, with the last P of a short preliminary run."""
        first = filters.Prior(self.truth[0], self.psi)
        former = history_of(method, warm_up, first, covariances=True)
        return filters.Prior(self.truth[0], former.covariance[-1])


def figure_setting(system: str, reading: str, **given: float) -> dict[str, float]:
    """Return a figure's μ, ν and ψ. A reading may put Figure 5's caption in place of its text."""
    if system != "lorenz63" or not CONVENTIONS[reading].follows_caption:
        return given
    return {
        key: FIGURE_5_CAPTION[key] if np.isclose(value, FIGURE_5[key], atol=0) else value
        for key, value in given.items()
    }


def twin(
    system: str,
    mu: float,
    psi: float,
    steps: int,
    member: int,
    dt: float | None = None,
    reading: str = DECLARED,
) -> Twin:
    """Simulate and observe one truth. `dt` replaces the printed step.

    `member` is the seed. Its standard normal draws are the same for every μ and ψ.
    """
    printed, convention = SYSTEMS[system].model, CONVENTIONS[reading]
    dt = dt or printed.dt
    kick = mu * dt if convention.noise_times_dt else mu
    before = convention.noise_before_step
    model = replace(printed, dt=dt, noise_variance=kick, noise_before_step=before)
    forcing, noise, start = stream(STUDY, system, member).spawn(3)
    # Without its own start, each member of a weakly forced Lorenz run would begin alike.
    state = model.equilibria[0] + 0.3 * np.random.default_rng(start).normal(size=model.dimension)
    times = model.dt * np.arange(steps)
    truth = model.simulate(times, forcing, initial_state=state, spin_up=4000 * model.dt).x.values
    observations = Observations.of(times, truth, psi, seed=noise)
    return Twin(SYSTEMS[system], kick, psi, model, truth, observations, convention)
