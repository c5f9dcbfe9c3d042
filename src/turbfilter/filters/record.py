"""Observations that have been checked against a model, in the arrays that kernels take."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from turbfilter.arrays import Array
from turbfilter.inputs import timeline
from turbfilter.numerics.sparse_matrices import Matrices
from turbfilter.observations import Observations
from turbfilter.user_code.user_functions import UserFunction


@dataclass(frozen=True, eq=False)
class Record:
    """The observations of one run. `noise` and `G` are over time, or have length 1 if constant.

    labels: the times as they were given, which may be dates.
    values: over (time, column), with NaN where a value is missing.
    noise: the noise covariances R, or only their diagonals.
    G, h: the operator as matrices, or as a function. Sparse matrices are a tuple. With neither, the
        state itself is observed.
    """

    labels: Array
    values: Array
    noise: Array
    G: Array | Matrices | None = None
    h: UserFunction | None = None

    @property
    def times(self) -> Array:
        """The times as numbers."""
        return timeline.numbers(self.labels)

    @property
    def R(self) -> Array:
        """The noise covariances as full matrices."""
        noise = self.noise
        return noise if noise.ndim == 3 else noise[..., None] * np.eye(noise.shape[1])

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.G, tuple)

    @property
    def dense_G(self) -> Array:
        """The operator as dense matrices. It has no meaning if the operator is a function."""
        if (G := self.G) is None:
            return np.eye(self.values.shape[1])[None]
        return np.array([matrix.toarray() for matrix in G]) if isinstance(G, tuple) else G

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
        """Return both records as one. They must have the same columns and kind of operator."""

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
            G=self._sparse_G(later) if self.is_sparse or later.is_sparse else join(self.G, later.G),
        )

    def _sparse_G(self, later: Self) -> Matrices:
        """Return the sparse matrices of this record, followed by those of a later one."""
        ours, theirs = (tuple(map(sparse.csr_array, each.G)) for each in (self, later))  # type: ignore[arg-type]
        if len(ours) == len(theirs) == 1 and not (ours[0] != theirs[0]).nnz:
            return ours
        return ours * (len(self) // len(ours)) + theirs * (len(later) // len(theirs))

    def as_arrays(self) -> dict[str, Any]:
        """Return the fields in a form that can be stored. For `h`, only whether there is one."""
        fields = vars(self) | {"h": self.h is not None}
        if isinstance(self.G, tuple):
            fields["G"] = [((G.data, G.indices, G.indptr), G.shape) for G in self.G]
        return fields

    @classmethod
    def from_arrays(cls, fields: dict[str, Any], h: UserFunction | None) -> Self:
        """Undo `as_arrays`, given the function `h` that could not be stored."""
        G = fields["G"]
        if isinstance(G, list):
            G = tuple(sparse.csr_array(tuple(parts), tuple(shape)) for parts, shape in G)
        return replace(cls(**fields), G=G, h=h)

    def head(self, count: int) -> Self:
        """Return the record up to its `count`-th time with observations."""
        length = count
        while len(found := np.flatnonzero(self[:length].observed)) < count:
            if length >= len(self):
                return self
            length *= 4
        return self[: found[count - 1] + 1]


def check_kind(observations: Any) -> None:
    """Refuse anything but `Observations`."""
    if not isinstance(observations, Observations):
        raise ValueError(
            "this filter takes Observations(times, values, noise_variance), "
            f"not a {type(observations).__name__}"
        )
