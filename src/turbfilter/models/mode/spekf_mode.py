"""The public model of one turbulent mode with a stochastic damping and bias."""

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
MOST_PANELS = 1500  # of the quadrature in exact_moments


@dataclass(frozen=True, kw_only=True)
class SpekfMode:
    """One Fourier mode of a turbulent signal, whose damping and bias vary at random.

    This is the model of the stochastic parameterisation extended Kalman filter (SPEKF) and its
    relatives. The complex amplitude u is driven by a real damping γ and a complex bias b, which
    stand in for its interactions with all other modes (Branicki, Gershgorin & Majda 2012, eqs. 1
    and 27)::

        du = [(−γ + iω) u + b + A exp(iΩt)] dt + σ_u dW_u
        db = (−γ_b + iω_b) (b − b̂) dt + σ_b dW_b
        dγ = −d_γ (γ − γ̂) dt + σ_γ dW_γ

    The W are independent Wiener processes. W_u and W_b are complex, with ``E|dW|² = dt``. While γ
    is negative, u grows in a burst, so u is not Gaussian. Means and covariances refer to the real
    vector (Re u, Im u, Re b, Im b, γ).

    Parameters
    ----------
    omega : float
        The angular frequency ω of u.
    sigma_u : float
        The amplitude σ_u of the noise that drives u.
    gamma_hat : float
        The mean γ̂ of the damping, which must be positive.
    d_gamma : float
        The rate d_γ at which the damping relaxes to its mean.
    sigma_gamma : float
        The amplitude σ_γ of the noise that drives the damping.
    gamma_b : float
        The rate γ_b at which the bias relaxes to its mean.
    omega_b : float
        The angular frequency ω_b of the bias.
    sigma_b : float
        The amplitude σ_b of the noise that drives the bias.
    b_hat : complex
        The mean b̂ of the bias.
    forcing_amplitude : complex
        The amplitude A of the known forcing.
    forcing_frequency : float
        The angular frequency Ω of the known forcing.

    Examples
    --------
    >>> from turbfilter import models
    >>> model = models.SpekfMode(
    ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
    ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
    ... )
    >>> model.chi
    -0.875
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
        """The growth rate χ = −γ̂ + σ_γ²/(2d_γ²) of the mean of u, which stays bounded if χ < 0."""
        return -self.gamma_hat + self.sigma_gamma**2 / (2 * self.d_gamma**2)

    def climatology(self, time: float = 0.0) -> tuple[Array, Array]:
        """Return a mean and a covariance that cover the mode's usual states.

        Those of b and γ are the stationary ones. Those of u are the ones that u would have if γ
        stayed at its mean, so they leave out the bursts.

        Parameters
        ----------
        time : float
            The time, on which the response of u to the periodic forcing depends.

        Returns
        -------
        mean : (5,) array
            The mean of (Re u, Im u, Re b, Im b, γ).
        covariance : (5, 5) array
            The covariance of the same vector.

        Examples
        --------
        The variance of γ is σ_γ²/(2d_γ).

        >>> from turbfilter import models
        >>> model = models.SpekfMode(
        ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
        ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
        ... )
        >>> mean, covariance = model.climatology()
        >>> print(mean[4], covariance[4, 4])
        1.0 0.125
        """
        mean, covariance = np.empty(5), np.empty((5, 5))
        store_moments(climatology(self._record, time), mean, covariance)
        return mean + self._centre, covariance

    def simulate(
        self, times: ArrayLike, seed: Seed = 0, *, initial_state: ArrayLike | None = None
    ) -> xr.Dataset:
        """Simulate one path of the mode, its bias and its damping.

        Parameters
        ----------
        times : (T,) array of numbers or dates
            The increasing times at which the path is returned. The model takes short steps of its
            own between them.
        seed : int, SeedSequence or Generator
            The source of the noise.
        initial_state : (5,) array, optional
            The state (Re u, Im u, Re b, Im b, γ) at the first time. By default it is drawn from the
            `climatology`.

        Returns
        -------
        Dataset
            The complex `u` and `b`, and the real `gamma`, over time.

        Raises
        ------
        BlowUpError
            If u overflows.

        Examples
        --------
        >>> from turbfilter import models
        >>> model = models.SpekfMode(
        ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
        ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
        ... )
        >>> path = model.simulate([0.0, 0.5, 1.0], seed=0)
        >>> list(path), path.u.shape
        (['u', 'b', 'gamma'], (3,))
        """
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
        """Return the exact mean and covariance at a later time, from a Gaussian start.

        This is the forecast of `filters.SPEKF`. The moments are integrals over the interval, and
        their quadrature is refined until it settles to 10⁻⁷ of the standard deviations.

        Parameters
        ----------
        mean0 : (5,) array
            The mean of (Re u, Im u, Re b, Im b, γ) at the start.
        cov0 : (5, 5) array
            The covariance at the start.
        t0 : float
            The time of the start.
        dt : float
            The length of the interval.

        Returns
        -------
        mean : (5,) array
            The mean at the time `t0` + `dt`.
        covariance : (5, 5) array
            The covariance at that time.

        Raises
        ------
        ValueError
            If the moments overflow, or the interval is too long for that accuracy.

        Examples
        --------
        A damping that starts at 2 relaxes to its mean as 1 + exp(−t).

        >>> import numpy as np
        >>> from turbfilter import models
        >>> model = models.SpekfMode(
        ...     omega=2, sigma_u=0.5, gamma_hat=1, d_gamma=1, sigma_gamma=0.5,
        ...     gamma_b=0.5, omega_b=1, sigma_b=0.5,
        ... )
        >>> mean, covariance = model.exact_moments([1, 0, 0, 0, 2], np.zeros((5, 5)), t0=0, dt=1)
        >>> print(mean[4].round(3))
        1.368
        """
        checks.finite(t0=t0)
        checks.at_least(0, dt=dt)
        x = checks.real_array("mean0", mean0, (5,)) - self._centre
        p, start = self._record, moments_of(x, checks.covariance("cov0", cov0, 5))

        def with_panels(panels: int) -> tuple[Array, Array]:
            mean, cov = np.empty(5), np.empty((5, 5))
            moments = quadrature(p, start, float(t0), float(dt), PRECISE, panels, True)
            store_moments(moments, mean, cov)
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
        """The public state less the kernels' state, which counts b from b̂ and γ from γ̂."""
        return np.array([0, 0, self.b_hat.real, self.b_hat.imag, self.gamma_hat])

    @property
    def _record(self) -> Parameters:
        """The parameters as the kernels take them."""
        values = vars(self) | {
            "omega_hat": self.omega,
            "forcing": self.forcing_amplitude,
            "lambda_b": complex(-self.gamma_b, self.omega_b),
        }
        row = tuple(values.get(name, 0) for name in PARAMETERS.names or ())
        return np.array([row], (np.record, PARAMETERS))[0]
