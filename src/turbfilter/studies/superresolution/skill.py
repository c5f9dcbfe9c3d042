"""The skill of the primary mode's estimate, against one setting at a time."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import scores
from turbfilter.fitting.bias_noise import unit_free
from turbfilter.models.modes import Modes
from turbfilter.studies.superresolution import signals
from turbfilter.studies.superresolution.signals import BASELINES, FILTERS, FITTED, RULES, Signal

INTERVALS = {"tbhi": (0.01, 0.02, 0.05, 0.1, 0.2, 0.5), "mmt": (0.25, 0.5, 1, 2, 4)}
TYPICAL_INTERVAL = {
    "TBHi": 0.02,
    "MMT": 0.5,
    "Gaussian": 0.2,
    "intermittent": 0.2,
    "one intermittent alias": 0.2,
}
DAMPING_FACTORS = (0.1, 0.25, 0.5, 1, 2, 4, 10)
ALIAS_SHARES = (0.003, 0.01, 0.03, 0.1, 0.3, 2 / 3)
SCALES = (1e-6, 1e-3, 1, 1e3, 1e6)
SETTLING = 20  # cycles left out of the scores


def compare(
    signal: Signal,
    modes: Modes,
    interval: float,
    cycles: int,
    names: Sequence[str] = (*FILTERS, *BASELINES),
) -> xr.Dataset:
    """`rms` over the primary mode's sd, and `xc`, the pattern correlation, by (filter, seed)."""
    values = np.empty((2, len(names), len(signal.tests)))
    for seed in range(len(signal.tests)):
        truth, record = signal.record(seed, interval, cycles)
        kept = slice(min(SETTLING, len(truth) // 2), None)
        for row, name in enumerate(names):
            estimate, exact = signals.primary(name, modes, record)[kept], truth[kept, 0]
            rms = scores.rmse(estimate, exact) / np.sqrt(signal.fit.variance[0])
            values[:, row, seed] = rms, scores.pattern_correlation(estimate, exact)
    values[~np.isfinite(values)] = np.nan
    each = ("filter", "seed")
    return xr.Dataset({"rms": (each, values[0]), "xc": (each, values[1])}, {"filter": list(names)})


def _along(name: str, values: Iterable[Any], result: Callable[[Any], xr.Dataset]) -> xr.Dataset:
    return xr.concat([result(value).expand_dims({name: [value]}) for value in values], name)


def against_interval(system: str, *, seeds: int, cycles: int) -> xr.Dataset:
    signal = signals.simulated(system, seeds)
    modes = signal.tuned("unit-free rule", 0)
    result = _along(
        "interval", map(float, INTERVALS[system]), lambda dt: compare(signal, modes, dt, cycles)
    )
    return result.assign_attrs(title=f"{signal.title}, $u_{{{signal.members[0]}}}$")


def against_damping(*, seeds: int, cycles: int, interval: float = 0.05) -> xr.Dataset:
    """Every mode's γ̂ is multiplied by a factor, at a fixed variance."""
    signal = signals.simulated("tbhi", seeds)
    fit, p = signal.fit, signal.fit.parameters

    def result(factor: float) -> xr.Dataset:
        modes = Modes.ornstein_uhlenbeck(factor * p.gamma_hat, p.omega_hat, fit.variance, fit.mean)
        return compare(signal, unit_free(modes), interval, cycles)

    title = f"TBHi, $u_1$, $\\Delta t$ = {interval:g}"
    return _along("factor", map(float, DAMPING_FACTORS), result).assign_attrs(title=title)


def against_alias_share(*, seeds: int, cycles: int, interval: float = 0.2) -> xr.Dataset:
    def result(share: float) -> xr.Dataset:
        signal = signals.gaussian(share, seeds, cycles)
        return compare(signal, signal.tuned("unit-free rule", interval), interval, cycles)

    title = f"Three Gaussian modes, $\\Delta t$ = {interval:g}"
    return _along("share", ALIAS_SHARES, result).assign_attrs(title=title)


def tuning_rules(*, seeds: int, cycles: int) -> xr.Dataset:
    """GCSSF's RMS error over MSM's, by (signal, scale, rule, seed), as the field is rescaled."""
    cases = {
        "TBHi": signals.simulated("tbhi", seeds),
        "MMT": signals.simulated("mmt", seeds),
        "Gaussian": signals.gaussian(0.5, seeds, cycles),
        "intermittent": signals.intermittent(seeds, cycles),
        "one intermittent alias": signals.intermittent(seeds, cycles, bursting=[1]),
    }

    def result(name: str, scale: float) -> xr.Dataset:
        signal, interval = cases[name].scaled(scale), TYPICAL_INTERVAL[name]

        def error(rule: str, method: str = "GCSSF") -> xr.Dataset:
            scored = compare(signal, signal.tuned(rule, interval), interval, cycles, [method])
            return scored[["rms"]].squeeze("filter", drop=True)

        return _along("rule", [*RULES, FITTED], error) / error("unit-free rule", "MSM")

    return _along(
        "signal", cases, lambda name: _along("scale", map(float, SCALES), lambda s: result(name, s))
    )
