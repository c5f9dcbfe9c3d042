"""What was written against release 0.1.0, or stored with it, still works."""

import json

import numpy as np
import pytest

from release import programs

# It now takes the best method for the data, where it took GCSSF even if that was wrong for them.
NEW_DEFAULTS = {"turbfilter.FieldModel.fit": {"method": "'auto'"}}


def test_every_released_name_takes_its_released_arguments():
    today = programs.interface()
    for name, released in json.loads((programs.HERE / "interface.json").read_text()).items():
        assert name in today
        if released is None:
            continue
        by_position = [argument for argument in released if argument[1]]
        assert today[name][: len(by_position)] == by_position, name
        defaults = {key: default for key, _, default in today[name]}
        expected = {key: default for key, _, default in released} | NEW_DEFAULTS.get(name, {})
        assert {key: defaults.pop(key) for key, _, _ in released} == expected, name
        assert None not in defaults.values(), f"{name} needs a new argument"


@pytest.mark.parametrize("name", programs.PROGRAMS)
def test_a_released_program_gives_the_released_numbers(name):
    today = programs.arrays(name, programs.PROGRAMS[name]())
    with np.load(programs.HERE / "results.npz") as released:
        keys = [key for key in released if key.startswith(f"{name}/")]
        assert keys
        for key in keys:
            np.testing.assert_allclose(
                today[key], released[key], rtol=1e-7, atol=1e-10, err_msg=key
            )
