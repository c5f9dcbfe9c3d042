"""Path-wise examples."""

import numpy as np
import xarray as xr

from turbfilter.models import Modes
from turbfilter.numerics.intervals import samples_in
from turbfilter.studies.superresolution import signals
from turbfilter.studies.superresolution.signals import FILTERS, FITTED, NAIVE, Signal

RECORDS_PER_SEED = 4  # Extreme events are rare, and these records are cheap.


def example(
    signal: Signal, interval: float, cycles: int, rule: str = "unit-free rule", seed: int = 0
) -> xr.Dataset:
    """One test record: the `truth`, the `observed` sum, and each filter's `u` and `gamma`."""
    run = _filtered(signal, signal.tuned(rule, interval), interval, cycles, seed)
    return run.assign_attrs(rule=rule)


def _filtered(signal: Signal, modes: Modes, interval: float, cycles: int, seed: int) -> xr.Dataset:
    truth, record = signal.record(seed, interval, cycles)
    estimates = [signals.assimilate(name, modes, record) for name in FILTERS]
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
            "filter": list(FILTERS),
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
    """A record's bursts are the times at which its first alias is above half its peak."""
    size, miss = abs(run.truth.isel(member=1, drop=True)), abs(run.u - run.truth)
    during = miss.isel(time=size > size.max() / 2)
    rms = (during**2).mean("time", skipna=False) ** 0.5
    at_peak = miss.isel(member=1, time=int(size.values.argmax()), drop=True)
    return xr.Dataset(
        {
            "peak": size.max(),
            "peak_error": at_peak / size.max(),
            "burst_error": rms.isel(member=1, drop=True),
            "primary_error": rms.isel(member=0, drop=True),
        }
    )


def black_swan(seeds: int, cycles: int, interval: float, span: float) -> xr.Dataset:
    """Every test record's `burst_errors`, and the `span` around the highest peak of them all."""
    records = RECORDS_PER_SEED * seeds
    signal = signals.intermittent(records, cycles, bursting=[1])
    modes = signal.tuned(FITTED, interval)
    runs = [_filtered(signal, modes, interval, cycles, seed) for seed in range(records)]
    errors = xr.concat(map(burst_errors, runs), "seed")
    errors["peak"] = errors.peak / np.sqrt(signal.fit.variance[1])
    highest = runs[int(errors.peak.values.argmax())]
    time = float(abs(highest.truth.isel(member=1)).idxmax())
    return highest.sel(time=slice(time - span / 2, time + span / 2)).assign(errors)
