"""What the package raises when numbers stop being finite. Bad input raises ValueError."""

__all__ = ["BlowUpError", "DivergenceWarning"]


class BlowUpError(ArithmeticError):
    """A model's state left the floating-point range. The message gives the time and a remedy."""


class DivergenceWarning(RuntimeWarning):
    """A filter overflowed. From `diverged_at` on its result is NaN, and its log-likelihood −∞."""
