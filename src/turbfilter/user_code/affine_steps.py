"""Find F and b of a user's step that is affine, f(x) = F x + b, by evaluating the step."""

from typing import NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.user_code import probes
from turbfilter.user_code.step_differences import is_single, tried
from turbfilter.user_code.user_steps import UserStep

LEAP = 2.0**30  # F is measured at states this many times larger than x and b, so b costs no digits.
BENT = 1e-5  # A step is nonlinear if it bends by more than this share of its largest value.
TOLERANCES = 1e-9, 1e-5  # of a sum's terms, in double and in single precision


class Affine(NamedTuple):
    """The map f(x) = F x + b."""

    F: Array
    b: Array

    def gives(self, states: Array, values: Array) -> bool:
        """Return whether the map has these values at the states (rows), up to rounding."""
        terms = abs(states) @ abs(self.F).T + abs(self.b)
        terms += 1e-4 * terms.max()  # A Fourier transform spreads its rounding over all components.
        errors = abs(states @ self.F.T + self.b - values)
        return bool((errors <= TOLERANCES[is_single(values)] * terms).all())


def affine_form(step: UserStep, t: float, x: Array, F: Array | None = None) -> Affine | None:
    """Return F and b if the step from time t is linear, and otherwise None. F may be known."""
    n, (one, other) = len(x), probes.displacements(x)
    states = x + np.array([one, other, (one + other) / 2])
    with np.errstate(all="ignore"):
        # A nonlinear solver might never come back from far away, so linearity is tested nearby.
        values = tried(step, t, states)
        if not abs(values[0] + values[1] - 2 * values[2]).max() <= BENT * abs(values).max():
            return None
        states = np.vstack([states, -7 * states[0], np.zeros(n)])
        values = np.vstack([values, tried(step, t, states[3:])])
        if not np.isfinite(b := values[-1]).all():
            return None
        if F is None:
            leap = LEAP * 2.0 ** np.ceil(np.log2(max(abs(states).max(), abs(b).max())))
            F = (tried(step, t, leap * np.eye(n)) - b).T / leap
        form = Affine(np.ascontiguousarray(F), b)
        return form if form.gives(states, values) else None
