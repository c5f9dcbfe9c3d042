"""Type aliases: any NumPy array, a function for compiled code, and a random seed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Kernel = Callable[..., Any]
Seed = int | np.random.SeedSequence | np.random.Generator
