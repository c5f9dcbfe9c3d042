"""Compare the ETKF, the IEnKS and the particle filter as the observations become rare.

Each filter has one tuning parameter. We choose that on a separate run.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from turbfilter import filters, models
from turbfilter.studies.ensembles.twins import Setting, Twin

INFLATIONS = (1.0, 1.02, 1.05, 1.1, 1.2, 1.4, 1.8, 2.6)
JITTERS = (0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0)
PARTICLES = 500
CONTROL, MORE = "ETKF, more members", 4  # It makes about as many forecasts as the IEnKS.


class System(NamedTuple):
    setting: Setting
    members: int
    intervals: tuple[float, ...]
    filters: tuple[str, ...]


SYSTEMS = {
    "Lorenz-63": System(
        Setting("Lorenz-63", models.Lorenz63(dt=0.01), 0.05, 2.0, 2.0, share=0.2),
        10,
        (0.05, 0.1, 0.25, 0.5),
        ("ETKF", CONTROL, "IEnKS", "particle filter"),
    ),
    # In 40 dimensions the particle filter needs thousands of particles.
    "Lorenz-96": System(
        Setting("Lorenz-96", models.Lorenz96(), 0.05, 1.0, 0.1, share=0.1),
        25,
        (0.05, 0.1, 0.25, 0.5),
        ("ETKF", CONTROL, "IEnKS"),
    ),
}


def intervals(system: str, *, seeds: int, lorenz_cycles: int) -> xr.Dataset:
    """Return each filter's `rmse` and `forecasts` over (interval, filter, seed), and its tuning.

    The `forecasts` are the number of states that the model carries over one interval.
    """
    own, name = SYSTEMS[system], f"iterating, {system}"
    settings = [replace(own.setting, interval=interval) for interval in own.intervals]
    training = [Twin(each, f"{name}, training", 0, 2 * lorenz_cycles) for each in settings]
    twins = [[Twin(each, name, seed, lorenz_cycles) for each in settings] for seed in range(seeds)]
    result = xr.concat([_scores(f, own.members, training, twins) for f in own.filters], "filter")
    result = result.transpose("interval", "filter", "seed").assign_attrs(system=system)
    return result.assign_coords(interval=list(own.intervals), filter=list(own.filters))


def _scores(name: str, members: int, training: list[Twin], twins: list[list[Twin]]) -> xr.Dataset:
    """Tune one filter at each interval, and score it on the `twins`, over (seed, interval).

    The runs of one seed follow each other, since they share their random rotations.
    """
    tunings = [_tuned(name, members, twin) for twin in training]
    rmse, passes = np.empty((2, len(twins), len(training)))
    for seed, i in np.ndindex(rmse.shape):
        twin = twins[seed][i]
        result = twin.settled(_method(name, members, tunings[i], twin))
        rmse[seed, i] = result.error.values.mean()
        passes[seed, i] = result.get("iterations", xr.DataArray(1)).mean()
    axes, forecasts = ("seed", "interval"), size_of(name, members) * passes
    return xr.Dataset(
        {"rmse": (axes, rmse), "forecasts": (axes, forecasts), "knob": ("interval", tunings)}
    )


def _tuned(name: str, members: int, training: Twin) -> float:
    """Return the inflation or the jitter that gives this filter its lowest error."""
    candidates = JITTERS if name == "particle filter" else INFLATIONS
    errors = [training.error(_method(name, members, tuning, training)) for tuning in candidates]
    return candidates[np.argmin(np.nan_to_num(errors, nan=np.inf))]


def size_of(name: str, members: int) -> int:
    """Return the number of members or particles that this filter has."""
    return {CONTROL: MORE * members, "particle filter": PARTICLES}.get(name, members)


def _method(name: str, members: int, tuning: float, twin: Twin) -> Any:
    """Return the named filter with this inflation or jitter.

    All Kalman ensembles are rotated, since outliers would otherwise harm the large one most.
    """
    model, size = twin.setting.model, size_of(name, members)
    if name == "particle filter":
        return filters.ParticleFilter(model, particles=size, jitter=tuning, seed=twin.seed)
    options: dict[str, Any] = {"members": size, "inflation": tuning, "seed": twin.seed}
    if name == "IEnKS":
        return filters.IEnKS(model, rotate=True, **options)
    return filters.ETKF(model, constrain=twin.rotation(size), **options)
