"""A model whose state has some of its parameters appended, as components that never change."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.jit import inlined
from turbfilter.compiler.scratch import matrix, vector
from turbfilter.inputs import checks
from turbfilter.models.state_space.base import Schedule, StateSpaceModel
from turbfilter.models.state_space.linear import Linear
from turbfilter.models.state_space.lorenz63 import Lorenz63
from turbfilter.models.state_space.lorenz96 import Lorenz96
from turbfilter.models.state_space.map import Map
from turbfilter.models.state_space.ode import ODE
from turbfilter.numerics.differences import FIRST_STEP
from turbfilter.numerics.linalg import fill
from turbfilter.numerics.rk4 import Stepper
from turbfilter.user_code.augmented_steps import AugmentedStep
from turbfilter.user_code.parameters import Parameters

# The names that can be estimated, in the order of each model's `_parameters`.
BUILT_IN = {
    Linear: ("forcing", "transition"),
    Lorenz63: ("sigma", "rho", "beta"),
    Lorenz96: ("forcing",),
}


def estimable(model: StateSpaceModel) -> dict[str, Array]:
    """Return the values of the model's parameters that have a name and are real numbers."""
    names = next((BUILT_IN[kind] for kind in BUILT_IN if isinstance(model, kind)), ())
    named, values = {name: getattr(model, name) for name in names}, {}
    if isinstance(model, Map | ODE) and isinstance(model.parameters, Mapping):
        named = dict(model.parameters)
    for name, value in named.items():
        try:
            values[name] = checks.real_array(name, value)
        except (ValueError, TypeError):
            continue  # A Map's parameters may be any objects.
    return values


def augmented(model: StateSpaceModel, parameters: Parameters) -> StateSpaceModel:
    """Return the model of the flattened state followed by the estimated parameters."""
    common: dict[str, Any] = {
        "dt": model.dt,
        "noise_variance": np.pad(model._noise, (0, len(parameters))),
        "noise_before_step": model.noise_before_step,
    }
    if not isinstance(model, Map):
        return AugmentedModel(model, parameters, **common)
    step = AugmentedStep.around(model._user_step, parameters)
    start = np.append(model._start, parameters.mean)
    return AugmentedMap(step, initial_state=start, vectorised=model.vectorised, **common)


class AugmentedMap(Map):
    """The augmented form of a `Map`. Its function is an `AugmentedStep`, which is used as it is."""

    @property
    def _user_step(self) -> Any:
        return self._function


@dataclass(frozen=True, kw_only=True, eq=False)
class AugmentedModel(StateSpaceModel):
    """The augmented form of a compiled model.

    Each step first writes the parameters from the augmented state into the model's vector p.
    """

    model: StateSpaceModel = field(kw_only=False)
    estimated: Parameters = field(kw_only=False)

    @cached_property
    def _start(self) -> Array:
        return np.append(self.model._start, self.estimated.mean)

    @property
    def _stepper(self) -> Stepper:
        flow, tangent, _ = self.model._stepper
        return _stepper(flow, tangent, self.model.dimension, len(self.estimated))

    @property
    def _parameters(self) -> Array:
        """The vector p of the augmented model, which has three parts.

        They are the index of each estimated number in the model's own vector, each number's typical
        size for the finite differences, and the model's own vector.
        """
        place, places = self.model.dimension if isinstance(self.model, ODE) else 0, []
        for name, value in estimable(self.model).items():
            if name in self.estimated.values:
                places.append(place + np.flatnonzero(self.estimated.variances[name]))
            place += value.size
        sizes = np.maximum(abs(self.estimated.mean), self.estimated.sd)
        return np.concatenate([*places, sizes, self.model._parameters])

    def _schedule(self, labels: Array, start: float) -> Schedule:
        return self.model._schedule(labels, start)


@cache
def _stepper(own_flow: Kernel, own_tangent: Kernel, n: int, count: int) -> Stepper:
    """Return the stepper of a state z that has n components followed by `count` parameters.

    The derivatives by the parameters are central differences.
    """

    @inlined
    def unpack(p: Array, z: Array, x: Array) -> None:
        """Copy z's state into x, and its parameters into the model's own part of p."""
        for i in range(n):
            x[i] = z[i]
        for j in range(count):
            p[2 * count + int(p[j])] = z[n + j]

    @inlined
    def flow(p: Array, t: float, z: Array, h: float) -> None:
        x = vector(n)
        unpack(p, z, x)
        own_flow(p[2 * count :], t, x, h)
        for i in range(n):
            z[i] = x[i]

    @inlined
    def tangent(p: Array, t: float, z: Array, h: float, L: Array) -> None:
        x, of_state, own = vector(n), matrix(n, n), p[2 * count :]
        fill(0.0, L)
        for j in range(count):
            L[n + j, n + j], step = 1.0, FIRST_STEP * p[count + j]
            for sign in range(-1, 2, 2):
                unpack(p, z, x)
                own[int(p[j])] += sign * step
                own_flow(own, t, x, h)
                for i in range(n):
                    L[i, n + j] += sign * x[i] / (2 * step)
        unpack(p, z, x)
        own_tangent(own, t, x, h, of_state)
        for i in range(n):
            z[i] = x[i]
            for j in range(n):
                L[i, j] = of_state[i, j]

    return Stepper(flow, tangent, None)
