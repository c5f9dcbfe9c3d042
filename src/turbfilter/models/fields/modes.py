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

NEGLIGIBLE = 1e-13  # of a layer's largest power: a mode this weak is single precision's rounding
Metric = Callable[[Array], Array]


class Levels(NamedTuple):
    """Bias noises as pure numbers, so that they mean the same in any units of u and of time."""

    damping: float = 0.2  # sd(γ) / γ̂; u has a finite variance while 2 damping² < rate
    bias: float = 0.25  # sd(b) / (γ̂ sd(u))
    rate: float = 0.1  # d_γ / γ̂, and the same for b
    white: float = 1.0  # σ_u over the mean stochastic model's


DEFAULT, OFF = Levels(), Levels(damping=0.0, bias=0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Complex amplitudes u, each of which fluctuates about its `mean` as

        du = [(−γ + iω) u + b] dt + σ_u dW,

    where γ, ω and b are Ornstein–Uhlenbeck processes, as in `SpekfMode`. Make one with `fit`,
    `fit_coefficients` or `ornstein_uhlenbeck`.

    parameters: a record array, with `gamma_hat`, `omega_hat`, `sigma_u` and the rest for each mode.
    basis: how the modes make up a field. Without one, they are observed through their sum.
    rest: the modes beyond a cutoff, which are not forecast and count as observation noise.
    """

    parameters: Any
    mean: Array
    basis: Basis | None = None
    rest: "Modes | None" = None

    @classmethod
    def fit(cls, training: Any, *, cutoff: int | None = None, metric: Metric | None = None) -> Self:
        """Fit each Fourier mode of an evenly sampled, periodic field, with the default bias noises.

        training: a DataArray over (time, [layer,] [y,] x), in any order and direction; or an array
            with unit time steps. Filters return their estimates on its coordinates.
        cutoff: the largest |k| along any axis that filters estimate, which bounds their cost.
        metric: of k², the matrices that weigh the layers from the top down, such as
            `Phillips.energy_matrix`. The modes of several layers are their EOFs in this norm; by
            default all layers count alike.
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
        """Like `fit`, from a real field's Fourier coefficients over (time, [layer,] wavenumber).

        Filters then return coefficients too. Without `wavenumbers`, the columns are any modes.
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
        """The mean stochastic model, du = (−γ̂ + iω̂) u dt + σ dW, with E|u|² = `variance`.

        It has no bias noises. `wavenumbers` makes the modes the coefficients of a real field.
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
        u = basis.amplitudes(coefficients) if basis else coefficients
        damping, frequency, variance = fit_rates(u, dt)
        plain = cls.ornstein_uhlenbeck(damping, frequency, variance, u.mean(axis=0, dtype=complex))
        return replace(plain, basis=basis).with_bias_noise()

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return f"<Modes: {len(self)}" + (f" of {self.basis.name!r}>" if self.basis else ">")

    def __getitem__(self, chosen: Any) -> Self:
        """Some of the modes, no longer as a field."""
        return type(self)(self.parameters[chosen].copy(), self.mean[chosen])

    @property
    def variance(self) -> Array:
        """E|u′|² with the stochastic parameters switched off."""
        return self.parameters.sigma_u**2 / (2 * self.parameters.gamma_hat)

    def changed(self, **values: ArrayLike) -> Self:
        """With new values, one or one per mode, for some of the `parameters`."""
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
        """With a stochastic γ and b, by a rule that is free of units.

        damping: sd(γ) / γ̂.
        bias: sd(b) / (γ̂ sd(u)).
        rate: at which both relax, over γ̂.
        white: a factor on σ_u.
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
        """One path of the field, or of `u`, and of each mode's `gamma`. It starts from the mean."""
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
    if wavenumbers is None:
        return None
    k = checks.wavenumbers(wavenumbers)
    if len(k) != count:
        raise ValueError(f"there are {len(k)} wavenumbers for {count} modes")
    return Basis(k, name=name)
