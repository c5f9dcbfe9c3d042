"""A user's step of a model, which Python runs as it is written, here or on an executor.

An executor's workers import this module, so it must stay free of numba.
"""

import traceback
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import StepFailure
from turbfilter.user_code.executors import results
from turbfilter.user_code.signatures import TIME_NAMES, argument_names, arguments_of, time_by_name

GROUPS = 16  # at most, into which an ensemble is cut; fixed, so that no number depends on workers
LARGEST = 1e150  # A state beyond this cannot be squared.
SIGNATURES = (
    "It must be like step(x), or step(t, x) with the time named t; other arguments go in "
    "parameters={'name': value}"
)

Axes = dict[Hashable, Array | None]  # the names of a labelled state's axes, and any labels


class Raised(NamedTuple):
    """An exception as text, since a worker process may be unable to send the exception itself."""

    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class UserStep:
    """A function of the state, with all that is needed to call it. It can be pickled.

    clock: the position of the time among the arguments, or its name, or None if there is none.
    axes: the state's axes and labels, by which a DataArray is read if the function returns one.
    """

    function: Callable
    shape: tuple[int, ...]
    vectorised: bool
    clock: int | str | None
    arguments: tuple
    keywords: dict[str, Any]
    axes: Axes = field(default_factory=dict, kw_only=True)

    @classmethod
    def of(
        cls, name: str, function: Any, shape: tuple[int, ...], vectorised: bool, parameters: Any
    ) -> Self:
        """Read from the function's signature whether it takes the time, and where."""
        if not callable(function):
            raise ValueError(f"{name} must be a function of the state, not {function!r}")
        keywords = dict(parameters) if isinstance(parameters, Mapping) else {}
        listed = () if parameters is None or isinstance(parameters, Mapping) else parameters
        arguments = listed if isinstance(listed, tuple) else (listed,)
        needed, optional = argument_names(function)
        if (unknown := set(keywords) - {*needed, *optional}) and "**" not in optional:
            raise ValueError(f"{name} has no argument {unknown.pop()!r}, which `parameters` names")
        clock: int | str | None = time_by_name(function, needed, keywords)
        free = [key for key in needed if key not in keywords and key != clock]
        by_position = [a.name for a in arguments_of(function) if a.kind is not a.KEYWORD_ONLY]
        if clock in by_position[:2]:
            clock = by_position.index(str(clock))
        elif clock is None and len(free) > 1:
            clock = next((i for i in (0, 1) if free[i] in TIME_NAMES), None)
            free = free[clock is not None :]
        if isinstance(parameters, list) and len(free) > 2:
            arguments = tuple(parameters)
        if len(free) > 1 + len(arguments):
            raise ValueError(f"{name} takes the arguments {needed}. {SIGNATURES}")
        return cls(function, shape, vectorised, clock, arguments, keywords)

    def __call__(self, time: float, states: Array) -> Any:
        """Call the function with a copy of the states, and return its result unchecked."""
        given: list[Any] = [states.copy(), *self.arguments]
        if isinstance(self.clock, str):
            return aligned(self.function(*given, **self.keywords, **{self.clock: time}), self.axes)
        if self.clock is not None:
            given.insert(self.clock, time)
        return aligned(self.function(*given, **self.keywords), self.axes)

    def of_rows(self, time: float, rows: Array, executor: Executor | None = None) -> Array:
        """Step flattened states, one in each row. A `StepFailure` names the row as a member."""
        states, result = rows.reshape(-1, *self.shape), np.empty(rows.shape)
        parts: list[Any] = list(range(len(rows)))
        if self.vectorised:
            # A group has two members or more, since BLAS rounds a single row differently.
            groups = 1 if executor is None else max(1, min(GROUPS, len(rows) // 2))
            edges = [len(rows) * i // groups for i in range(groups + 1)]
            parts = list(map(slice, edges, edges[1:]))
        jobs = [(time, states[part]) for part in parts]
        for part, value in zip(parts, results(self._tried, jobs, executor), strict=False):
            if isinstance(value, Raised):
                member = self._culprit(time, states, part, value)
                raise StepFailure(f"{_subject(time)} raised {value.text}", member)
            if fault := misfit(value, states[part].shape):
                member = "all members" if self.vectorised else part
                raise StepFailure(f"{_subject(time)} {fault}", member)
            result[part] = value.reshape(result[part].shape)
        check_finite(_subject(time), result)
        return result

    def _tried(self, time: float, states: Array) -> Array | Raised:
        """Return the stepped states, or the exception that the step raised."""
        try:
            return as_array(self(time, states))
        except Exception as error:
            return Raised(type(error).__name__, described(error))

    def _culprit(self, time: float, states: Array, part: Any, raised: Raised) -> int | str:
        """Return the first member that raises the same error by itself, if one does."""
        if not self.vectorised:
            return int(part)
        for member in range(part.start, part.stop):
            again = self._tried(time, states[member : member + 1])
            if isinstance(again, Raised) and again.kind == raised.kind:
                return member
        return "all members"


def aligned(value: Any, axes: Axes) -> Any:
    """Return a DataArray in the order of the state's axes and labels, and all else as it is."""
    if not (axes and set(axes) <= set(getattr(value, "dims", ()))):
        return value
    for name, labels in axes.items():
        own = value.indexes.get(name)
        # Other labels than the state's may be those of a grid that moves.
        if own is not None and labels is not None and own.is_unique and own.isin(labels).all():
            value = value.sel({name: labels})
    return value.transpose(..., *axes)


def as_array(value: Any) -> Array:
    """Return a copy, since the value may be a work buffer. Masked entries become NaN."""
    is_masked = isinstance(value, np.ma.MaskedArray)
    return np.where(value.mask, np.nan, value.data) if is_masked else np.array(value)


def misfit(value: Array, shape: tuple[int, ...]) -> str:
    """Return why a function's value is not a real array of this shape, or "" if it is one."""
    if value.dtype.kind == "c":
        return "returned complex numbers (take their real part, or hold both parts in the state)"
    if value.dtype.kind not in "iuf":
        shown = "None" if value.shape == () and value.item() is None else f"{value.dtype} values"
        return f"returned {shown} and not an array of shape {shape}"
    is_scalar = shape[-1] == 1 and value.shape == shape[:-1] and len(shape) <= 2
    if value.shape != shape and not is_scalar:
        return f"returned an array of shape {value.shape} and not of shape {shape}"
    return ""


def check_finite(subject: str, rows: Array) -> None:
    """Raise a `StepFailure` that names the first row with a NaN or an overflow."""
    if not abs(rows).max() < LARGEST:
        member = int(np.argmin((abs(rows) < LARGEST).all(axis=1)))
        kind = "NaN" if np.isnan(rows[member]).any() else "an infinite or overflowing value"
        raise StepFailure(f"{subject} gave {kind}", member, is_divergence=True)


def members_from(subject: str, call: Callable[[], Any], shape: tuple[int, ...]) -> Array:
    """Return the members that a user's function gives, as rows, or raise a `StepFailure`."""
    try:
        value = as_array(call())
    except Exception as error:
        raise StepFailure(f"{subject} raised {described(error)}") from error
    if fault := misfit(value, shape):
        raise StepFailure(f"{subject} {fault}")
    rows = np.ascontiguousarray(value, float).reshape(shape[0], -1)
    check_finite(subject, rows)
    return rows


def described(error: Exception) -> str:
    """Return the exception, and the lines where it entered the user's code and where it arose."""
    package = str(Path(__file__).parents[1])
    frames = traceback.extract_tb(error.__traceback__)
    places = [
        f"{Path(frame.filename).name}, line {frame.lineno}"
        for frame in frames
        if not frame.filename.startswith(package)
    ]
    where = "; ".join(dict.fromkeys(places[:1] + places[-1:]))
    return f"{type(error).__name__}: {error}" + f" ({where})" * bool(where)


def _subject(time: float) -> str:
    return f"the step from time {time:.12g}"
