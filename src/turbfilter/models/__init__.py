"""The dynamical systems that the filters forecast with, and that simulate a truth for them.

Each model is a frozen dataclass, so `dataclasses.replace` makes a changed copy. Bad parameters
raise `ValueError`, and ``simulate(times, seed)`` returns one path as a Dataset.
"""

import lazy_loader

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
