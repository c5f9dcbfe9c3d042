"""turbfilter leaves the rest of a process alone, and survives the loss of numba's private parts."""

import gc
import json

import numba
import numpy as np
import pytest
from numba.extending import overload
from threadpoolctl import threadpool_info, threadpool_limits

from processes import printed
from turbfilter.compiler.jit import kernel
from turbfilter.numerics.workers import single_threaded_blas

OURS = """
from turbfilter.compiler.jit import kernel
for options in ({"fastmath": {"contract"}}, {}):
    divide = kernel(lambda a, b: a / b, **options)
    divide(1j, 2 + 1j)
    ours.append(" contract " in divide.inspect_llvm(divide.signatures[0]))
"""
THEIRS = """
import numba, numpy as np
a, b = np.random.default_rng(0).normal(size=(2, 200, 2)).view(complex)[..., 0]
for fastmath in ORDER:
    divide = numba.njit(lambda a, b: a / b, fastmath=fastmath, error_model="numpy")
    theirs.append(repr([divide(*pair) for pair in zip(a, b)]))
"""


@pytest.mark.parametrize("order", [(True, False), (False, True)])
def test_our_rounding_and_the_users_do_not_depend_on_each_other(order):
    def outcome(*parts):
        start = f"import json; ORDER = {order}; ours, theirs = [], []"
        return json.loads(printed("\n".join([start, *parts, "print(json.dumps([ours, theirs]))"])))

    (ours_later, alone), (ours_first, afterwards) = outcome(THEIRS, OURS), outcome(OURS, THEIRS)
    assert ours_first == ours_later == [True, False]
    assert afterwards == alone


@pytest.mark.parametrize("is_running", [True, False])
def test_the_garbage_collector_pauses_only_while_a_kernel_compiles(is_running):
    def collects():
        """In a kernel, return whether the collector ran during the compiling."""

    @overload(collects)
    def _():
        return (lambda: True) if gc.isenabled() else (lambda: False)

    (gc.enable if is_running else gc.disable)()
    try:
        assert kernel(lambda: collects())() is False
        assert gc.isenabled() == is_running
        with pytest.raises(numba.TypingError):
            kernel(lambda x: x.no_such_attribute)(1.0)
        assert gc.isenabled() == is_running
    finally:
        gc.enable()


def test_no_wrapper_for_calls_from_c_is_compiled():
    def has_wrapper(compiled):
        compiled(1.0)
        return "cfunc." in compiled.inspect_llvm(compiled.signatures[0])

    assert has_wrapper(numba.njit(lambda x: 2 * x))
    assert not has_wrapper(kernel(lambda x: 2 * x))


def test_overlapping_runs_leave_the_users_blas_threads():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        first, second, before = single_threaded_blas(), single_threaded_blas(), counts()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before


FILTERING = """
import numpy as np
from turbfilter import Observations, filters, models
seen = Observations([0.0, 0.1, 0.2], [[1.0, 2, 20], [2, 4, 18], [4, 7, 16]], 1.0)
own = models.ODE(lambda x: -x, initial_state=[1.0, 2, 3], dt=0.1)
estimate = filters.ETKF(models.Lorenz63(), members=5).run(seen, (2.0, 9.0))
print(np.append(estimate.x[-1], own.step([1, 2, 3])).tolist())
"""
WITHOUT_PRIVATE_PARTS = """
import numba
from numba.core import caching, imputils
from numba.core.registry import cpu_target
cpu_target.target_context.refresh()
del caching.NullCache, imputils.lower_getattr
del numba.extending.NativeValue, numba.core.typed_passes.NopythonTypeInference
"""


def test_without_private_parts_or_without_compiling_the_numbers_are_the_same():
    usual = json.loads(printed(FILTERING))
    for slower in (
        printed(WITHOUT_PRIVATE_PARTS + FILTERING),
        printed(FILTERING, NUMBA_DISABLE_JIT="1"),
    ):
        np.testing.assert_allclose(json.loads(slower), usual, rtol=1e-9)


def test_what_cannot_run_without_compiling_says_so():
    code = """
from turbfilter import models
try:
    models.NavierStokes(viscosity=0.1, cutoff=9).simulate([0, 0.1])
except RuntimeError as error:
    print(error)
"""
    assert "unset NUMBA_DISABLE_JIT" in printed(code, NUMBA_DISABLE_JIT="1")
