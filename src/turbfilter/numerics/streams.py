"""Independent, named random streams."""

import zlib

import numpy as np


def stream(study: str, experiment: str, member: int = 0) -> np.random.SeedSequence:
    """Return the seed of one member of an experiment, which depends on these arguments alone."""
    names = [zlib.crc32(name.encode()) for name in (study, experiment)]
    return np.random.SeedSequence(names, spawn_key=(member,))
