"""Each algorithm as its source prints it, in NumPy and SciPy alone.

These functions are for reading and for copying: each file runs by itself. They take NumPy arrays of
exactly the stated shapes, and a covariance is always a whole matrix. The classes in
`turbfilter.filters` are much faster, check their input, and guard against rounding errors.

In the shapes, n is the number of components of the state, m that of the values observed at one
time, T that of the times, and N that of the members of an ensemble.
"""

import lazy_loader

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
