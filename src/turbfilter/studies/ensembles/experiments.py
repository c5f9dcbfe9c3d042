"""The stored runs. Each filter is tuned on the training record, and scored on the later one."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from turbfilter.studies.ensembles import setups
from turbfilter.studies.ensembles.estimates import (
    Estimate,
    estimate_of,
    mixed,
    series,
    squared_error,
)
from turbfilter.studies.ensembles.methods import MEMBERS, METHODS, Tuning, tuned
from turbfilter.studies.ensembles.setups import INTERVAL, STUDY, Setup
from turbfilter.studies.runs import required

FLOW_FILTERS = ("LETKF", "3DVAR", "3DVAR, damped", "MSM", "GCF", "OI")
OCEAN_FILTERS = ("LETKF", "3DVAR, damped", "MSM", "GCSSF", "OI")
SMOOTHED = ("MSM", "GCF", "GCSSF")
BLENDED, AVERAGED = "LETKF, blended", "LETKF + MSM"  # two tries on the sparsest grid
# For each observing grid, the LETKF's search tunes these parameters from these values. The flow has
# no relaxation to tune, since an automatic inflation does as well there. In the ocean it does not.
FLOW_STARTS: dict[int, Tuning] = {11: {"radius": 1}, 15: {"radius": 1.4}, 21: {"radius": 2}}
OCEAN_STARTS: dict[int, Tuning] = {
    8: {"relaxation": 0.15, "radius": 0.5},
    16: {"relaxation": 0.6, "radius": 1.4},
    32: {"relaxation": 0.6, "radius": 2},
}
# To compare an automatic inflation with a relaxation, we also run the LETKF with the one it lacks.
AUTO, RELAXED = "LETKF, auto", "LETKF, relaxed"
RELAXED_TUNING: Tuning = {"relaxation": 0.3, "radius": 2}  # as the search finds them in turbulence
SIZES, CUTOFFS = (8, 16, 32, 64), (15, 21, 31)


def navier_stokes(regime: str, interval: float, *, cycles: int) -> xr.Dataset:
    """Compare the filters in one Navier–Stokes flow, at one interval between observations."""
    training, scoring = setups.navier_stokes_setups(regime, interval, cycles)
    names = FLOW_FILTERS + (RELAXED,) * (regime == "turbulent")
    result = _comparison(training, scoring, names, FLOW_STARTS[setups.FLOW_GRID])
    return result.assign_attrs(regime=regime, interval=interval)


def sparse_flow(grid: int, *, cycles: int) -> xr.Dataset:
    """Compare the filters in the turbulent flow, on a grid that is sparser than the paper's."""
    training, scoring = setups.navier_stokes_setups("turbulent", INTERVAL, cycles, grid)
    return _comparison(training, scoring, FLOW_FILTERS, FLOW_STARTS[grid])


def qg(latitude: str, grid: int, *, cycles: int) -> xr.Dataset:
    """Compare the filters in the two-layer ocean, which is observed at `grid` points a side."""
    training, scoring = setups.qg_setups(latitude, grid, cycles)
    is_sparsest = grid == min(setups.OCEAN_CUTOFFS)
    names = (*OCEAN_FILTERS, AUTO) + (BLENDED, AVERAGED) * is_sparsest
    result = _comparison(training, scoring, names, OCEAN_STARTS[grid])
    flux = setups.qg_record(latitude, "scoring").flux.values[: len(scoring.truth)]
    result["true_flux"] = "time", flux[-result.sizes["time"] :]
    return result.assign_attrs(latitude=latitude, grid=grid)


