"""The filters. Each takes a model, and its `run` turns observations into an xarray Dataset.

A filter alternates two steps. The forecast carries its estimate to the next time with the model,
and the analysis corrects that estimate with the observations. The innovation is an observation
minus its forecast, and sd stands for standard deviation.
"""

import lazy_loader

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
