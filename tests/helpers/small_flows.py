"""A small stand-in for the stored runs of the Navier–Stokes study."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from turbfilter.studies import runs
from turbfilter.studies.navier_stokes import experiments, fits, truth


@cache
def small_twin():
    """The turbulent regime's aliased experiment, at Λ = 24."""
    steps = {
        truth.spin_up: {"cutoff": 24, "spin_up_time": 8, "condensation_time": 1},
        truth.training: {"training_steps": 4000},
        truth.scoring: {"scoring_time": 0.5},
        fits.fit: {},
    }
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("TURBFILTER_RUNS", folder)
        for function, sizes in steps.items():
            path = Path(folder, f"navier_stokes/{function.__name__}-turbulent.nc")
            runs.store(path, function, "turbulent", **sizes)
        return experiments.base_twin("turbulent", 16, aliased=True)
