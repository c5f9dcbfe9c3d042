"""How a kernel calls a function that it was not compiled with, such as a user's.

The function's `Address` travels at the end of the vector p, which every kernel passes on. So our
kernels do not depend on the function, and their machine code is kept on disk. An address has two
parts: an adapter of ours, which is kept on disk too, and the target that the adapter calls. The
target is either machine code or a Python object, and its exceptions reach the kernel's caller.

An address means nothing in another process, so p must never be stored or sent to one.
"""

import ast
import hashlib
import inspect
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from turbfilter.arrays import Array, Kernel
from turbfilter.compiler.detached import VECTOR, Callee, Detached, call
from turbfilter.compiler.jit import COMPILING, MISSING_PART, inlined, jitted, kernel
from turbfilter.compiler.scratch import vector
from turbfilter.numerics.linalg import copy_vector

WRONG_SIZE = "a function of the state must always return as many values"

_python_targets: weakref.WeakValueDictionary[int, Callable] = weakref.WeakValueDictionary()


class Address(NamedTuple):
    """Where a function `(p, t, x, out)` is. It is valid for as long as its `owner` exists."""

    adapter: int
    target: int
    owner: Any


def with_addresses(p: Array, *addresses: Address) -> Array:
    """Return p with the addresses at its end. A float holds an address exactly."""
    return np.append(p, [(each.adapter, each.target) for each in addresses])


@cache
def callback(place: int, n: int, size: int) -> Kernel:
    """Return `function(p, t, x, out)`, which calls the address at this place, counted from −1.

    The state x has n components, and `out` has `size` entries in any shape.
    """

    @inlined
    def function(p: Array, t: float, x: Array, out: Array) -> None:
        state, values = vector(n), vector(size)
        copy_vector(x, state)  # The target may change its argument.
        _call_at(int(p[2 * place]), (int(p[2 * place + 1]), p, t, state, values))
        for i in range(size):
            out.flat[i] = values[i]

    return function


def python_address(function: Callable[[Array, float, Array, Array], None]) -> Address:
    """Return the address of a Python function, which gets an x and a flat `out` of its own."""
    _python_targets[id(function)] = function
    if not HAS_ADDRESSES:
        return Address(0, id(function), function)
    adapter = Detached(_python_adapter, 0, VECTOR, 0.0, VECTOR, VECTOR)
    return Address(adapter.address, id(function), function)


def compiled_address(function: Callable, arguments: str, p: Array, n: int) -> Address:
    """Compile `function(arguments)` alone, or raise an error if it might change its meaning.

    `arguments` is source text in terms of the time t, a state x of n components, and a p like this.
    """
    from numba.core.dispatcher import OmittedArg

    from turbfilter.compiler.faithful import FaithfulCompiler

    if not HAS_ADDRESSES:
        raise ImportError("numba lacks the parts that call a function by its address")
    p, x = p.copy(), np.empty(n)
    p.flags.writeable = False  # Threads share p, so a function that writes to it must not compile.
    signature, texts = inspect.signature(function), _in_order(function, arguments)
    examples = [
        eval(texts[name], {"p": p, "t": 0.0, "x": x}) if name in texts else OmittedArg(each.default)
        for name, each in signature.parameters.items()
    ]
    # Python never calls this code, and the wrappers for that would take as long to compile again.
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options = {"error_model": "numpy", "boundscheck": True, "pipeline_class": FaithfulCompiler}
    compiled = jitted(function, **options, **unwrapped)
    target = Detached(compiled, *examples)
    adapter = Detached(_compiled_adapter(tuple(texts.values())), target, p, 0.0, x, VECTOR)
    return Address(adapter.address, target.address, compiled)


def _in_order(function: Callable, arguments: str) -> dict[str, str]:
    """Return the source text of each argument that is given, in the order of the signature."""
    parsed: Any = ast.parse(f"f({arguments})", mode="eval").body
    by_name = {each.arg: ast.unparse(each.value) for each in parsed.keywords}
    bound = inspect.signature(function).bind(*map(ast.unparse, parsed.args), **by_name)
    for name, each in bound.signature.parameters.items():
        if each.kind is each.VAR_POSITIONAL:
            rest = bound.arguments.get(name, ())
            bound.arguments[name] = "(" + "".join(f"{text}, " for text in rest) + ")"
    return {k: bound.arguments[k] for k in bound.signature.parameters if k in bound.arguments}


@cache
def _compiled_adapter(texts: tuple[str, ...]) -> Kernel:
    """Return a kernel that calls a compiled target with these arguments, and fills `out`."""
    source = f"lambda p, t, x: ({', '.join(texts)},)"
    unpacked = eval(source, {"__name__": __name__})
    unpacked.__qualname__ = "unpacked_" + hashlib.sha256(source.encode()).hexdigest()[:12]
    unpacked = inlined(unpacked)

    @kernel
    def adapter(target: Callee, p: Array, t: float, x: Array, out: Array) -> None:
        result = np.asarray(call(target, unpacked(p, t, x)))
        if result.size != len(out):
            raise ValueError(WRONG_SIZE)
        for i, value in enumerate(result.flat):
            out[i] = value

    return adapter


@kernel
def _python_adapter(target: int, p: Array, t: float, x: Array, out: Array) -> None:
    """Call the Python function whose `id` is the target, and copy its values to `out`."""
    # Python may keep these arrays, in a traceback for one, so they cannot be on the stack.
    state, values = np.empty(len(x)), np.empty(len(out))
    copy_vector(x, state)
    call_python(target, (p, t, state, values))
    copy_vector(values, out)


def _look_up(target: int, p: Array, t: float, x: Array, out: Array) -> None:
    _python_targets[target](p, t, x, out)


def _without_addresses(adapter: int, arguments: tuple) -> None:
    """Call a Python target through numba's object mode, if `by_address` is not available."""
    target, p, t, x, out = arguments
    with numba.objmode():
        _look_up(target, p, t, x, out)


_call_at: Any
try:
    if not COMPILING:
        raise ImportError("only compiled code has an address")
    from turbfilter.compiler.by_address import call_at as _call_at
    from turbfilter.compiler.by_address import call_python

    HAS_ADDRESSES = True
except MISSING_PART:
    _call_at, HAS_ADDRESSES = jitted(_without_addresses, _nrt=True), False
