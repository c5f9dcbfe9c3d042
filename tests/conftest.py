import os
from pathlib import Path

import pytest
from hypothesis import settings

# Seeded and quick; no deadline, since the first example compiles.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The tests that `-m quick` runs, by their paths in this folder. They hold the filters and models to
# their oracles, and leave out the builds, the lessons, the commands and most long experiments.
QUICK = (
    "files/*",
    "filters/fields/test_field_filters.py",
    "filters/fields/test_set_filters.py",
    "filters/mode/*",
    "filters/state_space/test_letkf.py",
    "filters/state_space/test_particle_filter.py",
    "filters/state_space/test_state_space_filters.py",
    "filters/test_continuing.py",
    "filters/test_smoothers.py",
    "models/*",
    "own_data/test_oscillators.py",
    "own_data/test_periodic.py",
    "own_data/test_region_grids.py",
    "own_data/test_region_kalman.py",
    "own_data/test_scattered.py",
    "plain/test_plain_*.py",
    "studies/test_claims.py",
    "studies/*_criteria.py",
    "test_aliasing.py",
    "test_observations.py",
    "test_release.py",
    "test_scores.py",
    "workflow/test_artifact_checks.py",
    "workflow/test_verify.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    # Each worker imports everything again, which a few files or tests would not repay.
    if not any(Path(argument).is_dir() for argument in config.args):
        return 0
    # The workers fill the cores, so BLAS's own threads would only compete with them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    return None  # pytest-xdist then counts the cores.


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses among the tests
def pytest_collection_modifyitems(items):
    quick = {path for pattern in QUICK for path in Path(__file__).parent.glob(pattern)}
    for item in items:
        if item.path in quick:
            item.add_marker("quick")
    # The workflow's tests take minutes. Left to the end, they would keep one worker busy alone.
    items.sort(key=lambda item: item.path.name != "test_workflow.py")
