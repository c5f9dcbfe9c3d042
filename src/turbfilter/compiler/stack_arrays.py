"""The arrays of `scratch`, on the stack and with their shape in their numba type.

A helper that loops over such an array's `shape` or `len` is compiled for that shape, so its loops
unroll and a small matrix stays in registers; that makes a filter step several times faster. Views
lose the shape. The arrays are uninitialised, exist in compiled code only, and must not be returned
from the function that made them. Large sizes, and those unknown at compile time, go on the heap.
"""

import math
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast, lower_getattr
from numba.extending import intrinsic, models, register_model
from numba.np.arrayobj import populate_array

STACK_LIMIT = 4096  # elements


class _StackArray(types.Array):
    """The numba type of an array whose shape is known at compile time."""

    def __init__(self, dtype: Any, shape: tuple[int, ...]) -> None:
        self.fixed_shape = shape
        super().__init__(dtype, len(shape), "C", name=f"stack({dtype}, {shape})")

    def __repr__(self) -> str:
        """Include the shape, since the code cache tells a kernel's versions apart by this."""
        return str(self.name)

    @property
    def key(self) -> Any:
        return self.dtype, self.fixed_shape

    @property
    def mangling_args(self) -> Any:
        return "stack", (self.dtype, *self.fixed_shape)


register_model(_StackArray)(models.ArrayModel)


@lower_getattr(_StackArray, "shape")
def _shape(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return cgutils.pack_array(builder, _constants(context, array_type.fixed_shape))


@lower_builtin(len, _StackArray)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _constants(context, signature.args[0].fixed_shape)[0]


@lower_cast(_StackArray, types.Array)
def _as_plain_array(context: Any, builder: Any, source: Any, target: Any, array: Any) -> Any:
    return array


def _constants(context: Any, values: Any) -> list:
    return [context.get_constant(types.intp, value) for value in values]


def _on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the allocation of an array on the stack."""
    shape = signature.return_type.fixed_shape
    element = context.get_data_type(signature.return_type.dtype)
    itemsize = context.get_abi_sizeof(element)
    strides = [itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    array = context.make_array(signature.return_type)(context, builder)
    populate_array(
        array,
        data=cgutils.alloca_once(builder, element, math.prod(shape)),
        shape=_constants(context, shape),
        strides=_constants(context, strides),
        itemsize=itemsize,
        meminfo=None,
    )
    return array._getvalue()


def _on_heap(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the allocation of an ordinary array."""
    shape_type = types.UniTuple(types.intp, len(arguments))
    shape = context.make_tuple(builder, shape_type, arguments)
    allocation = signature.return_type(shape_type)
    dtype = np.dtype(signature.return_type.dtype.name)
    return context.compile_internal(builder, lambda s: np.empty(s, dtype), allocation, [shape])


def _allocation(dtype: Any, *sizes: Any) -> Any:
    """Choose the stack for small sizes that are known at compile time, and else the heap."""
    if all(isinstance(size, types.IntegerLiteral) for size in sizes):
        shape = tuple(size.literal_value for size in sizes)
        if math.prod(shape) <= STACK_LIMIT:
            return _StackArray(dtype, shape)(*sizes), _on_stack
    return types.Array(dtype, len(sizes), "C")(*sizes), _on_heap


def _like(typing_context: Any, model: Any) -> Any:
    if isinstance(model, _StackArray):
        return model(model), _on_stack

    def on_heap(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.compile_internal(builder, lambda a: np.empty(a.shape), signature, arguments)

    return types.Array(types.float64, model.ndim, "C")(model), on_heap


def _vector(typing_context: Any, size: Any) -> Any:
    return _allocation(types.float64, size)


def _complex_vector(typing_context: Any, size: Any) -> Any:
    return _allocation(types.complex128, size)


def _matrix(typing_context: Any, rows: Any, columns: Any) -> Any:
    return _allocation(types.float64, rows, columns)


like: Any = intrinsic(_like)
vector: Any = intrinsic(prefer_literal=True)(_vector)
complex_vector: Any = intrinsic(prefer_literal=True)(_complex_vector)
matrix: Any = intrinsic(prefer_literal=True)(_matrix)
