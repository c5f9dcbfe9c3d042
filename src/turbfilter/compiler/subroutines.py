"""Keep our kernels and the process's other numba code from changing each other's rounding.

numba compiles helpers such as complex division once per process, with the `fastmath` of the first
function that needs them. So the last bit would depend on the order of a build's jobs, and a
diverging filter amplifies that. While one of our kernels compiles, it gets helpers of our own, one
set for each `fastmath`. The user's other numba code never meets them.
"""

from collections import UserDict, defaultdict
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack


class _ByFastmath(UserDict):
    """A cache of compiled helpers, with separate entries for each setting of `fastmath`."""

    def __init__(self) -> None:
        self._caches: dict[frozenset[str], dict] = defaultdict(dict)

    @property
    def data(self) -> dict:  # type: ignore[override]
        flags: Any = ConfigStack.top_or_none()
        return self._caches[frozenset(flags.fastmath.flags if flags and flags.fastmath else ())]


_OURS = _ByFastmath()


def use_own_helpers(dispatcher: Any) -> None:
    """Swap numba's helpers for ours whenever `dispatcher` compiles."""
    context, compile_as_usual = cpu_target.target_context, dispatcher.compile
    if not (hasattr(context, "cached_internal_func") and hasattr(ConfigStack, "top_or_none")):
        return

    def compile_apart(signature: Any) -> Any:
        with global_compiler_lock:
            usual, context.cached_internal_func = context.cached_internal_func, _OURS
            try:
                return compile_as_usual(signature)
            finally:
                context.cached_internal_func = usual

    dispatcher.compile = compile_apart
