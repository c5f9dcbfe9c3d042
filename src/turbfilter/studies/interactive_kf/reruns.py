"""The runs on which the conclusions rest, repeated under one reading.

A rerun holds only the cells and statistics that a criterion reads, and only those that its reading
changes. `results.Results` takes the rest from the reading that it builds on.
"""

import xarray as xr

from turbfilter.studies.interactive_kf.delta import some_cells
from turbfilter.studies.interactive_kf.markov import markov_sensitivity
from turbfilter.studies.interactive_kf.regime_sets import COUNTS, sweep
from turbfilter.studies.interactive_kf.settings import CONVENTIONS, FIGURE_5, FILTERS
from turbfilter.studies.interactive_kf.tracking import LORENZ_RUNS, track
from turbfilter.studies.readings import DECLARED

STATISTICS = ["delta", "delay", "wrong_share", "sensitivity_level"]
# The largest μ and ν of the Lorenz tables that a conclusion reads.
CORNERS = {"lorenz_noisy": (1e-2, 1e-1), "lorenz_precise": (1e-5, 1e-5)}
SEPARATOR = "__"  # between the name of a part and those of its variables and dimensions


def rerun(reading: str, *, seeds: int, double_well_steps: int, lorenz_steps: int) -> xr.Dataset:
    """Return several runs in one Dataset, from which `part` takes each of them again."""
    convention, parts = CONVENTIONS[reading], {}
    only_the_ekf = convention.linearise_at == "analysis"

    def changed(*names: str) -> list[str]:
        return ["EKF"] if only_the_ekf else list(names)

    lorenz: dict = {"steps": lorenz_steps, "seeds": LORENZ_RUNS * seeds, "reading": reading}
    lorenz |= FIGURE_5 | {"psi": 100.0}
    parts["figure6"] = track("lorenz63", changed("EKF", "IKF3", "IKF1"), **lorenz)[STATISTICS]
    forced: dict = lorenz | {"mu": 1.0}
    parts["forced"] = track("lorenz63", ["EKF"], **forced)[["wrong_share"]]
    if not only_the_ekf:
        parts["markov"] = markov_sensitivity(**lorenz).to_dataset(name="sensitivity")
    if not only_the_ekf and reading != DECLARED:
        parts["sets"] = sweep(reading, (COUNTS[0], COUNTS[-1]), seeds, lorenz_steps)
    if convention.follows_caption:
        return _joined(parts)

    well: dict = {"mu": 0.1, "psi": 1.0, "steps": double_well_steps, "seeds": seeds}
    well |= {"system": "double_well", "reading": reading}
    parts["figure3"] = track(names=changed("EKF", "IKF3"), nu=0.05, **well)[STATISTICS]
    skipped = track(names=["EKF"], nu=0.0, skips=range(5), **well)
    parts["figure4"] = skipped[["delay", "switch_delay"]]
    if reading != DECLARED:
        # The double well's long runs are most of the cost, so they get half of the seeds.
        names, fewer = changed("EKF", "IKF3", "IKF2"), max(2, seeds // 2)
        parts["double_well"] = some_cells("double_well", reading, names, fewer, double_well_steps)
        for family, corner in CORNERS.items():
            names = changed(*FILTERS)
            parts[family] = some_cells(family, reading, names, seeds, lorenz_steps, corner)
    return _joined(parts)


def part(run: xr.Dataset, name: str) -> xr.Dataset:
    """Return the part of a `rerun` with this name. It is empty if the rerun left it out."""
    prefix = name + SEPARATOR
    own = run[[key for key in run.data_vars if str(key).startswith(prefix)]]
    return own.rename({key: str(key).removeprefix(prefix) for key in {*own.variables, *own.dims}})


def _joined(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    renamed = (
        run.rename({key: f"{name}{SEPARATOR}{key}" for key in {*run.variables, *run.dims}})
        for name, run in parts.items()
    )
    return xr.merge(renamed, combine_attrs="drop")
