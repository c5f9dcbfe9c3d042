"""What was written against a release, or stored with it, still works."""

import json

import numpy as np
import pytest

from release import programs, programs_0_2

RELEASES = {"0.1.0": (programs, programs.HERE), "0.2.0": (programs_0_2, programs_0_2.FOLDER)}
# It now takes the best method for the data, where it took GCSSF even if that was wrong for them.
NEW_DEFAULTS = {"turbfilter.FieldModel.fit": {"method": "'auto'"}}
# The programs' records are too short for a filter to settle.
pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.CollapseWarning")


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_takes_its_released_arguments(release):
    module, folder = RELEASES[release]
    today = module.interface()
    for name, released in json.loads((folder / "interface.json").read_text()).items():
        assert name in today
        if released is None:
            continue
        by_position = [argument for argument in released if argument[1]]
        assert today[name][: len(by_position)] == by_position, name
        defaults = {key: default for key, _, default in today[name]}
        expected = {key: default for key, _, default in released} | NEW_DEFAULTS.get(name, {})
        assert {key: defaults.pop(key) for key, _, _ in released} == expected, name
        assert None not in defaults.values(), f"{name} needs a new argument"


def test_every_released_notebook_and_target_keeps_its_parameters_and_columns():
    today = programs_0_2.workflow(programs.HERE.parents[1])
    for name, released in json.loads((programs_0_2.FOLDER / "workflow.json").read_text()).items():
        assert set(released) <= set(today[name]), name


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release, (module, _) in RELEASES.items() for name in module.PROGRAMS],
)
def test_a_released_program_gives_the_released_numbers(release, name):
    module, folder = RELEASES[release]
    today = programs.arrays(name, module.PROGRAMS[name]())
    with np.load(folder / "results.npz") as released:
        keys = [key for key in released if key.startswith(f"{name}/")]
        assert keys
        for key in keys:
            # Single precision rounds differently on each kind of CPU.
            rtol, atol = (1e-4, 1e-4) if released[key].dtype == np.float32 else (1e-7, 1e-10)
            np.testing.assert_allclose(today[key], released[key], rtol, atol, err_msg=key)
