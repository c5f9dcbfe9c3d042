"""Observations, checked against a model and laid out for kernels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from turbfilter.numerics import timeline
from turbfilter.numerics.arrays import Array
from turbfilter.numerics.user_functions import UserFunction
from turbfilter.observations import Observations


@dataclass(frozen=True, eq=False)
class Record:
    """`noise` and `G` have a first axis for time, of length 1 if they are constant.

    labels: the times as they were given.
    noise: the matrices R, or only their diagonals.
    G, h: the operator as matrices, or as a function; with neither, the state itself is observed.
    """

    labels: Array
    values: Array
    noise: Array
    G: Array | None = None
    h: UserFunction | None = None

    @property
    def times(self) -> Array:
        return timeline.numbers(self.labels)

    @property
    def R(self) -> Array:
        noise = self.noise
        return noise if noise.ndim == 3 else noise[..., None] * np.eye(noise.shape[1])

    @property
    def variances(self) -> Array:
        """The diagonals of R."""
        noise = self.noise
        return noise if noise.ndim == 2 else np.diagonal(noise, axis1=1, axis2=2).copy()

    @property
    def observed(self) -> Array:
        """Whether anything is observed, at each time."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, part: slice) -> Self:
        def cut(stack: Any) -> Any:
            return stack if stack is None or len(stack) == 1 else stack[part]

        labels, values = self.labels[part], self.values[part]
        return replace(self, labels=labels, values=values, noise=cut(self.noise), G=cut(self.G))

    def followed_by(self, later: Self) -> Self:
        """Both records as one. They must have the same columns, and the same kind of operator."""

        def join(a: Any, b: Any) -> Any:
            if a is None or (len(a) == 1 and np.array_equal(a, b)):
                return a
            parts = (a, len(self)), (b, len(later))
            return np.concatenate([np.broadcast_to(c, (k, *c.shape[1:])) for c, k in parts])

        alike = self.noise.ndim == later.noise.ndim
        return replace(
            later,
            labels=np.append(self.labels, later.labels),
            values=np.vstack([self.values, later.values]),
            noise=join(self.noise, later.noise) if alike else join(self.R, later.R),
            G=join(self.G, later.G),
        )

    def head(self, count: int) -> Self:
        """The record up to its `count`-th observed time."""
        length = count
        while len(found := np.flatnonzero(self[:length].observed)) < count:
            if length >= len(self):
                return self
            length *= 4
        return self[: found[count - 1] + 1]


def check_kind(observations: Any) -> None:
    if not isinstance(observations, Observations):
        raise ValueError(
            "this filter takes Observations(times, values, noise_variance), "
            f"not a {type(observations).__name__}"
        )
