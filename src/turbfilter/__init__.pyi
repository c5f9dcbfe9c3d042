from . import filters, models, scores
from .errors import BlowUpError, DivergenceWarning
from .observations import Observations
from .own_data.field import FieldModel, superresolve
from .own_data.series import SeriesModel

__all__ = [
    "BlowUpError",
    "DivergenceWarning",
    "FieldModel",
    "Observations",
    "SeriesModel",
    "filters",
    "models",
    "scores",
    "superresolve",
]
