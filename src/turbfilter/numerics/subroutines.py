"""Keep a kernel's rounding independent of what was compiled before it.

numba compiles helpers such as complex division once per process, with the `fastmath` of the first
kernel that needs them. So the last bit would depend on the order of a build's jobs, and a diverging
filter amplifies that. Here they are compiled once for each `fastmath`, through numba's internals.
"""

from collections import UserDict, defaultdict
from typing import Any

from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack


class _ByFastmath(UserDict):
    def __init__(self) -> None:
        self._caches: dict[frozenset[str], dict] = defaultdict(dict)

    @property
    def data(self) -> dict:  # type: ignore[override]
        flags: Any = ConfigStack.top_or_none()
        return self._caches[frozenset(flags.fastmath.flags if flags and flags.fastmath else ())]


def separate_by_fastmath() -> None:
    cpu_target.target_context.cached_internal_func = _ByFastmath()
