"""Refuse to compile a user's function if its compiled form could mean something else than Python's.

numba's integers have 64 bits and no negative powers, its in-place arithmetic does not allow for
overlapping slices, and it has its own random numbers. Trying a function at a few states would miss
a branch that is taken later. So a pass of the compiler reads every statement with its types, and
lets through only what is known to agree up to rounding. What it refuses is run in Python.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numba.core import ir, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import NopythonTypeInference

from turbfilter.compiler.known_calls import (
    AGREEING,
    BEFORE_OUTPUT,
    COMPREHENDING,
    CONVERTING,
    COPYING,
)

NUMBERS = (types.float64, types.complex128, types.int64, types.boolean)
TUPLES: Any = types.BaseTuple
GROWING = {operator.add, operator.sub, operator.mul, operator.pow, operator.lshift}
LOGICAL = {
    *(operator.and_, operator.or_, operator.xor, operator.eq, operator.ne, operator.is_),
    *(operator.is_not, operator.not_, np.logical_and, np.logical_or, np.logical_not),
}
LARGEST = 2.0**53  # Integers up to this are exact as floats too.
# What an integer is taken to be at most, if it comes from an array or its length, or from a float.
FROM_ARRAY, FROM_FLOAT = 2.0**20, 2.0**40
ROUNDS = 60  # An integer that doubles in a loop exceeds LARGEST in so many, and a counter does not.


class UnfaithfulError(Exception):
    """The compiled function could differ from the Python one. The message says why."""


@register_pass(mutates_CFG=False, analysis_only=True)
class _Check(AnalysisPass):
    """The compiler pass that raises `UnfaithfulError` at the first doubt."""

    _name = "turbfilter_faithful"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        if reason := next(_Body(state.func_ir, state.typemap).doubts(), None):
            raise UnfaithfulError(reason)
        return False


class FaithfulCompiler(CompilerBase):
    """numba's usual compiler with the check, to be given as `pipeline_class`."""

    def define_pipelines(self) -> list:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Check, NopythonTypeInference)
        passes.finalize()
        return [passes]


