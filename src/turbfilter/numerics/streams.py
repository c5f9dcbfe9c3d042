"""Independent, named random streams."""

import zlib

import numpy as np


def stream(study: str, experiment: str, member: int = 0) -> np.random.SeedSequence:
    """The seed of one member of one experiment, whatever else runs and in whatever order."""
    names = [zlib.crc32(name.encode()) for name in (study, experiment)]
    return np.random.SeedSequence(names, spawn_key=(member,))
