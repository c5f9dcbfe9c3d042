"""Filters for turbulent systems.

A filter estimates the state of a model from noisy observations. The models are in `models`, and the
filters in `filters`. A filter's `run` takes `Observations`, or for a field `GridObservations` or
`PointObservations`, and returns an xarray Dataset. `scores` and `plot` compare that result with the
truth, and `plain` has the algorithms in a form that is easy to read.

If you have data but no model, `SeriesModel` and `FieldModel` fit one.
"""

import lazy_loader

# It notes the state of the source files, so it comes before any of them is loaded.
import turbfilter.compiler.sources as _sources  # noqa: F401

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
