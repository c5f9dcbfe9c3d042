"""A user's function of the state: how to call it, and when to compile it again."""

import logging
import threading
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import COMPILING
from turbfilter.inputs import checks
from turbfilter.user_code.callbacks import WRONG_SIZE, Address, compiled_address, python_address
from turbfilter.user_code.signatures import TIME_NAMES, argument_names, arguments_of, time_by_name

SIGNATURES = (
    "It must be like f(x), or f(t, x) with the time named t; an ODE's other arguments go in "
    "parameters={'name': value}"
)
# An entry is never dropped. So the address stays valid, and the function keeps the key's ids alive.
_addresses: dict[Hashable, tuple[Address | None, Callable]] = {}


@dataclass(frozen=True)
class UserFunction:
    """A user's function of the state, such as a tendency, and the way to call it.

    `arguments` is the source text of the call's arguments, in terms of the time t, the state x and
    a vector p. That vector holds the state's typical sizes, and then the user's parameters,
    flattened.
    """

    function: Callable
    arguments: str
    takes_time: bool

    @classmethod
    def of(cls, name: str, function: Any, n: int, parameters: Any = None) -> Self:
        """Read from its signature whether it is f(x), f(t, x), f(x, t) or f(x₁, x₂, …)."""
        if not callable(function):
            raise ValueError(f"{name} must be a function of the state, not {function!r}")
        needed, optional = argument_names(function)
        places = _places(parameters, n)
        by_name = isinstance(parameters, Mapping)
        late_clock = time_by_name(function, needed, places)
        needed, optional = ([k for k in keys if k != late_clock] for keys in (needed, optional))
        if by_name and (unknown := set(places) - {*needed, *optional}) and "**" not in optional:
            raise ValueError(f"{name} has no argument {unknown.pop()!r}, which `parameters` names")
        free = [key for key in needed if key not in places] or ["x"]
        clock = next((key for key in free[:2] if key in TIME_NAMES and len(free) > 1), None)
        others = len(free) - bool(clock)

        if by_name:
            rest = [f"{key}={place}" for key, place in places.items()]
        elif parameters is None:
            rest = []
        elif others + len(optional) > 2 or (isinstance(parameters, tuple) and len(places) == 1):
            rest = list(places.values())
        else:  # One argument takes them all.
            rest = [_place(checks.real_array("parameters", parameters), n)]
        count = others if by_name else max(others - len(rest), 1)
        if count not in (1, n):
            raise ValueError(f"{name} takes the arguments {needed}. {SIGNATURES}")
        state = ["x"] if count == 1 else [f"x[{i}]" for i in range(n)]
        if clock:
            state.insert(free.index(clock), "t")
        arguments = state + rest
        if late_clock:
            _add_time(arguments, late_clock, function)
        return cls(function, ", ".join(arguments), bool(clock or late_clock))

    def __call__(self, p: Array, t: float, x: Array) -> Any:
        # The copy is of what may be the function's work buffer, which its next call overwrites.
        return deepcopy(self._bound(self._plain)(p, t, x.copy()))

    @property
    def _plain(self) -> Callable:
        """The Python function, even if the user has compiled it with numba."""
        return getattr(self.function, "py_func", self.function)

    def address(self, p: Array, n: int, size: int, *, for_probing: bool = False) -> Address:
        """Return where kernels can call the function, with a vector like p and n components.

        The function is compiled if that keeps its meaning, and compiled again if a global that it
        uses has changed. Otherwise Python runs it. In that case `for_probing` turns its refusal of
        a state into NaN.
        """
        plain = self._plain
        makers: list[tuple[Callable, Hashable]] = [
            (partial(self._interpreted, size, for_probing), (id(plain), size, for_probing))
        ]
        if isinstance(plain, FunctionType) and COMPILING:
            makers.insert(0, (partial(self._compiled, p, n), tuple(_frozen_in(plain, set()))))
        for make, identity in makers:
            key = identity, self.arguments
            if key not in _addresses:
                _addresses.setdefault(key, (make(), plain))  # Another thread may be first.
            if found := _addresses[key][0]:
                break
        return found  # type: ignore[return-value]

    def _bound(self, function: Callable) -> Callable:
        """Return a function of (p, t, x) that calls `function` with the `arguments`."""
        return eval(f"lambda p, t, x: f({self.arguments})", {"f": function, "__name__": "user"})

    def _compiled(self, p: Array, n: int) -> Address | None:
        """Return the address of the compiled function, or None if it cannot be compiled."""
        function = self._plain
        try:
            return compiled_address(function, self.arguments, p, n)
        except Exception as error:  # numba refuses unsupported code with errors of many types
            logging.getLogger("turbfilter").info("%s runs in Python: %s", function.__name__, error)
            return None

    def _interpreted(self, size: int, for_probing: bool) -> Address:
        """Return an address through which Python runs the function, one call at a time."""
        call, one_at_a_time = self._bound(self._plain), threading.RLock()

        def fill(p: Array, t: float, x: Array, out: Array) -> None:
            try:
                with one_at_a_time:  # The function may keep a work buffer.
                    values = np.array(call(p, t, x), dtype=float).ravel()
            except (LookupError, ValueError, ArithmeticError):
                if not for_probing:
                    raise
                values = np.full(size, np.nan)
            if values.size != size:
                raise ValueError(WRONG_SIZE)
            out[:] = values

        return python_address(fill)


