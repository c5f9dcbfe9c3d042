"""Filters for turbulent systems."""

import lazy_loader

# It notes the state of the source files, so it comes before any of them is loaded.
import turbfilter.compiler.sources as _sources  # noqa: F401

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
