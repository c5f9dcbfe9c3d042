from . import filters, models, scores
from .errors import BlowUpError, DivergenceWarning
from .field_observations import GridObservations, SpectralObservations
from .observations import Observations
from .own_data.field.model import FieldModel, superresolve
from .own_data.series.model import SeriesModel

__all__ = [
    "BlowUpError",
    "DivergenceWarning",
    "FieldModel",
    "GridObservations",
    "Observations",
    "SeriesModel",
    "SpectralObservations",
    "filters",
    "models",
    "scores",
    "superresolve",
]
