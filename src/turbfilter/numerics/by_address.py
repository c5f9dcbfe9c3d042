"""The fast form of `detached`: a kernel is passed to another one as the address of its code."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from turbfilter.numerics.jit import version_for


class Detached:
    """A kernel, compiled for arguments like these. Pass it to another kernel, for `call`."""

    def __init__(self, kernel: Any, *examples: Any) -> None:
        compiled = version_for(kernel, examples)
        self.address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        self._numba_type_ = _DetachedType(compiled.signature)


class _DetachedType(types.Opaque):
    def __init__(self, signature: Any) -> None:
        self.signature = signature
        super().__init__(f"detached({signature})")


register_model(_DetachedType)(models.OpaqueModel)


@unbox(_DetachedType)
def _address(kind: Any, detached: Any, c: Any) -> NativeValue:
    number = c.pyapi.object_getattr_string(detached, "address")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(pointer)


def _call(typing_context: Any, detached: Any, arguments: Any) -> Any:
    result, wanted = detached.signature.return_type, detached.signature.args

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        cast = [context.cast(builder, *each) for each in zip(given, arguments, wanted, strict=True)]
        convention = context.call_conv
        callee = builder.bitcast(
            values[0], convention.get_function_type(result, wanted).as_pointer()
        )
        status, value = convention.call_function(builder, callee, result, wanted, cast)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return result(detached, arguments), generate


call: Any = intrinsic(_call)  # call(detached, (argument, …))
