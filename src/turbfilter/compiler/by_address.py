"""Let a kernel call a function through its address in memory.

This is the fast implementation behind `compiler.detached` and `user_code.callbacks`.
"""

from typing import Any

from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from turbfilter.compiler.jit import version_for


class Detached:
    """A kernel that is compiled for arguments like the examples, for other kernels to `call`."""

    def __init__(self, kernel: Any, *examples: Any) -> None:
        compiled = version_for(kernel, examples)
        self.address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        # The defaults of omitted arguments are part of the code, and are not passed.
        passed = [kind for kind in compiled.signature.args if not isinstance(kind, types.Omitted)]
        self._numba_type_ = _DetachedType(compiled.signature.return_type(*passed))


class _DetachedType(types.Opaque):
    """The numba type of a `Detached`: a pointer whose signature is known."""

    def __init__(self, signature: Any) -> None:
        self.signature = signature
        super().__init__(f"detached({signature})")


register_model(_DetachedType)(models.OpaqueModel)


@unbox(_DetachedType)
def _address(kind: Any, detached: Any, c: Any) -> NativeValue:
    """Give compiled code the pointer that a `Detached` holds."""
    number = c.pyapi.object_getattr_string(detached, "address")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(pointer)


def _call(typing_context: Any, detached: Any, arguments: Any) -> Any:
    """Generate a call of a `Detached`, with the arguments cast to the types that it takes."""
    result, wanted = detached.signature.return_type, detached.signature.args

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        cast = [context.cast(builder, *each) for each in zip(given, arguments, wanted, strict=True)]
        return _jump(context, builder, values[0], detached.signature, cast)

    return result(detached, arguments), generate


def _call_at(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Generate a call of the machine code at an address that is given as an integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        given = cgutils.unpack_tuple(builder, values[1])
        return _jump(context, builder, pointer, types.none(*arguments), given)

    return types.none(types.intp, arguments), generate


def _jump(context: Any, builder: Any, pointer: Any, signature: Any, values: list) -> Any:
    """Call numba's machine code at the pointer, and pass on any exception."""
    convention, result, kinds = context.call_conv, signature.return_type, signature.args
    callee = builder.bitcast(pointer, convention.get_function_type(result, kinds).as_pointer())
    status, value = convention.call_function(builder, callee, result, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


def _call_python(typing_context: Any, identity: Any, arguments: Any) -> Any:
    """Generate a call of the Python function that has this `id`.

    Unlike a callback of ctypes, it loses no exception, not even a KeyboardInterrupt.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        context.nrt.incref(builder, arguments, values[1])  # Boxing takes a reference.
        boxed = python.from_native_value(arguments, values[1], context.get_env_manager(builder))
        result = python.call(builder.inttoptr(values[0], python.pyobj), boxed)
        python.decref(boxed)
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.intp, arguments), generate


call: Any = intrinsic(_call)  # call(detached, (argument, …))
# call_at(address, (argument, …)), for a kernel that takes just these types and returns nothing
call_at: Any = intrinsic(_call_at)
call_python: Any = intrinsic(_call_python)  # call_python(id(function), (argument, …))
