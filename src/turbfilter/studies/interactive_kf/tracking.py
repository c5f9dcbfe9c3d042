"""How well the filters follow the regime, which in both systems is the sign of x."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.studies.interactive_kf.settings import Twin, figure_setting, twin
from turbfilter.studies.readings import DECLARED

LASTING = 10  # steps that a regime, or a wrong one, must last to count
SECTION = 600  # steps in a section, which is a stretch such as the paper's figures show
LEVELS = {"low": 0.01, "median": 0.5, "high": 0.99}  # quantiles of a sensitivity
LORENZ_RUNS = 4  # runs for each seed of the config, since Lorenz's runs are short and differ widely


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
    drawn: int = 0,
    reading: str = DECLARED,
) -> xr.Dataset:
    """Return one seed's filtered paths and every seed's statistics, over (filter, skip).

    `drawn` is the seed whose paths are kept. The statistics over `section` or `switch` pool the
    sections or the switches of all seeds.
    """
    mu, nu, psi = figure_setting(system, reading, mu=mu, nu=nu, psi=psi).values()
    members = []
    for seed in range(seeds):
        case = twin(system, mu, psi, steps, seed, reading=reading)
        runs = [[_describe(case, name, nu, skip) for skip in skips] for name in names]
        if seed == drawn:
            paths = _stacked([[path for path, _ in row] for row in runs])
            paths["truth"] = ("step", case.truth[:, 0])
        members.append(_stacked([[statistics for _, statistics in row] for row in runs]))
    for key, first in members[0].data_vars.items():
        pooled = next((name for name in ("section", "switch") if name in first.dims), "seed")
        paths[key] = xr.concat([member[key] for member in members], pooled)
    paths = paths.assign_coords(filter=list(names), skip=list(skips), step=np.arange(steps))
    return paths.assign_attrs(system=case.system.title, mu=mu, nu=nu, psi=psi, seeds=seeds)


def spells(condition: Array, shortest: int = LASTING) -> Array:
    """Return the (start, stop) of each unbroken stretch of at least `shortest` true values."""
    edges = np.flatnonzero(np.diff(condition, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest]


def wrong_regime(estimate: Array, truth: Array) -> Array:
    return spells(np.sign(estimate) != np.sign(truth))


def switch_delays(estimate: Array, truth: Array) -> tuple[Array, Array]:
    """Return the step of each switch into a lasting regime, and the estimate's delay there.

    If the estimate never enters the regime, the delay is the regime's whole length. If the estimate
    was wrongly in the new regime before the switch, the delay is NaN, so that a lost filter does
    not count as prompt.
    """
    side, true_side = np.sign(estimate), np.sign(truth)
    regimes = np.concatenate([spells(truth > 0), spells(truth < 0)])
    regimes = regimes[regimes[:, 0] >= LASTING // 2]
    starts, right = regimes[:, 0], side == true_side
    hits = np.flatnonzero(np.append(right, True))
    delays = np.minimum(hits[np.searchsorted(hits, starts)], regimes[:, 1]) - starts
    before = starts - LASTING // 2
    to_follow = right[before] & (side[before] != true_side[starts])
    return starts, np.where(to_follow, delays, np.nan)


def switch_rates(mus: Sequence[float], steps: int, seeds: int) -> xr.DataArray:
    """Return the double well's sign changes per 1,000 steps, over (mu, seed)."""
    counts = [
        [_switches(twin("double_well", mu, 1.0, steps, seed).truth[:, 0]).sum() for mu in mus]
        for seed in range(seeds)
    ]
    return xr.DataArray(1000 * np.transpose(counts) / steps, {"mu": list(mus)}, ("mu", "seed"))