def _comparison(
    training: Setup, scoring: Setup, names: tuple[str, ...], near: Tuning
) -> xr.Dataset:
    """Tune and run the named filters, and return the `series` and the tuning (`knobs`) of each.

    The result also has the truth's last spectrum and the last observations. `near` names the
    LETKF's tuning parameters, and gives the values from which their search starts.
    """

    @cache
    def tuning_of(name: str) -> Tuning:
        if name == AVERAGED:
            one, other = estimate("LETKF", training), estimate("MSM", training)
            return tuned(lambda k: _error(mixed(one, other, **k), training), {"weight": 0.5})
        if name == AUTO:
            return {"radius": tuning_of("LETKF")["radius"]}
        if name == RELAXED:
            return RELAXED_TUNING
        start = near if name == "LETKF" else METHODS[name].start
        return tuned(lambda tuning: _error(run(name, training, False, **tuning), training), start)

    @cache
    def run(name: str, setup: Setup, smoothed: bool, **tuning: float) -> Estimate:
        return estimate_of(METHODS[name].build(setup, **tuning), setup, smoothed)

    def estimate(name: str, setup: Setup, smoothed: bool = False) -> Estimate:
        if name == AVERAGED:
            return mixed(estimate("LETKF", setup), estimate("MSM", setup), **tuning_of(name))
        return run("LETKF" if name in (AUTO, RELAXED) else name, setup, smoothed, **tuning_of(name))

    rows = {name: (name, estimate(name, scoring)) for name in names}
    for name in (name for name in names if name in SMOOTHED):
        rows[f"{name} smoother"] = name, estimate(name, scoring, True)
    each = [
        series(own, scoring).assign(knobs=json.dumps(tuning_of(name)))
        for name, own in rows.values()
    ]
    seen = scoring.observations
    return (
        xr.concat(each, "filter")
        .assign_coords(filter=list(rows))
        .assign(
            truth=(("layer", "ky", "kx"), scoring.truth[-1]),
            observed=(("y", "x"), _last_samples(seen.values[-1], seen.wavenumbers, seen.points)),
        )
        .assign_attrs(cutoff=scoring.flow.cutoff)
    )


def _error(estimate: Estimate, setup: Setup) -> float:
    return float(squared_error(estimate, setup).mean())


def _last_samples(values: np.ndarray, k: np.ndarray, points: tuple[int, ...]) -> np.ndarray:
    """Return the observations on their grid of `points`, from their Fourier coefficients."""
    spectrum, values = np.zeros(points, complex), np.nan_to_num(values)
    spectrum[tuple(-k.T)], spectrum[tuple(k.T)] = values.conj(), values
    return np.fft.ifft2(spectrum, norm="forward").real


def stored_tuning(run: str) -> dict[str, Tuning]:
    """Return each filter's tuning parameters, as a stored run found them."""
    tuning = required(f"{STUDY}/{run}").knobs
    return dict(zip(tuning["filter"].values.tolist(), map(json.loads, tuning.values), strict=True))


def cost(*, cycles: int) -> xr.Dataset:
    """Return errors and CPU times in the turbulent flow, for several ensemble sizes and cutoffs.

    The filters keep the tuning that they got with MEMBERS members and the largest cutoff. But the
    radius grows as √members, which keeps the number of observations per member as it was tuned.
    """
    _, scoring = setups.navier_stokes_setups("turbulent", INTERVAL, cycles // 3)
    tuning = stored_tuning(f"navier_stokes-turbulent-{INTERVAL}")
    cutoffs = sorted({min(cutoff, scoring.flow.cutoff) for cutoff in CUTOFFS})
    cases = [("LETKF", cutoff, size) for cutoff in cutoffs for size in SIZES]
    cases += [("3DVAR, damped", cutoff, 1) for cutoff in cutoffs]
    cases += [(name, cutoffs[-1], 0) for name in ("MSM", "GCF", "OI")]
    rows, compiled = [], set()
    for name, cutoff, size in cases:
        setup = replace(scoring, flow=setups.navier_stokes_flow("turbulent", cutoff))
        own = tuning[name]
        if name == "LETKF":
            own = own | {"members": size, "radius": own["radius"] * np.sqrt(size / MEMBERS)}
        method = METHODS[name].build(setup, **own)
        if name not in compiled:  # The first run loads or compiles its code.
            estimate_of(method, setup)
            compiled.add(name)
        row = series(estimate_of(method, setup), setup)[["squared_error", "variance", "seconds"]]
        rows.append(row.assign_coords(filter=name, cutoff=cutoff, members=size))
    return xr.concat(rows, "case", coords=["filter", "cutoff", "members"])
