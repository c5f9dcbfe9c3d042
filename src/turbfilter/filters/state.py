"""All that a filter knows at one time. A result stores its last state, so that a run can go on."""

import base64
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbfilter.arrays import Array

ATTRIBUTE, FORMAT_VERSION = "last_state", 2
FLAT = 1e100  # the variance of what is not known at all
STORED_AS = {"diffuse": "wide", "unexplained": "surprised"}  # the file format's names of two fields


def _none() -> Array:
    return np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class State:
    """A Gaussian with the covariance `covariance` + `diffuse`ᵀ `diffuse`, or else an ensemble.

    covariance: a matrix, or only the variances.
    diffuse: as rows, the directions in which little or nothing is known. See `filters.diffuse`.
    status: whether each of those directions has been observed, as that module defines it.
    analysed: whether an observation has just been used, so that inflation is due.
    ensemble: the members, if there are any, already inflated for the next forecast.
    generator: the state of the random stream that drives an ensemble.
    weights: the logarithms of the members' weights, if they differ.
    unexplained: whether no particle could explain the last observations.
    opened: at how many observed times the EKF has stood in for an ensemble filter so far.
    shared, shared_root: the LETKF's shared components and their V. See `state_space.shared`.
    shared_shifts: the bias and the drift of `state_space.shared_errors`, as rows.
    trial: the comparison of default starts, as text, until it is final. See `start_selection`.
    stands_for: the filter's own number of members, if `Prior.of` gave the ensemble another number.
    estimated: for each parameter in `estimate=`, which of its entries are estimated.
    parameters: the mean of those entries, and then each member's values. `mean` and `ensemble`
        leave them out, but the other arrays have them as further components. See
        `state_space.estimation`.
    reach: which components each parameter has affected, until it affects an observation.
    inflation: the memory of `inflation="auto"`. See `adaptive_inflation`.
    window: the IEnKS's `members` at earlier times, and the `intervals` from those times on.
    """

    time: float
    mean: Array
    covariance: Array
    diffuse: Array = field(default_factory=_none)
    status: Array = field(default_factory=lambda: np.zeros(0, int))
    analysed: bool = False
    ensemble: Array = field(default_factory=_none)
    generator: dict[str, Any] | None = None
    weights: Array = field(default_factory=lambda: np.zeros(0))
    unexplained: bool = False
    opened: int = 0
    shared: Array | None = None
    shared_root: Array = field(default_factory=_none)
    shared_shifts: Array = field(default_factory=_none)
    trial: str = ""
    stands_for: int = 0
    estimated: dict[str, Array] = field(default_factory=dict)
    parameters: Array = field(default_factory=_none)
    reach: Array | None = None
    inflation: dict[str, Array] | None = None
    window: dict[str, Any] | None = None

    @property
    def total_covariance(self) -> Array:
        """The covariance of the members, or else the sum of the ordinary and the diffuse part."""
        if len(self.ensemble):
            weights = np.exp(self.weights) if len(self.weights) else None
            return np.atleast_2d(np.cov(self.ensemble.T, aweights=weights))
        if not len(self.diffuse):
            return self.covariance
        return self.covariance + self.diffuse.T @ self.diffuse

    @property
    def is_diffuse(self) -> bool:
        """Whether some variance is too large to be held in one matrix with the others."""
        return len(self.diffuse) > 0 or bool((self.covariance >= FLAT).any())


def check_continues(start: State, now: dict[str, Array]) -> None:
    """Refuse an earlier result that has estimated other parameters than are estimated `now`."""
    before = start.estimated
    if before and not (
        list(before) == list(now) and all(np.array_equal(before[k], now[k]) for k in now)
    ):
        raise ValueError(
            f"the earlier result has estimated {list(before)}, so continue it with an ensemble "
            "filter whose estimate= has the same names and entries. To change them, put the "
            "estimates into the model, and start from filters.Prior.of(members, time) or "
            "filters.Prior(mean, covariance, time)"
        )


def dumps(state: Any) -> str:
    """Return a dataclass as text, which passes through xarray and NetCDF as an attribute."""
    header = {"version": FORMAT_VERSION, "kind": type(state).__name__}
    fields = {STORED_AS.get(name, name): value for name, value in vars(state).items()}
    return json.dumps(header | fields, default=_encoded)


def loads(text: str, kind: type) -> Any:
    """Return the dataclass of this `kind` that `dumps` has turned into text."""
    fields = json.loads(text, object_hook=_decoded)
    # Format 1 lacks the fields of `State` from `opened` on, whose defaults then stand.
    if (version := fields.pop("version")) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"the result's state has the unknown format {version}: upgrade turbfilter")
    if fields.pop("kind") != kind.__name__:
        raise ValueError("the earlier result comes from another kind of filter")
    names = {stored: name for name, stored in STORED_AS.items()}
    return kind(**{names.get(key, key): value for key, value in fields.items()})


def resumed(state: dict[str, Any]) -> np.random.Generator:
    """Return the random stream whose `bit_generator.state` this is."""
    bits = getattr(np.random, state["bit_generator"])()
    bits.state = state
    return np.random.Generator(bits)


def _encoded(array: Array) -> dict[str, Any]:
    data = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "base64": data}


def _decoded(entry: dict[str, Any]) -> Any:
    if "base64" not in entry:
        return entry
    flat = np.frombuffer(base64.b64decode(entry["base64"]), entry["dtype"])
    return flat.reshape(entry["shape"]).copy()
