from . import filters, models, scores
from .errors import BlowUpError, DivergenceWarning
from .observations import Observations

__all__ = ["BlowUpError", "DivergenceWarning", "Observations", "filters", "models", "scores"]
