"""The exceptions and warnings of a computation that fails. Bad input raises ValueError."""

import inspect
import warnings

__all__ = ["BlowUpError", "CollapseWarning", "DivergenceWarning"]


class BlowUpError(ArithmeticError):
    """A model's state overflowed during a simulation.

    The usual cause is a time step that is too long for the model. The message gives the time of the
    overflow and a remedy. A filter whose forecast overflows gives a `DivergenceWarning` instead.

    Examples
    --------
    >>> from turbfilter import BlowUpError, models
    >>> try:
    ...     models.Lorenz63(dt=1.0).simulate(range(100))
    ... except BlowUpError:
    ...     print("The step is too long.")
    The step is too long.
    """


class StepFailure(ValueError):
    """A user's function failed during a run, perhaps for one `member`, which counts from 0.

    A filter turns this into a `DivergenceWarning` and returns its estimates so far. Only a fault
    in the first forecast that is no divergence reaches the user as an exception.
    """

    def __init__(
        self, what: str, member: int | str | None = None, is_divergence: bool = False
    ) -> None:
        who = f"member {member}" if isinstance(member, int) else member
        super().__init__(f"for {who}, {what}" if who else what)
        self._what, self.is_divergence = what, is_divergence

    def without_member(self) -> "StepFailure":
        """Return the same failure for a state that belongs to no ensemble."""
        return StepFailure(self._what, is_divergence=self.is_divergence)


class DivergenceWarning(RuntimeWarning):
    """A filter stopped early, since its estimate overflowed or a user's function failed.

    The filter still returns its result. The estimates are NaN from the time `diverged_at` on, and
    the log-likelihood is −∞.

    Examples
    --------
    To get an exception in place of such a result, turn the warning into an error.

    >>> import warnings
    >>> from turbfilter import DivergenceWarning
    >>> warnings.simplefilter("error", DivergenceWarning)
    """


class CollapseWarning(RuntimeWarning):
    """The observations lie much further from an ensemble's forecast than its spread explains.

    The filter goes on, but its error bars are too narrow. One cause is an ensemble that has
    collapsed, which means that its members have become almost equal. The message lists the possible
    causes.

    Examples
    --------
    A search over many settings, some of which are bound to be poor, can silence the warning.

    >>> import warnings
    >>> from turbfilter import CollapseWarning
    >>> warnings.simplefilter("ignore", CollapseWarning)
    """


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Give a warning that points to the user's line, the first one outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
