import os
from pathlib import Path

import pytest
from hypothesis import settings

# Seeded and quick; no deadline, since the first example compiles.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    # Each worker imports everything again, which a few files or tests would not repay.
    if not any(Path(argument).is_dir() for argument in config.args):
        return 0
    # The workers fill the cores, so BLAS's own threads would only compete with them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    return None  # pytest-xdist then counts the cores.


def pytest_collection_modifyitems(items):
    # The workflow's tests take minutes. Left to the end, they would keep one worker busy alone.
    items.sort(key=lambda item: item.path.name != "test_workflow.py")