class _Body:
    """The statements and types of a function, in a form where each name is assigned once."""

    def __init__(self, function: Any, type_of: dict[str, Any]) -> None:
        statements = [each for block in function.blocks.values() for each in block.body]
        self.assignments: list = [each for each in statements if isinstance(each, ir.Assign)]
        self.stores = [s for s in statements if isinstance(s, ir.SetItem | ir.StaticSetItem)]
        self.type_of = type_of
        self.bounds: dict[str, float] = defaultdict(float)  # of the integers in each value
        self.origins: dict[str, set[str]] = defaultdict(set)  # the arrays that it may be a view of
        for _ in range(ROUNDS):
            before = dict(self.bounds), sum(map(len, self.origins.values()))
            for each in self.assignments:
                name = each.target.name
                self.bounds[name] = max(self.bounds[name], self._bound(name, each.value))
                self.origins[name] |= {name, *self._viewed(each.value)}
            if before == (self.bounds, sum(map(len, self.origins.values()))):
                break

    def doubts(self) -> Iterator[str]:
        """Yield each reason for which the compiled function could differ."""
        for kind in self.type_of.values():
            if not _is_plain(kind):
                yield f"it uses the type {kind}"
        for store in self.stores:
            yield from self._doubts_on_store(store.target.name, store.value.name)
        for each in self.assignments:
            value, name = each.value, each.target.name
            operation = getattr(value, "op", None)
            if _has_subclass(self._constant(value)):
                yield "it uses a subclass of NumPy's array, such as a matrix"
            if operation == "undef" or (
                operation == "phi" and any(v is ir.UNDEFINED for v in value.incoming_values)
            ):
                yield f"{each.target.unversioned_name} may be read before it is set"
            elif operation == "call":
                yield from self._doubts_on_call(name, value)
            elif operation in ("binop", "inplace_binop", "unary"):
                yield from self._doubts_on_arithmetic(name, value)

    def _doubts_on_store(self, target: str, value: str) -> Iterator[str]:
        """Yield the doubts about `target[…] = value`."""
        kind = self.type_of[target]
        if not isinstance(kind, types.Array | types.List):
            yield f"it writes through a {kind}"
        elif isinstance(kind, types.List) and _is_whole(kind) and _is_inexact(self.type_of[value]):
            yield "it puts a float into a list of integers"
        yield from self._doubts_on_writing(target)

    def _doubts_on_writing(self, name: str) -> Iterator[str]:
        """Yield a doubt if this may write to a default argument, which numba does not protect."""
        for each in self.assignments:
            is_default = isinstance(each.value, ir.Arg) and self._constant(each.value) is not None
            if is_default and self._is_array(name) and each.target.name in self.origins[name]:
                yield f"it may write to the default of {each.value.name}"

    def _doubts_on_call(self, name: str, call: Any) -> Iterator[str]:
        """Yield the doubts about a call whose result gets this name."""
        kind, function = self.type_of[call.func.name], self._called(call)
        label = getattr(function, "__name__", function)
        outputs_from = getattr(function, "nin", BEFORE_OUTPUT.get(function, math.inf))
        if len(call.args) > outputs_from or "out" in dict(call.kws):
            yield f"{label} is given an output, which may be a buffer or overlap its input"
        given = [self.type_of[each.name] for each in call.list_vars()]
        is_rounded = self._is_array(name) and _is_whole(self.type_of[name])
        if is_rounded and any(map(_is_inexact, given)) and function in COPYING - CONVERTING:
            yield f"{label} would turn floats into integers"
        if function is sum and self.type_of[name] == types.int64 and self.bounds[name] >= LARGEST:
            yield "a sum of integers in it may overflow"
        if isinstance(function, np.ufunc):
            if _element(self.type_of[name]) == types.int64 or (
                self._are_booleans(call.args) and function not in LOGICAL
            ):
                yield f"{label} is applied to integers or truth values"
        elif isinstance(kind, types.Dispatcher):  # Python too runs that function's machine code.
            for each in call.list_vars():
                yield from self._doubts_on_writing(each.name)
        elif not (
            function in AGREEING or label in COMPREHENDING or isinstance(kind, types.ExceptionClass)
        ):
            yield f"it calls {label}"

    def _doubts_on_arithmetic(self, name: str, expression: Any) -> Iterator[str]:
        """Yield the doubts about an operator whose result gets this name."""
        function, operands = _operator(expression), expression.list_vars()
        result = self.type_of[name]
        on_arrays = isinstance(result, types.Array)
        is_logical = function in LOGICAL or (function is operator.invert and on_arrays)
        if self._are_booleans(operands) and not is_logical:
            yield "it does arithmetic on truth values alone"
        if _element(result) == types.int64:
            if function is operator.pow and self._exponent(expression) is None:
                yield "it raises an integer to a power that may be negative"
            if function in GROWING and not on_arrays and self.bounds[name] >= LARGEST:
                yield "an integer in it may overflow"
        if expression.op == "inplace_binop":
            left, right = expression.lhs.name, expression.rhs.name
            if self._is_array(left):
                yield from self._doubts_on_writing(left)
                if _element(result) not in (types.float64, types.complex128):
                    yield "it changes an array of integers or truth values in place"
                if self._holds_arrays(right) and self.origins[left] & self.origins[right]:
                    yield "it changes an array in place by a part of the same array"

    def _bound(self, name: str, value: Any) -> float:
        """Return the largest size that an integer in this value, or made from it, can have."""
        kind = self.type_of[name]
        if (constant := self._constant(value)) is not None:
            return _size(constant)
        if isinstance(kind, types.Float | types.Complex):
            return FROM_FLOAT
        if isinstance(kind, types.Boolean):
            return 1.0
        if isinstance(kind, types.Array):
            return FROM_ARRAY  # Its entries are NumPy's, and overflow in Python as they do here.
        if isinstance(kind, types.List):
            return FROM_ARRAY if isinstance(kind.dtype, types.Float) else math.inf
        if isinstance(value, ir.Expr):
            return self._bound_of_expression(value)
        return self.bounds[value.name] if isinstance(value, ir.Var) else 0.0

    def _bound_of_expression(self, value: Any) -> float:
        """Return `_bound` for an expression, from the bounds of its operands."""
        largest = max((self.bounds[each.name] for each in value.list_vars()), default=0.0)
        if value.op == "call":
            if isinstance(self.type_of[value.func.name], types.Dispatcher):
                return math.inf
            return largest * (FROM_ARRAY if self._called(value) is sum else 1)
        if value.op not in ("binop", "inplace_binop"):
            return largest
        left, right = self.bounds[value.lhs.name], self.bounds[value.rhs.name]
        match _operator(value):
            case operator.add | operator.sub:
                return left + right
            case operator.mul:
                return left * right if left and right else 0.0
            case operator.mod:
                return right
            case operator.pow if (power := self._exponent(value)) is not None and power < 64:
                return math.prod([left] * power)
            case operator.pow | operator.lshift:
                return math.inf
        return largest

    def _viewed(self, value: Any) -> set[str]:
        """Return the names of the values whose memory this one may share."""
        if isinstance(value, ir.Var):
            return self.origins[value.name]
        if not isinstance(value, ir.Expr):
            return set()
        sources = value.list_vars()
        if value.op == "inplace_binop":
            sources = [value.lhs]
        elif value.op in ("binop", "unary"):
            sources = [each for each in sources if not self._is_array(each.name)]
        elif value.op == "call":
            function = self._called(value)
            sources = [] if isinstance(function, np.ufunc) or function in COPYING else sources
        return {
            origin
            for each in sources
            if self._holds_arrays(each.name)
            for origin in self.origins[each.name]
        }

    def _constant(self, value: Any) -> Any:
        """Return the object that numba freezes into the code for this value, or None."""
        if isinstance(value, ir.Const | ir.Global | ir.FreeVar):
            return value.value
        if isinstance(value, ir.Arg):
            kind = self.type_of[f"arg.{value.name}"]
            return kind.value if isinstance(kind, types.Omitted) else None
        if getattr(value, "op", None) == "getattr":
            kind = self.type_of[value.value.name]
            return getattr(kind.pymod, value.attr) if isinstance(kind, types.Module) else None
        return None

    def _called(self, call: Any) -> Any:
        """Return the function that is called, or numba's name for a method."""
        kind = self.type_of[call.func.name]
        if isinstance(kind, types.NumberClass):
            return np.dtype(kind.instance_type.name).type
        key = getattr(kind, "typing_key", kind)
        if isinstance(key, tuple) and isinstance(kind, types.BoundFunction):
            return f"{'list' if isinstance(kind.this, types.List) else 'array'}.{key[-1]}"
        return key

    def _exponent(self, power: Any) -> int | None:
        """Return the exponent if it is a known number that is not negative."""
        known = getattr(self.type_of[power.rhs.name], "literal_value", -1)
        return known if known >= 0 else None

    def _are_booleans(self, values: list) -> bool:
        return all(_element(self.type_of[each.name]) == types.boolean for each in values)

    def _is_array(self, name: str) -> bool:
        return isinstance(self.type_of[name], types.Array)

    def _holds_arrays(self, name: str) -> bool:
        """Return whether the value is an array or can lead to one, as a tuple or a method can."""
        kind = self.type_of[name]
        return not isinstance(kind, types.Number | types.Boolean | types.Function | types.SliceType)