def _describe(case: Twin, name: str, nu: float, skip: int) -> tuple[dict, dict]:
    """Return one run's path and its statistics, each as {name: (dimensions, values)}."""
    result = case.assimilate(name, nu, skip)
    x, truth = result.x.values[:, 0], case.truth[:, 0]
    observed = np.arange(len(x)) % (skip + 1) == 0
    gains = {
        "sensitivity": result.sensitivity.values[:, 0],
        "own_gain": result.x_sd.values[:, 0] ** 2 / case.psi,  # K_xx, since K = P R⁻¹
    }
    path: dict[str, tuple] = {
        "x": ("step", x),
        "sensitivity": ("step", np.where(observed, gains["sensitivity"], np.nan)),
    }
    statistics = _regime_statistics(x, truth) | {"delta": ((), case.delta(result.x.values))}
    for key, gain in gains.items():
        statistics[f"{key}_level"] = ("level", np.quantile(gain[observed], list(LEVELS.values())))
    peaks = _by_section(gains["sensitivity"] * observed).max(axis=1)
    statistics["section_peak"] = ("section", peaks)
    if name == "IKF3":
        path["weight"] = (("step", "regime"), result.regime_weight.values)
        statistics |= _weight_statistics(result.regime_weight.values, truth)
    return path, statistics


def _regime_statistics(x: Array, truth: Array) -> dict[str, tuple]:
    wrong = _inside(wrong_regime(x, truth), len(x))
    right = spells(np.sign(x) == np.sign(truth))
    settled = _inside(right + np.array([LASTING // 2, 0]), len(x))
    starts, delays = switch_delays(x, truth)
    waited, entered = np.zeros((2, len(x)))
    waited[starts], entered[starts] = np.nan_to_num(delays), np.isfinite(delays)
    entries = _by_section(entered).sum(axis=1)
    section_delay = _by_section(waited).sum(axis=1) / np.where(entries, entries, np.nan)
    return {
        "delay": ((), waited.sum() / (entered.sum() or np.nan)),
        "wrong_share": ((), wrong.mean()),
        "settled_error": ((), np.sqrt(np.mean((x - truth)[settled] ** 2))),
        "switches": ((), _switches(truth).sum()),
        "switch_delay": ("switch", delays),
        "section_delay": ("section", section_delay),
        "section_wrong_share": ("section", _by_section(wrong).mean(axis=1)),
        "section_switches": ("section", _by_section(_switches(truth)).sum(axis=1)),
    }


def _weight_statistics(beta: Array, truth: Array) -> dict[str, tuple]:
    plus, minus, origin = beta.T
    switching = np.convolve(_switches(truth), np.ones(5), "same") > 0
    own, other = np.where(truth > 0, (plus, minus), (minus, plus))
    return {
        "named_share": ((), np.mean(own > other)),
        "origin_switching": ((), origin @ switching / max(1, switching.sum())),
        "origin_otherwise": ((), origin[~switching].mean()),
        "own_weight_sd": ((), own.std()),
        "other_weight_sd": ((), other.std()),
    }


def _switches(x: Array) -> Array:
    return np.diff(x > 0, prepend=x[0] > 0)


def _inside(stretches: Array, length: int) -> Array:
    """Return which steps lie in one of the stretches, which must be in order and apart."""
    lengths = np.diff(stretches.ravel(), prepend=0, append=length)
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


def _by_section(values: Array) -> Array:
    return values[: len(values) // SECTION * SECTION].reshape(-1, SECTION)


def _stacked(runs: list[list[dict]]) -> xr.Dataset:
    """Stack the runs over (filter, skip). What a filter lacks, such as IKF3's weights, is NaN."""
    every = {key: value for row in runs for key, value in row[0].items()}
    variables = {}
    for key, (dimensions, example) in every.items():
        missing = (dimensions, np.full(np.shape(example), np.nan))
        values = [[run.get(key, missing)[1] for run in row] for row in runs]
        own = (dimensions,) if isinstance(dimensions, str) else dimensions
        variables[key] = (("filter", "skip", *own), np.array(values))
    return xr.Dataset(variables, {"level": list(LEVELS)})
