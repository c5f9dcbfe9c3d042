"""A periodic field as independent stochastic Fourier modes: superresolution's forecast model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from turbfilter.aliasing import SparseGrid, flat_index, transform
from turbfilter.arrays import Array, Seed
from turbfilter.coordinates import LAYER, axes_of, time_axis
from turbfilter.errors import BlowUpError
from turbfilter.grids import Grid, as_field, clock_of
from turbfilter.inputs import checks, timeline
from turbfilter.models.fields.basis import Basis
from turbfilter.models.fields.mean_model import fit_rates, sampling_interval
from turbfilter.models.mode.paths import sample_path
from turbfilter.models.mode.state import PARAMETERS
from turbfilter.numerics.batches import batches

NEGLIGIBLE = 1e-13  # A mode with less than this share of a layer's top variance is only rounding.
Metric = Callable[[Array], Array]


class Levels(NamedTuple):
    """The arguments of `Modes.with_bias_noise`. They do not depend on the units of u or of time."""

    damping: float = 0.2  # sd(γ) / γ̂; u has a finite variance while 2 damping² < rate
    bias: float = 0.25  # sd(b) / (γ̂ sd(u))
    rate: float = 0.1  # the rate at which γ and b relax, over γ̂
    white: float = 1.0  # σ_u over its value in the mean stochastic model


DEFAULT, OFF = Levels(), Levels(damping=0.0, bias=0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """A periodic field whose Fourier modes are independent stochastic processes.

    This is the cheap forecast model of superresolution, which `filters.MSM`, `filters.GCSSF`,
    `filters.MultiSPEKF` and `filters.MonteCarloSPEKF` use. Random terms stand in for the nonlinear
    interactions between the modes. Each mode's complex amplitude is its `mean` plus a fluctuation u
    (Chen, Branicki & Wu 2012; Branicki, Majda & Law, §4.2.1)::

        du = [(−γ + iω) u + b + f] dt + σ_u dW_u
        db = λ_b (b − b̂) dt + σ_b dW_b
        dγ = −d_γ (γ − γ̂) dt + σ_γ dW_γ
        dω = −d_ω (ω − ω̂) dt + σ_ω dW_ω

    The damping γ, the frequency ω and the bias b wander about their means γ̂, ω̂ and b̂, and f is a
    periodic forcing. The W are independent Wiener processes, as in `SpekfMode`. We call σ_b and σ_γ
    the bias noises. Without them and σ_ω, each mode is an Ornstein–Uhlenbeck process, which is
    known as the mean stochastic model.

    Make the modes with `fit`, `fit_coefficients` or `ornstein_uhlenbeck`, which leave f, b̂ and σ_ω
    at zero. ``len(modes)`` counts them, and ``modes[chosen]`` selects some.

    Parameters
    ----------
    parameters : record array
        One record for each mode. Its real fields are `gamma_hat`, `omega_hat`, `sigma_u`,
        `sigma_b`, `d_gamma`, `sigma_gamma`, `d_omega`, `sigma_omega` and `forcing_frequency`. Its
        complex fields are `b_hat`, `lambda_b`, and the amplitude `forcing` of f.
    mean : complex array
        The time mean of each mode's amplitude.
    basis : Basis, optional
        The wavenumbers, layers and grid by which the modes make up a field. Modes without a basis
        are observed through their sum.
    rest : Modes, optional
        The modes beyond a cutoff. Filters do not forecast them, and count them as observation
        noise.

    Examples
    --------
    A field of two travelling waves has two modes.

    >>> import numpy as np
    >>> from turbfilter import models
    >>> t, x = np.arange(200)[:, None], np.linspace(0, 2 * np.pi, 16, endpoint=False)
    >>> modes = models.Modes.fit(np.sin(x - 0.3 * t) + np.sin(5 * x + 0.5 * t))
    >>> modes.parameters.omega_hat.round(2)
    array([-0.3,  0.5])
    """

    parameters: Any
    mean: Array
    basis: Basis | None = None
    rest: "Modes | None" = None

    @classmethod
    def fit(cls, training: Any, *, cutoff: int | None = None, metric: Metric | None = None) -> Self:
        """Fit a stochastic process to each Fourier mode of a periodic field.

        Each mode gets the mean and the variance that it has in the training record. Its mean
        damping and frequency match its complex autocorrelation at the first lag where that falls
        below 1/e in size. The bias noises are the defaults of `with_bias_noise`. Modes that the
        record lacks are left out.

        If the field has layers, the modes of each wavenumber are its vertical empirical orthogonal
        functions (EOFs). A filter then estimates all layers from the observed one.

        Parameters
        ----------
        training : DataArray or array
            The field over (time, [layer,] [y,] x), at 8 or more evenly spaced times and without
            gaps. A DataArray's axes may be in any order and direction, and filters return their
            estimates under its name and on its coordinates. A plain array has unit time steps. A
            field without a name is called "estimate".
        cutoff : int, optional
            The largest wavenumber along any axis that filters estimate, which bounds their cost.
            The modes beyond it count as observation noise. By default all modes are estimated.
        metric : callable, optional
            For a field with layers, the function that takes an array of K squared wavenumbers and
            returns the (K, layers, layers) matrices of a norm, such as `Phillips.energy_matrix`.
            Its layers count from the top down. The modes are orthonormal in this norm. By default
            all layers count alike, whatever their units.

        Returns
        -------
        Modes
            The fitted modes.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import models
        >>> training = np.random.default_rng(0).standard_normal((100, 16))
        >>> len(models.Modes.fit(training)), len(models.Modes.fit(training, cutoff=3))
        (9, 4)
        """
        data = as_field(training, "the training field")
        if missing := int(np.isnan(data.values).sum()):
            raise ValueError(
                f"the training field has {missing:,} missing values, and must be whole"
            )
        if (data.values == data.values[0]).all():
            raise ValueError("the training field is constant in time, so there is nothing to fit")
        grid, real, labels = Grid.of(data), data.dtype == float, data.time.values
        dt = sampling_interval(timeline.numbers(labels), labels)
        k = SparseGrid(grid.shape, grid.shape, real=real).wavenumbers
        name, is_layered = str(data.name or "estimate"), LAYER in data.dims
        whole = Basis(k, real, name=name, grid=grid, clock=clock_of(data))
        coefficients = _coefficients(data.values, k, grid.shape)
        del data  # A large record is held at most twice at any moment.
        present = _present(coefficients)
        if cutoff is not None:
            checks.count(1, cutoff=cutoff)
        beyond = present & (abs(k).max(axis=1) > (cutoff or np.inf))
        if not (present & ~beyond).any():
            raise ValueError(f"the training field has no modes up to cutoff={cutoff}")
        parts = [
            (whole.subset(chosen), coefficients[..., chosen])
            for chosen in (present & ~beyond, beyond)
            if chosen.any()
        ]
        del coefficients
        kept, *rest = (
            cls._fitted(values, dt, basis.with_layers(values, metric) if is_layered else basis)
            for basis, values in parts
        )
        return replace(kept, rest=rest[0] if rest else None)

    @classmethod
    def fit_coefficients(
        cls,
        coefficients: ArrayLike,
        dt: Any,
        wavenumbers: ArrayLike | None = None,
        *,
        name: str = "u",
        metric: Metric | None = None,
    ) -> Self:
        """Fit the modes as `fit` does, but to a record of Fourier coefficients.

        Filters of these modes return coefficients too, and not a field on a grid.

        Parameters
        ----------
        coefficients : complex array or DataArray
            The coefficients of a real field, over (time, [layer,] wavenumber).
        dt : float or timedelta
            The interval between the record's times.
        wavenumbers : (K,) or (K, 2) array of int, optional
            The wavenumber k or (k_y, k_x) of each column, with only one of each pair k and −k.
            Without wavenumbers the columns are any modes, which are observed through their sum, and
            there can be no layers.
        name : str
            The name of the coefficients in results, if there are `wavenumbers`.
        metric : callable, optional
            For a field with layers, the function that takes an array of K squared wavenumbers and
            returns the (K, layers, layers) matrices of a norm, such as `Phillips.energy_matrix`.
            Its layers count from the top down. The modes are orthonormal in this norm. By default
            all layers count alike, whatever their units.

        Returns
        -------
        Modes
            The fitted modes.

        Examples
        --------
        >>> import numpy as np
        >>> from turbfilter import models
        >>> coefficients = np.exp(1j * np.outer(0.1 * np.arange(300), [2, -3]))
        >>> modes = models.Modes.fit_coefficients(coefficients, dt=0.1, wavenumbers=[1, 5])
        >>> modes.parameters.omega_hat.round(1)
        array([ 2., -3.])
        """
        values, dt = coefficients, timeline.duration(dt)
        if isinstance(values, xr.DataArray) and values.ndim:
            time = values.dims[time_axis(axes_of(values))]
            values = values.transpose(time, *[LAYER] * (LAYER in values.dims), ...).sortby(time)
        if type(values) is not np.ndarray:  # A plain array may be large, and is not copied.
            values = checks.with_gaps("coefficients", values)
        checks.positive(dt=dt)
        if values.ndim not in (2, 2 + (wavenumbers is not None)):
            raise ValueError("coefficients must be over (time, [layer,] wavenumber)")
        basis = _basis(wavenumbers, values.shape[-1], name)
        if basis and values.ndim == 3:
            basis = basis.with_layers(values, metric)
        return cls._fitted(values, dt, basis)

    @classmethod
    def ornstein_uhlenbeck(
        cls,
        damping: ArrayLike,
        frequency: ArrayLike,
        variance: ArrayLike,
        mean: ArrayLike = 0.0,
        *,
        wavenumbers: ArrayLike | None = None,
        name: str = "u",
    ) -> Self:
        """Make modes that follow the mean stochastic model, from given parameters.

        Each mode is an Ornstein–Uhlenbeck process, and has no bias noises::

            du = (−γ̂ + iω̂) u dt + σ_u dW,      E|u|² = σ_u² / (2γ̂)

        Parameters
        ----------
        damping : float or (K,) array
            The damping γ̂ of each mode, which must be positive.
        frequency : float or (K,) array
            The angular frequency ω̂ of each mode.
        variance : float or (K,) array
            The stationary variance ``E|u|²`` of each mode.
        mean : complex or (K,) array
            The mean about which each mode fluctuates.
        wavenumbers : (K,) or (K, 2) array of int, optional
            The wavenumbers, which make the modes the Fourier coefficients of a real field. Without
            them the modes are observed through their sum.
        name : str
            The name of the coefficients in results, if there are `wavenumbers`.

        Returns
        -------
        Modes
            The K modes.

        Examples
        --------
        >>> from turbfilter import models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.5, 2], frequency=1, variance=1)
        >>> modes.parameters.sigma_u
        array([1., 2.])
        """
        damping, frequency, variance, mean = np.broadcast_arrays(
            np.atleast_1d(damping), frequency, variance, mean
        )
        finite = np.isfinite(damping + frequency + variance + mean)
        if damping.ndim != 1 or not ((damping > 0) & (variance >= 0) & finite).all():
            raise ValueError("modes need a positive damping, a variance ≥ 0 and finite parameters")
        p = np.zeros(len(damping), PARAMETERS).view(np.recarray)
        p.gamma_hat, p.omega_hat, p.sigma_u = damping, frequency, np.sqrt(2 * damping * variance)
        p.lambda_b = -damping  # Any stable value serves while σ_b = 0.
        basis = _basis(wavenumbers, len(p), name)
        return cls(
            p, basis.amplitudes(mean.astype(complex)) if basis else mean.astype(complex), basis
        )

    @classmethod
    def _fitted(cls, coefficients: Array, dt: float, basis: Basis | None) -> Self:
        """Return the modes of a record of coefficients, with the default bias noises."""
        u = basis.amplitudes(coefficients) if basis else coefficients
        damping, frequency, variance = fit_rates(u, dt)
        plain = cls.ornstein_uhlenbeck(damping, frequency, variance, u.mean(axis=0, dtype=complex))
        return replace(plain, basis=basis).with_bias_noise()

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return f"<Modes: {len(self)}" + (f" of {self.basis.name!r}>" if self.basis else ">")

    def __getitem__(self, chosen: Any) -> Self:
        """Return the `chosen` modes. They have no basis, and so no longer make up a field."""
        return type(self)(self.parameters[chosen].copy(), self.mean[chosen])

    @property
    def variance(self) -> Array:
        """The stationary variance of each mode if γ and ω are constant and there is no bias."""
        return self.parameters.sigma_u**2 / (2 * self.parameters.gamma_hat)

    def changed(self, **values: ArrayLike) -> Self:
        """Return a copy of the modes in which some parameters have new values.

        Parameters
        ----------
        **values : float, complex or array
            The new values, under the names of the fields of `parameters`. Each is one number for
            all modes, or one for each mode.

        Returns
        -------
        Modes
            The changed modes.

        Examples
        --------
        >>> from turbfilter import models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.5, 2], frequency=1, variance=1)
        >>> modes.changed(sigma_u=2).variance
        array([4., 1.])
        """
        parameters = self.parameters.copy()
        for name, value in values.items():
            checks.one_of(PARAMETERS.names or (), parameter=name)
            parameters[name] = value
            if not np.isfinite(parameters[name]).all():
                raise ValueError(f"{name} must be finite")
        if (parameters.gamma_hat <= 0).any() or (parameters.lambda_b.real >= 0).any():
            raise ValueError("gamma_hat must be positive, and the real part of lambda_b negative")
        return replace(self, parameters=parameters)

    def with_bias_noise(
        self,
        damping: float = DEFAULT.damping,
        bias: float = DEFAULT.bias,
        rate: float = DEFAULT.rate,
        white: float = DEFAULT.white,
    ) -> Self:
        """Return a copy of the modes with a stochastic damping γ and bias b of a given strength.

        The arguments are ratios, so they mean the same in any units and serve all modes alike. The
        bias turns at its mode's mean frequency. `filters.GCSSF.tuned` fits the four ratios to
        observations.

        Parameters
        ----------
        damping : float
            The standard deviation (sd) of γ, over the mean damping γ̂. The variance of u is finite
            only if ``2 * damping**2 < rate``.
        bias : float
            The sd of b, over γ̂ times the sd of u.
        rate : float
            The rate at which γ and b relax to their means, over γ̂.
        white : float
            The factor by which the present amplitude σ_u of the white noise is multiplied.

        Returns
        -------
        Modes
            The changed modes.

        Examples
        --------
        >>> from turbfilter import models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.5, 2], frequency=1, variance=1)
        >>> modes.with_bias_noise(rate=0.1).parameters.d_gamma
        array([0.05, 0.2 ])
        """
        checks.at_least(0, damping=damping, bias=bias, white=white)
        checks.positive(rate=rate)
        p = self.parameters
        d = rate * p.gamma_hat
        return self.changed(
            d_gamma=d,
            lambda_b=-d + 1j * p.omega_hat,
            sigma_gamma=damping * p.gamma_hat * np.sqrt(2 * d),
            sigma_b=bias * p.gamma_hat * np.sqrt(2 * d * self.variance),
            sigma_u=white * p.sigma_u,
        )

    def simulate(self, times: ArrayLike, seed: Seed = 0) -> xr.Dataset:
        """Simulate one path of the modes, which starts from their means.

        Parameters
        ----------
        times : (T,) array of numbers or dates
            The increasing times at which the path is returned.
        seed : int, SeedSequence or Generator
            The source of the noise.

        Returns
        -------
        Dataset
            The field under its name, or its Fourier coefficients if the modes have no grid. Modes
            without wavenumbers give `u` over (time, mode). Each mode's damping is `gamma`, over
            (time, mode).

        Raises
        ------
        BlowUpError
            If the damping is so noisy that a mode overflows.

        Examples
        --------
        >>> from turbfilter import models
        >>> modes = models.Modes.ornstein_uhlenbeck(damping=[0.5, 2], frequency=1, variance=1)
        >>> modes.simulate([0, 1, 2]).u.shape
        (3, 2)
        """
        labels, rng = timeline.labels(times), np.random.default_rng(seed)
        paths = np.zeros((len(self), len(labels), 4), complex)
        for p, path in zip(self.parameters, paths, strict=True):
            sample_path(p, timeline.numbers(labels), rng, path)
        if not (finite := np.isfinite(paths).all(axis=(0, 2))).all():
            raise BlowUpError(
                f"a mode blew up by time {labels[finite.argmin()]}: lower sigma_gamma"
            )
        u, gamma = paths[..., 0].T + self.mean, paths[..., 2].real.T + self.parameters.gamma_hat
        result = xr.Dataset({"gamma": (("time", "mode"), gamma)}, {"time": labels})
        if not (basis := self.basis):
            return result.assign(u=(("time", "mode"), u))
        values = basis.values(u)
        if self.rest:
            values += self.rest.simulate(labels, rng)[basis.name].values
        return result.assign({basis.name: (basis.dimensions, values)}).assign_coords(
            basis.coordinates
        )


def _coefficients(fields: Array, wavenumbers: Array, shape: tuple[int, ...]) -> Array:
    """Return the fields' Fourier coefficients at these wavenumbers, along the last axis."""
    places = flat_index(wavenumbers, shape)
    coefficients = np.empty((*fields.shape[: -len(shape)], len(places)), complex)
    for times in batches(len(fields), fields[0].size):
        coefficients[times] = transform(fields[times], len(shape))[..., places]
    return coefficients


def _present(coefficients: Array) -> Array:
    """Return, for each wavenumber, whether any layer has more than rounding errors there."""
    power, variance = np.empty((2, *coefficients.shape[1:]))
    for part in batches(coefficients.shape[-1], coefficients[..., 0].size):
        power[..., part] = np.mean(abs(coefficients[..., part]) ** 2, axis=0)
        variance[..., part] = coefficients[..., part].var(axis=0)
    is_strong = power > NEGLIGIBLE * variance.max(axis=-1, keepdims=True)
    return np.asarray(np.atleast_2d(is_strong).any(axis=0))


def _basis(wavenumbers: ArrayLike | None, count: int, name: str) -> Basis | None:
    """Return the basis, without a grid, of `count` wavenumbers; or None if none are given."""
    if wavenumbers is None:
        return None
    k = checks.wavenumbers(wavenumbers)
    if len(k) != count:
        raise ValueError(f"there are {len(k)} wavenumbers for {count} modes")
    return Basis(k, name=name)