def parameter_vector(sizes: Array, parameters: Any) -> Array:
    """Return the vector p: the state's typical sizes, and then the flattened parameters."""
    return np.concatenate([sizes, *(value.ravel() for value in _values(parameters).values())])


def _add_time(arguments: list[str], name: str, function: Callable) -> None:
    """Put the time in its place among the arguments of a call, or else give it by name."""
    by_position = [a.name for a in arguments_of(function) if a.kind is not a.KEYWORD_ONLY]
    given = sum("=" not in argument for argument in arguments)
    if name in by_position[: given + 1]:
        arguments.insert(by_position.index(name), "t")
    else:
        arguments.append(f"{name}=t")


def _values(parameters: Any) -> dict[Any, Array]:
    """Return the user's parameters as checked arrays, by name or by position."""
    if not isinstance(parameters, Mapping):
        listed = [] if parameters is None else parameters
        many = isinstance(listed, list | tuple) or np.ndim(listed) == 1
        parameters = dict(enumerate(listed if many else [listed]))
    elif not all(isinstance(key, str) and key.isidentifier() for key in parameters):
        raise ValueError(f"the keys of parameters must be argument names, not {list(parameters)}")
    return {key: checks.real_array(f"parameters[{key!r}]", v) for key, v in parameters.items()}


def _places(parameters: Any, start: int) -> dict[Any, str]:
    """Return the source text that takes each parameter out of p, from index `start` on."""
    places = {}
    for key, value in _values(parameters).items():
        places[key] = _place(value, start)
        start += value.size
    return places


def _place(value: Array, start: int) -> str:
    if value.ndim == 0:
        return f"p[{start}]"
    return f"p[{start}:{start + value.size}].reshape({value.shape})"


def _frozen_in(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[Hashable]:
    """Yield a key for each global, closed-over value and default that numba would compile in."""
    if isinstance(value, Number | str | None):
        yield repr(value)
    elif isinstance(value, tuple):
        for entry in value:
            yield from _frozen_in(entry, seen, names)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield id(value), value.shape, zlib.crc32(value.tobytes())
    elif isinstance(value, FunctionType) and id(value) not in seen:
        seen.add(id(value))
        names = tuple(_names(value.__code__))
        yield value.__code__
        closed_over = tuple(cell.cell_contents for cell in value.__closure__ or ())
        used = tuple(value.__globals__.get(name) for name in names)
        defaults = value.__defaults__, *(value.__kwdefaults__ or {}).values()
        yield from _frozen_in((closed_over, used, defaults), seen, names)
    elif isinstance(value, ModuleType):
        yield id(value)
        if id(value) not in seen and value.__name__.partition(".")[0] not in ("numpy", "math"):
            seen.add(id(value))
            yield from _frozen_in(tuple(vars(value).get(name) for name in names), seen, names)
    else:
        yield id(value)


def _names(code: CodeType) -> Iterator[str]:
    """Yield the global and attribute names that some code uses, in nested functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
