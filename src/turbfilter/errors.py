"""What the package raises when a computation goes astray. Bad input raises ValueError."""

import inspect
import warnings

__all__ = ["BlowUpError", "CollapseWarning", "DivergenceWarning"]


class BlowUpError(ArithmeticError):
    """A model's state left the floating-point range. The message gives the time and a remedy."""


class DivergenceWarning(RuntimeWarning):
    """A filter overflowed. From `diverged_at` on its result is NaN, and its log-likelihood −∞."""


class CollapseWarning(RuntimeWarning):
    """An ensemble's innovations lie far outside its spread. The message lists possible causes."""


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """As from the line outside this package that called it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
