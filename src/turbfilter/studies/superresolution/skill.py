"""The skill of the primary mode's estimate, against one setting at a time."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import scores
from turbfilter.models import Modes
from turbfilter.numerics.correlation import autocovariance
from turbfilter.numerics.intervals import samples_in
from turbfilter.studies.superresolution import signals
from turbfilter.studies.superresolution.signals import (
    BASELINES,
    FILTERS,
    FITTED,
    ONE_MODE,
    RULES,
    UNFILTERED,
    Signal,
)

INTERVALS = {
    "tbhi": (0.01, 0.02, 0.05, 0.1, 0.2, 0.5),
    "mmt": (0.25, 0.5, 1, 2, 4),
    "intermittent": (0.1, 0.2, 0.5, 1, 2),
}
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
FAINTER = (0.25, 0.1)  # factors on the amplitude of MMT's aliases
SETTLING = 20  # cycles left out of the scores


def compare(
    signal: Signal,
    modes: Modes,
    interval: float,
    cycles: int,
    names: Sequence[str] = (*FILTERS, *BASELINES),
) -> xr.Dataset:
    """Scores by (filter, seed).

    The primary mode has `rms`, over its sd, and `xc`, the pattern correlation. `alias_rms` is the
    aliases' error over that of their climatological mean.
    """
    values = np.empty((3, len(names), len(signal.tests)))
    for seed in range(len(signal.tests)):
        truth, record = signal.record(seed, interval, cycles)
        kept = slice(min(SETTLING, len(truth) // 2), None)
        exact = truth[kept, : signal.modelled]
        guessed = signals.estimated("climatology", modes, record)[kept]
        for row, name in enumerate(names):
            u = signals.estimated(name, modes, record)[kept]
            values[:, row, seed] = (
                scores.rmse(u[:, 0], exact[:, 0]) / np.sqrt(signal.fit.variance[0]),
                scores.pattern_correlation(u[:, 0], exact[:, 0]),
                scores.rmse(u[:, 1:], exact[:, 1:]) / scores.rmse(guessed[:, 1:], exact[:, 1:]),
            )
    values[~np.isfinite(values)] = np.nan
    labels = {"score": ["rms", "xc", "alias_rms"], "filter": list(names)}
    return xr.DataArray(values, labels, ("score", "filter", "seed")).to_dataset("score")


def _along(name: str, values: Iterable[Any], result: Callable[[Any], xr.Dataset]) -> xr.Dataset:
    return xr.concat([result(value).expand_dims({name: [value]}) for value in values], name)


def against_interval(system: str, *, seeds: int, cycles: int) -> xr.Dataset:
    signal = signals.simulated(system, seeds)
    modes = signal.tuned("unit-free rule", 0)
    result = _along(
        "interval", map(float, INTERVALS[system]), lambda dt: compare(signal, modes, dt, cycles)
    )
    return result.assign_attrs(title=f"{signal.title}, $u_{{{signal.members[0]}}}$")


def with_slow_aliases(*, seeds: int, cycles: int) -> xr.Dataset:
    """TBHi's u₁ at each interval, beside aliases that keep their memory from one time to the next.

    `memory` is the aliases' largest |autocorrelation| over an interval, as they are and slowed.
    """
    signal = signals.simulated("tbhi", seeds)

    def memory(of: Signal, interval: float) -> float:
        covariance = autocovariance(of.training[:, 1:], samples_in(interval, of.sampling) + 1)
        return float(abs(covariance[-1] / covariance[0]).max())

    def result(interval: float) -> xr.Dataset:
        slow = signal.with_slow_aliases(interval)
        modes = slow.tuned("unit-free rule", interval)
        scored = compare(slow, modes, interval, cycles, ["MSM", "GCSSF", *ONE_MODE])
        return scored.assign(memory=("aliases", [memory(s, interval) for s in (signal, slow)]))

    run = _along("interval", map(float, INTERVALS["tbhi"]), result)
    return run.assign_coords(aliases=["as they are", "slowed"])


def with_faint_aliases(*, seeds: int, cycles: int) -> xr.Dataset:
    """MMT at each interval, with its aliases scaled down until they are fainter than the noise."""
    signal = signals.simulated("mmt", seeds)

    def result(amplitude: float) -> xr.Dataset:
        faint = signal.scaled(np.where(np.arange(len(signal.members)), amplitude, 1))
        modes, names = faint.tuned("unit-free rule", 0), ["GCSSF", *ONE_MODE]
        intervals = map(float, INTERVALS["mmt"])
        return _along("interval", intervals, lambda dt: compare(faint, modes, dt, cycles, names))

    return _along("amplitude", FAINTER, result)


def under_slides_rule(*, seeds: int, cycles: int) -> xr.Dataset:
    """Each `case` is a signal and an interval.

    `growth` is the modes' largest σ_γ² / (d_γ² γ̂). Above 1, u has an infinite variance.
    """
    cases = {
        "tbhi": signals.simulated("tbhi", seeds),
        "mmt": signals.simulated("mmt", seeds),
        "intermittent": signals.intermittent(seeds, cycles),
    }
    results = []
    for system, signal in cases.items():
        modes = signal.tuned("slides' rule", 0)
        p = modes.parameters
        growth = np.max(p.sigma_gamma**2 / (p.d_gamma**2 * p.gamma_hat))
        for interval in map(float, INTERVALS[system]):
            scored = compare(signal, modes, interval, cycles, [*FILTERS, *UNFILTERED])
            results.append(
                scored.assign(growth=growth).assign_coords(signal=signal.title, interval=interval)
            )
    return xr.concat(results, "case", coords=["signal", "interval"])


def against_damping(*, seeds: int, cycles: int, interval: float = 0.05) -> xr.Dataset:
    """Every mode's γ̂ is multiplied by a factor, at a fixed variance."""
    signal = signals.simulated("tbhi", seeds)
    fit, p = signal.fit, signal.fit.parameters

    def result(factor: float) -> xr.Dataset:
        modes = Modes.ornstein_uhlenbeck(factor * p.gamma_hat, p.omega_hat, fit.variance, fit.mean)
        return compare(signal, modes.with_bias_noise(), interval, cycles)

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
