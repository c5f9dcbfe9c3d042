"""Run a user's step for members that each have their own values of some parameters.

A step that takes one state gets that member's values. A vectorised step was written for one value
of each parameter, so it may or may not cope with one for each of the N members. It is offered the
values in two forms:

    "broadcast"   (N, 1, …, 1, *shape), with as many axes as the states, for `x + forcing`
    "leading"     (N, *shape), for `rate * x[:, 0]`

A form is used only if it agrees with calls that have a single value. Otherwise each member gets a
call of its own, in one of two further forms:

    "alone"       the member by itself
    "copies"      an ensemble of copies of the member, for a step that needs a whole ensemble
"""

import logging
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from turbfilter.arrays import Array
from turbfilter.errors import StepFailure
from turbfilter.user_code.parameters import Parameters
from turbfilter.user_code.user_steps import UserStep, as_array, misfit

TOGETHER, APART = ("broadcast", "leading"), ("alone", "copies")
AGREEMENT = 1e-3  # of the effect that a parameter has on the step
ROUNDING = 1e-13  # of the largest component


@dataclass(frozen=True, eq=False)
class AugmentedStep(UserStep):
    """A step of the augmented state, which is the flattened state followed by `parameters`.

    own: the user's step, which moves the state. The parameters stay as they are.
    form: how the members' values are passed, as the module's docstring explains.
    verified: holds the form once a trial, in which every parameter had an effect, has confirmed it.
    """

    own: UserStep
    parameters: Parameters
    form: str = "alone"
    verified: list[str] = field(default_factory=list)

    @classmethod
    def around(cls, own: UserStep, parameters: Parameters) -> Self:
        """Return the augmented form of a user's step."""
        size = int(np.prod(own.shape)) + len(parameters)
        return cls(own.function, (size,), own.vectorised, own.clock, (), {}, own, parameters)

    def __call__(self, time: float, states: Array) -> Array:
        rows = np.atleast_2d(states)
        moved = self._moved(self.form, time, rows)
        return np.hstack([moved, rows[:, moved.shape[1] :]]).reshape(states.shape)

    def of_rows(self, time: float, rows: Array, executor: Executor | None = None) -> Array:
        """Step the augmented states, after a trial of the forms if none is verified yet."""
        if not self.vectorised or len(rows) == 1:
            return super().of_rows(time, rows, executor)
        if self.verified:
            try:
                return UserStep.of_rows(replace(self, form=self.verified[0]), time, rows, executor)
            except StepFailure as failure:
                if failure.is_divergence:
                    raise
                self.verified.clear()  # The step may have taken a branch that needs another form.
        with np.errstate(all="ignore"):
            form, is_settled = self._trial(time, rows)
        if is_settled:
            self.verified.append(form)
            if form in APART:
                logging.getLogger("turbfilter").info(
                    "the step gets one member at a time, since it cannot take %s for each member",
                    " and ".join(self.parameters.values),
                )
        return UserStep.of_rows(replace(self, form=form), time, rows, executor)

    def _moved(self, form: str, time: float, rows: Array, members: int = 0) -> Array:
        """Return the rows' flattened states after the step."""
        shape, n = self.own.shape, self.shape[0] - len(self.parameters)
        states, values = rows[:, :n].reshape(-1, *shape), self.parameters.named(rows[:, n:])
        if form in TOGETHER:
            for name, value in values.items() if form == "broadcast" else ():
                ones = [1] * (states.ndim - value.ndim)
                values[name] = value.reshape(len(rows), *ones, *value.shape[1:])
            return self._called(time, states, values).reshape(-1, n)
        moved, copies = np.empty((len(rows), n)), (members or len(rows)) if form == "copies" else 1
        for i, state in enumerate(states):
            given = np.repeat(state[None], copies, axis=0) if self.vectorised else state
            own_values = {name: value[i] for name, value in values.items()}
            moved[i] = self._called(time, given, own_values).reshape(-1, n)[0]
        return moved

    def _called(self, time: float, states: Array, values: dict[str, Any]) -> Array:
        """Call the user's step with these values of the parameters, and check its result."""
        value = as_array(replace(self.own, keywords=self.own.keywords | values)(time, states))
        if fault := misfit(value, states.shape):
            raise ValueError(f"it {fault}")
        return value

    def _trial(self, time: float, rows: Array) -> tuple[str, bool]:
        """Return the fastest form that is right for these rows, and whether they prove it."""
        chosen = np.unique([0, len(rows) // 2, len(rows) - 1])
        # A step that refuses a single value can still be compared with itself, row by row.
        for reference in APART + TOGETHER:

            def apart(few: Array, form: str = reference) -> Array:
                return np.vstack([self._moved(form, time, row[None], len(rows)) for row in few])

            if (expected := _or_none(apart, rows[chosen])) is not None:
                break
        else:
            return "alone", False  # The step itself fails, and its forecast will say how.
        rounding = ROUNDING * abs(expected).max()
        effects = [self._effect(name, apart, rows[chosen], expected) for name in self._columns]
        felt = [effect for effect in effects if effect * AGREEMENT > rounding]
        one_more = np.vstack([rows, rows[:1]])
        for form in TOGETHER:
            # With as many members as sites, the values could be spread over the sites unnoticed.
            if reference == "alone" and _or_none(self._moved, form, time, one_more) is None:
                continue
            found = _or_none(self._moved, form, time, rows)
            allowed = AGREEMENT * min(felt) if felt else rounding
            if found is not None and abs(found[chosen] - expected).max() <= allowed:
                return form, len(felt) == len(effects)
        return reference if reference in APART else "alone", bool(felt)

    @property
    def _columns(self) -> dict[str, Array]:
        """Each parameter's columns in a row, counted from its end."""
        named = self.parameters.named(np.arange(-len(self.parameters), 0.0), known=0)
        return {name: places[places < 0].astype(int) for name, places in named.items()}

    def _effect(self, name: str, apart: Callable, few: Array, expected: Array) -> float:
        """Return how far the first of a few members moves, if it is given the last one's value."""
        swapped, columns = few[:1].copy(), self._columns[name]
        swapped[0, columns] = few[-1, columns]
        found = _or_none(apart, swapped)
        return 0.0 if found is None else float(abs(found[0] - expected[0]).max())


def _or_none(function: Callable[..., Array], *arguments: Any) -> Array | None:
    """Return the function's result, or None if it raises an exception."""
    try:
        return function(*arguments)
    except Exception:  # A user's step may refuse a form in any way.
        return None
