"""One turbulent mode with a stochastic damping and bias (Branicki et al. 2012, eqs. 1 and 27)."""

from dataclasses import dataclass
from numbers import Complex

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.arrays import Array, Seed
from turbfilter.errors import BlowUpError
from turbfilter.inputs import checks, timeline
from turbfilter.models.mode.exact import PRECISE, quadrature
from turbfilter.models.mode.integrals import stiffness
from turbfilter.models.mode.paths import sample_path
from turbfilter.models.mode.state import (
    PARAMETERS,
    Parameters,
    climatology,
    moments_of,
    store_moments,
)
from turbfilter.numerics.linalg import square_root

TOLERANCE = 1e-7  # of exact_moments, in standard deviations
MOST_PANELS = 1500


@dataclass(frozen=True, kw_only=True)
class SpekfMode:
    """A complex mode u, whose damping γ and bias b are hidden Ornstein–Uhlenbeck processes.

        du = [(−γ + iω) u + b + A e^(iΩt)] dt + σ_u dW_u
        db = (−γ_b + iω_b)(b − b̂) dt + σ_b dW_b
        dγ = −d_γ (γ − γ̂) dt + σ_γ dW_γ

    A and Ω are the forcing's amplitude and frequency. Complex noise has E|dW|² = dt. As a real
    vector the state is (Re u, Im u, Re b, Im b, γ).
    """

    omega: float
    sigma_u: float
    gamma_hat: float
    d_gamma: float
    sigma_gamma: float
    gamma_b: float
    omega_b: float
    sigma_b: float
    b_hat: complex = 0.0
    forcing_amplitude: complex = 0.0
    forcing_frequency: float = 0.0

    def __post_init__(self) -> None:
        checks.positive(gamma_hat=self.gamma_hat, d_gamma=self.d_gamma, gamma_b=self.gamma_b)
        checks.at_least(0, sigma_u=self.sigma_u, sigma_gamma=self.sigma_gamma, sigma_b=self.sigma_b)
        checks.finite(
            omega=self.omega, omega_b=self.omega_b, forcing_frequency=self.forcing_frequency
        )
        for name in ("b_hat", "forcing_amplitude"):
            value = getattr(self, name)
            if not isinstance(value, Complex) or not np.isfinite(complex(value)):
                raise ValueError(f"{name} must be a finite real or complex number, not {value!r}")

    @property
    def chi(self) -> float:
        """χ = −γ̂ + σ_γ²/(2d_γ²) (eq. 2). The mean of |u| stays bounded when χ < 0."""
        return -self.gamma_hat + self.sigma_gamma**2 / (2 * self.d_gamma**2)

    def climatology(self, time: float = 0.0) -> tuple[Array, Array]:
        """The mean and covariance of the stationary b and γ, and of u if γ stayed at γ̂."""
        mean, covariance = np.empty(5), np.empty((5, 5))
        store_moments(climatology(self._record, time), mean, covariance)
        return mean + self._centre, covariance

    def simulate(
        self, times: ArrayLike, seed: Seed = 0, *, initial_state: ArrayLike | None = None
    ) -> xr.Dataset:
        """One path of `u`, `b` and `gamma`. By default it starts from a draw of the climatology."""
        labels = timeline.labels(times)
        times = timeline.numbers(labels)
        rng = np.random.default_rng(seed)
        if initial_state is None:
            mean, covariance = self.climatology(times[0])
            initial_state = mean + square_root(covariance) @ rng.standard_normal(5)
        x = checks.real_array("initial_state", initial_state, (5,)) - self._centre
        path = np.zeros((len(times), 4), dtype=complex)
        path[0, :3] = complex(x[0], x[1]), complex(x[2], x[3]), x[4]
        sample_path(self._record, times, rng, path)
        u, b, g, _ = path.T
        if not (finite := np.abs(u) < 1e150).all():
            raise BlowUpError(
                f"SpekfMode blew up by time {times[finite.argmin()]:g}, with χ={self.chi:.3g}: "
                "raise gamma_hat or d_gamma, or lower sigma_gamma"
            )
        variables = {"u": u, "b": b + self.b_hat, "gamma": g.real + self.gamma_hat}
        return xr.Dataset({name: ("time", v) for name, v in variables.items()}, {"time": labels})

    def exact_moments(
        self, mean0: ArrayLike, cov0: ArrayLike, t0: float, dt: float
    ) -> tuple[Array, Array]:
        """The mean and covariance at t0 + dt, given a Gaussian state at t0.

        The quadrature is refined until it settles to 1e-7 of the standard deviations. If that is
        out of reach, or the moments overflow, ValueError says so.
        """
        checks.finite(t0=t0)
        checks.at_least(0, dt=dt)
        x = checks.real_array("mean0", mean0, (5,)) - self._centre
        p, start = self._record, moments_of(x, checks.covariance("cov0", cov0, 5))

        def with_panels(panels: int) -> tuple[Array, Array]:
            mean, cov = np.empty(5), np.empty((5, 5))
            store_moments(quadrature(p, start, float(t0), float(dt), PRECISE, panels), mean, cov)
            if not np.isfinite(cov).all():
                raise ValueError(f"the moments overflow over dt={dt:g}: shorten it or narrow cov0")
            return mean, cov

        panels = int(min(stiffness(p, start, dt) * dt / PRECISE.span, MOST_PANELS)) + 1
        coarse = None
        while (finer := panels + panels // 2 + 1) <= MOST_PANELS:
            coarse = coarse or with_panels(panels)
            mean, cov = with_panels(finer)
            scale = np.sqrt(np.abs(np.diag(cov))) + 1e-6 * np.abs(mean).max()
            mean_settled = np.abs(mean - coarse[0]) <= TOLERANCE * scale
            cov_settled = np.abs(cov - coarse[1]) <= TOLERANCE * np.outer(scale, scale)
            if mean_settled.all() and cov_settled.all():
                return mean + self._centre, cov
            panels, coarse = finer, (mean, cov)
        raise ValueError(
            f"dt={dt:g} spans too many of the model's time scales for accurate moments: "
            "shorten it, or narrow the variance of γ in cov0"
        )

    @property
    def _centre(self) -> Array:
        """What separates the public state from the kernels' deviations."""
        return np.array([0, 0, self.b_hat.real, self.b_hat.imag, self.gamma_hat])

    @property
    def _record(self) -> Parameters:
        values = vars(self) | {
            "omega_hat": self.omega,
            "forcing": self.forcing_amplitude,
            "lambda_b": complex(-self.gamma_b, self.omega_b),
        }
        row = tuple(values.get(name, 0) for name in PARAMETERS.names or ())
        return np.array([row], (np.record, PARAMETERS))[0]
