"""Two ways to replay the aliases in another order, which test whether their memory matters."""

import numpy as np

from turbfilter.arrays import Array
from turbfilter.numerics.streams import stream

AS_THEY_ARE, SLOWED, SHUFFLED, SHIFTED = "as they are", "slowed", "shuffled", "shifted"


def shuffled(samples: Array) -> Array:
    """Return the samples in a random order, which makes them white noise."""
    return np.random.default_rng(stream("superresolution", "QG shuffle")).permutation(samples)


def shifted(samples: Array) -> Array:
    """Return the samples shifted by half a record.

    This is the control for shuffling. Like shuffling, it cuts the aliases' tie to the primary mode,
    but it keeps their autocorrelation.
    """
    return np.roll(samples, len(samples) // 2, axis=0)


REORDERINGS = {SHUFFLED: shuffled, SHIFTED: shifted}
