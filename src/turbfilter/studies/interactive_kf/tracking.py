"""How well the filters follow the regime, which in both systems is the sign of x."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.numerics.arrays import Array
from turbfilter.studies.interactive_kf.settings import Twin, twin

LASTING = 10  # steps that a regime, or a wrong one, must last to count


def track(
    system: str,
    names: Sequence[str],
    *,
    mu: float,
    nu: float,
    psi: float,
    steps: int,
    seeds: int,
    skips: Sequence[int] = (0,),
) -> xr.Dataset:
    """Over (filter, skip): the first seed's paths of x, and statistics averaged over all seeds."""
    members = []
    for seed in range(seeds):
        case = twin(system, mu, psi, steps, seed)
        runs = [[_describe(case, name, nu, skip) for skip in skips] for name in names]
        if seed == 0:
            paths = _combined([[path for path, _ in row] for row in runs])
            paths["truth"] = ("step", case.truth[:, 0])
        members.append([[statistics for _, statistics in row] for row in runs])
    for key in members[0][0][0]:
        values = [[[run[key] for run in row] for row in member] for member in members]
        paths[key] = (("filter", "skip"), np.mean(values, axis=0))
    paths = paths.assign_coords(filter=list(names), skip=list(skips), step=np.arange(steps))
    return paths.assign_attrs(system=case.system.title, mu=mu, nu=nu, psi=psi, seeds=seeds)


def spells(condition: Array, shortest: int = LASTING) -> Array:
    """The (start, stop) of each unbroken stretch of at least `shortest` true values."""
    edges = np.flatnonzero(np.diff(condition, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest]


def wrong_regime(estimate: Array, truth: Array) -> Array:
    return spells(np.sign(estimate) != np.sign(truth))


def switch_count(x: Array) -> int:
    return int(np.count_nonzero(np.diff(x > 0)))


def switch_rates(mus: Sequence[float], steps: int) -> Array:
    """Sign changes of the double well per 1,000 steps, at each forcing variance."""
    paths = [twin("double_well", mu, 1.0, steps, 0).truth[:, 0] for mu in mus]
    return np.array([1000 * switch_count(path) / steps for path in paths])


def first_clean_switch(runs: xr.Dataset, margin: int) -> int:
    """The first switch from +1 to −1 with `margin` steps in each well and most runs at +1."""
    truth = runs.truth.values
    switches = np.intersect1d(spells(truth > 0, margin)[:, 1], spells(truth < 0, margin)[:, 0])
    if not switches.size:
        raise ValueError(f"no switch has {margin} steps on either side; raise the steps or μ")
    ready = (runs.x.isel(step=switches - margin // 2) > 0).sum(["filter", "skip"])
    return int(switches[ready.values.argmax()])


def _describe(case: Twin, name: str, nu: float, skip: int) -> tuple[dict, dict]:
    result = case.assimilate(name, nu, skip)
    x, truth = result.x.values[:, 0], case.truth[:, 0]
    sensitivity = np.full(len(x), np.nan)
    sensitivity[:: skip + 1] = result.sensitivity.values[:: skip + 1, 0]
    right = np.sign(x) == np.sign(truth)
    regimes = np.concatenate([spells(truth > 0), spells(truth < 0)])
    # A regime that the filter never enters counts with its whole length.
    delays = [np.append(right[start:stop], True).argmax() for start, stop in regimes]
    settled = np.zeros(len(x), dtype=bool)
    for start, stop in spells(right):
        settled[start + LASTING // 2 : stop] = True
    low, middle, high = np.nanquantile(sensitivity, [0.01, 0.5, 0.99])
    statistics = {
        "delta": case.delta(result.x.values),
        "delay": np.mean(delays),
        "wrong_share": np.diff(wrong_regime(x, truth)).sum() / len(x),
        "settled_error": np.sqrt(np.mean((x - truth)[settled] ** 2)),
        "sensitivity_low": low,
        "sensitivity_median": middle,
        "sensitivity_high": high,
        "sensitivity_peak": np.nanmax(sensitivity),
        "switches": switch_count(truth),
    }
    path: dict[str, tuple] = {"x": ("step", x), "sensitivity": ("step", sensitivity)}
    if name == "IKF3":
        path["weight"] = (("step", "regime"), result.regime_weight.values)
    return path, statistics


def _combined(paths: list[list[dict]]) -> xr.Dataset:
    nested = [[xr.Dataset(path) for path in row] for row in paths]
    return xr.concat([xr.concat(row, "skip") for row in nested], "filter")
