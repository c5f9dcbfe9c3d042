"""The skill of the primary mode's estimate, against one setting at a time."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import scores
from turbfilter.models import Modes
from turbfilter.numerics.correlation import autocovariance
from turbfilter.numerics.intervals import samples_in
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.superresolution import signals
from turbfilter.studies.superresolution.choices import (
    FITTED,
    FULL,
    SLIDES_RULE,
    UNIT_FREE_RULE,
    rule_under,
)
from turbfilter.studies.superresolution.replays import (
    AS_THEY_ARE,
    REORDERINGS,
    SHIFTED,
    SHUFFLED,
    SLOWED,
)
from turbfilter.studies.superresolution.signals import (
    BASELINES,
    FILTERS,
    OI,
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
SETTLING = 20  # cycles left out of the scores


def compare(
    signal: Signal,
    modes: Modes,
    interval: float,
    cycles: int,
    names: Sequence[str] = (*FILTERS, *BASELINES),
) -> xr.Dataset:
    """Return the named filters' scores over (filter, seed).

    `rms` is the primary mode's error divided by its sd, and `xc` is its pattern correlation.
    `alias_rms` is the aliases' error divided by that of their climatological mean, and `alias_xc`
    is their pattern correlation.
    """
    values = np.empty((4, len(names), len(signal.tests)))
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
                scores.pattern_correlation(u[:, 1:], exact[:, 1:]),
            )
    values[~np.isfinite(values)] = np.nan
    labels = {"score": ["rms", "xc", "alias_rms", "alias_xc"], "filter": list(names)}
    return xr.DataArray(values, labels, ("score", "filter", "seed")).to_dataset("score")


def _along(name: str, values: Iterable[Any], result: Callable[[Any], xr.Dataset]) -> xr.Dataset:
    return xr.concat([result(value).expand_dims({name: [value]}) for value in values], name)


def _names(scope: str) -> list[str]:
    """Return the filters to run.

    A brief run omits m-SPEKF and MC SPEKF, which its claims do not use.
    """
    return [*(FILTERS if scope == FULL else ("MSM", "GCSSF")), *BASELINES]


def against_interval(
    system: str, reading: str = DECLARED, scope: str = FULL, *, seeds: int, cycles: int
) -> xr.Dataset:
    signal = signals.simulated(system, seeds).under(reading)
    modes, intervals = signal.tuned(rule_under(reading), 0), map(float, INTERVALS[system])
    result = _along(
        "interval", intervals, lambda dt: compare(signal, modes, dt, cycles, _names(scope))
    )
    return result.assign_attrs(title=f"{signal.title}, $u_{{{signal.members[0]}}}$")


def with_slow_aliases(reading: str = DECLARED, *, seeds: int, cycles: int) -> xr.Dataset:
    """Score TBHi's u₁ with its aliases slowed, so that they change little in each interval."""
    return _with_replayed_aliases("tbhi", SLOWED, reading, seeds, cycles)


def with_shuffled_aliases(reading: str = DECLARED, *, seeds: int, cycles: int) -> xr.Dataset:
    """Score MMT's u₁₅ with its aliases shuffled, so that they cannot be forecast."""
    return _with_replayed_aliases("mmt", SHUFFLED, reading, seeds, cycles)


def _with_replayed_aliases(
    system: str, change: str, reading: str, seeds: int, cycles: int
) -> xr.Dataset:
    """Return the scores with the `aliases` as they are, after the `change`, and in its control.

    `memory` is the aliases' largest |autocorrelation| over an interval.
    """
    signal = signals.simulated(system, seeds).under(reading)
    replayed = {AS_THEY_ARE: signal} | {
        name: signal.with_reordered_aliases(reorder) for name, reorder in REORDERINGS.items()
    }

    def result(aliases: str, interval: float) -> xr.Dataset:
        own = signal.with_slow_aliases(interval) if aliases == SLOWED else replayed[aliases]
        modes = own.tuned(rule_under(reading), interval)
        lag = samples_in(interval, own.sampling)
        covariance = autocovariance(own.training[:, 1 : own.modelled], lag + 1)
        scored = compare(own, modes, interval, cycles, ["MSM", "GCSSF", *ONE_MODE])
        return scored.assign(memory=abs(covariance[-1] / covariance[0]).max())

    return _along(
        "aliases",
        (AS_THEY_ARE, change, SHIFTED),
        lambda name: _along("interval", map(float, INTERVALS[system]), partial(result, name)),
    )


def under_slides_rule(reading: str = DECLARED, *, seeds: int, cycles: int) -> xr.Dataset:
    """Score the filters with the slides' bias noises, or with those that the reading asks for.

    Each `case` is a signal and an interval. `growth` is the largest σ_γ² / (d_γ² γ̂) among the
    modes. Above 1, u has an infinite variance.
    """
    cases = {
        "tbhi": signals.simulated("tbhi", seeds).under(reading),
        "mmt": signals.simulated("mmt", seeds).under(reading),
        "intermittent": signals.intermittent(seeds, cycles).under(reading),
    }
    results = []
    for system, signal in cases.items():
        modes = signal.tuned(rule_under(reading, SLIDES_RULE), 0)
        p = modes.parameters
        growth = np.max(p.sigma_gamma**2 / (p.d_gamma**2 * p.gamma_hat))
        for interval in map(float, INTERVALS[system]):
            scored = compare(signal, modes, interval, cycles, [*FILTERS, *UNFILTERED, OI])
            results.append(
                scored.assign(growth=growth).assign_coords(signal=signal.title, interval=interval)
            )
    return xr.concat(results, "case", coords=["signal", "interval"])


def against_damping(
    reading: str = DECLARED, *, seeds: int, cycles: int, interval: float = 0.05
) -> xr.Dataset:
    """Score the filters on TBHi with every γ̂ multiplied by a factor, at a fixed variance."""
    signal = signals.simulated("tbhi", seeds).under(reading)
    fit, p = signal.fit, signal.fit.parameters

    def result(factor: float) -> xr.Dataset:
        modes = Modes.ornstein_uhlenbeck(factor * p.gamma_hat, p.omega_hat, fit.variance, fit.mean)
        return compare(signal, RULES[rule_under(reading)](modes), interval, cycles)

    title = f"TBHi, $u_1$, $\\Delta t$ = {interval:g}"
    return _along("factor", map(float, DAMPING_FACTORS), result).assign_attrs(title=title)


def against_alias_share(
    reading: str = DECLARED, scope: str = FULL, *, seeds: int, cycles: int, interval: float = 0.2
) -> xr.Dataset:
    def result(share: float) -> xr.Dataset:
        signal = signals.gaussian(share, seeds, cycles).under(reading)
        modes = signal.tuned(rule_under(reading), interval)
        return compare(signal, modes, interval, cycles, _names(scope))

    title = f"Three Gaussian modes, $\\Delta t$ = {interval:g}"
    return _along("share", ALIAS_SHARES, result).assign_attrs(title=title)


def tuning_rules(*, seeds: int, cycles: int) -> xr.Dataset:
    """Return GCSSF's RMS error over MSM's as the signal is rescaled, by signal, scale and rule."""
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

        return _along("rule", [*RULES, FITTED], error) / error(UNIT_FREE_RULE, "MSM")

    return _along(
        "signal", cases, lambda name: _along("scale", map(float, SCALES), lambda s: result(name, s))
    )
