"""Filters: each takes a model, and its `run` turns observations into an xarray Dataset."""

import lazy_loader

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
