"""The series that stands for `np.exp` in the particle filter of one mode."""

import numpy as np
import pytest

from turbfilter.filters.mode.particle import _exp


@pytest.mark.parametrize("z", np.linspace(-3, 3, 7))
def test_the_series_is_the_exponential_for_usual_dampings(z):
    assert _exp(z) == pytest.approx(np.exp(z), rel=1e-13)


@pytest.mark.parametrize("z", [-20, -40, -100, -1e4])
def test_a_huge_damping_removes_the_mode_and_does_not_amplify_it(z):
    assert _exp(z) == pytest.approx(np.exp(z), abs=1e-12)