def _operator(expression: Any) -> Any:
    return expression.immutable_fn if expression.op == "inplace_binop" else expression.fn


def _element(kind: Any) -> Any:
    return types.unliteral(kind.dtype if isinstance(kind, types.Array) else kind)


def _is_whole(kind: Any) -> bool:
    """Return whether an array or a list holds integers, or a list holds truth values."""
    is_listed_truth = isinstance(kind, types.List) and kind.dtype == types.boolean
    return is_listed_truth or types.unliteral(kind.dtype) == types.int64


def _is_inexact(kind: Any) -> bool:
    """Return whether the type is a float or a complex number, or holds one."""
    if isinstance(kind, TUPLES):
        return any(map(_is_inexact, kind))
    if isinstance(kind, types.Array | types.List):
        return _is_inexact(kind.dtype)
    return isinstance(kind, types.Float | types.Complex)


def _has_subclass(value: Any) -> bool:
    """Return whether the value is or holds an instance of a subclass of NumPy's array."""
    if isinstance(value, tuple):
        return any(map(_has_subclass, value))
    return isinstance(value, np.ndarray) and type(value) is not np.ndarray


def _is_plain(kind: Any) -> bool:
    """Return whether the type holds only the kinds of `NUMBERS`, and in a fixed order."""
    if isinstance(kind, TUPLES):
        return all(map(_is_plain, kind))
    if isinstance(kind, types.List) and isinstance(kind.dtype, types.List):
        return _is_plain(kind.dtype)
    if isinstance(kind, types.Array | types.List):  # A list of arrays could hide a view.
        return types.unliteral(kind.dtype) in NUMBERS
    if isinstance(kind, types.Number):
        return types.unliteral(kind) in NUMBERS
    return not isinstance(kind, types.Set | types.DictType | types.Record)


def _size(value: Any) -> float:
    """Return the bound of `_Body._bound` for a constant."""
    if isinstance(value, tuple):
        return max([len(value), *map(_size, value)])
    if isinstance(value, Integral | float):
        return abs(float(value))
    return float(value.size) if isinstance(value, np.ndarray) else 0.0
