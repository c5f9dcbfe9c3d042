"""What the package raises when numbers stop being finite. Bad input raises ValueError."""

__all__ = ["BlowUpError", "DivergenceWarning"]


class BlowUpError(ArithmeticError):
    """A model's state left the floating-point range. The message gives the time and a remedy."""


class DivergenceWarning(RuntimeWarning):
    """A filter's estimate overflowed. Its result has `diverged_at` set, and is NaN from there."""
