"""Examples that show the filters' estimates over time."""

import numpy as np
import xarray as xr

from turbfilter import scores
from turbfilter.models import Modes
from turbfilter.numerics.intervals import samples_in
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.superresolution import signals
from turbfilter.studies.superresolution.choices import FITTED, UNIT_FREE_RULE, rule_under
from turbfilter.studies.superresolution.signals import FILTERS, NAIVE, OI, SPEKFS, Signal

RECORDS_PER_SEED = 4  # Extreme events are rare, and these records are cheap.


def example(
    signal: Signal, interval: float, cycles: int, rule: str = UNIT_FREE_RULE, seed: int = 0
) -> xr.Dataset:
    """Return one test record's `truth` and `observed` sum, and each filter's `u` and `gamma`."""
    run = _filtered(signal, signal.tuned(rule, interval), interval, cycles, seed)
    return run.assign_attrs(rule=rule)


def _filtered(signal: Signal, modes: Modes, interval: float, cycles: int, seed: int) -> xr.Dataset:
    truth, record = signal.record(seed, interval, cycles)
    # The likelihood fit moves variance from σ_u into the bias noises, which MSM and OI lack.
    plain, names = signal.fit[: signal.modelled], [*FILTERS, OI]
    estimates = [
        signals.assimilate(name, modes if name in SPEKFS else plain, record) for name in names
    ]
    each = ("filter", "time", "member")
    run = xr.Dataset(
        {
            "truth": (each[1:], truth[:, : signal.modelled]),
            "observed": ("time", record.values[:, 0]),
            "one_mode": ("time", signals.estimated(NAIVE, modes, record)[:, 0]),
            "u": (each, np.array([estimate.u for estimate in estimates])),
            "gamma": (each, np.array([estimate.gamma for estimate in estimates])),
        },
        {
            "filter": names,
            "time": record.times,
            "member": signal.members[: signal.modelled],
        },
        {"title": signal.title, "interval": interval},
    )
    if signal.damping:
        step = samples_in(interval, signal.sampling)
        run["true_gamma"] = (each[1:], signal.damping[seed][::step][:cycles])
    return run


def burst_errors(run: xr.Dataset) -> xr.Dataset:
    """Return the errors during a record's bursts, when its first alias is above half its peak."""
    size, miss = abs(run.truth.isel(member=1, drop=True)), abs(run.u - run.truth)
    bursting = size > size.max() / 2
    rms = (miss.isel(time=bursting) ** 2).mean("time", skipna=False) ** 0.5
    alias = run.isel(member=1, time=bursting)
    with np.errstate(all="ignore"):  # A filter may have overflowed.
        xc = [scores.pattern_correlation(u, alias.truth.values) for u in alias.u.values]
    at_peak = miss.isel(member=1, time=int(size.values.argmax()), drop=True)
    return xr.Dataset(
        {
            "peak": size.max(),
            "peak_error": at_peak / size.max(),
            "burst_error": rms.isel(member=1, drop=True),
            "burst_xc": ("filter", xc),
            "primary_error": rms.isel(member=0, drop=True),
        }
    )


def black_swan(
    reading: str = DECLARED, *, seeds: int, cycles: int, interval: float = 0.2
) -> xr.Dataset:
    """Return every test record's `burst_errors`, and the record with the highest peak."""
    records, rule = RECORDS_PER_SEED * seeds, rule_under(reading, FITTED)
    signal = signals.intermittent(records, cycles, bursting=[1]).under(reading)
    modes = signal.tuned(rule, interval)
    runs = [_filtered(signal, modes, interval, cycles, seed) for seed in range(records)]
    errors = xr.concat(map(burst_errors, runs), "seed")
    errors["peak"] = errors.peak / np.sqrt(signal.fit.variance[1])
    return runs[int(errors.peak.values.argmax())].assign(errors).assign_attrs(rule=rule)
