"""Path-wise examples."""

import numpy as np
import xarray as xr

from turbfilter.studies.superresolution import signals
from turbfilter.studies.superresolution.signals import FILTERS, FITTED, Signal


def example(
    signal: Signal, interval: float, cycles: int, rule: str = "unit-free rule", seed: int = 0
) -> xr.Dataset:
    """One test record: the `truth`, the `observed` sum, and each filter's `u` and `gamma`."""
    truth, record = signal.record(seed, interval, cycles)
    modes = signal.tuned(rule, interval)
    estimates = [signals.assimilate(name, modes, record) for name in FILTERS]
    each = ("filter", "time", "member")
    return xr.Dataset(
        {
            "truth": (each[1:], truth[:, : signal.modelled]),
            "observed": ("time", record.values[:, 0]),
            "one_mode": ("time", signals.primary("one mode", modes, record)),
            "u": (each, np.array([estimate.u for estimate in estimates])),
            "gamma": (each, np.array([estimate.gamma for estimate in estimates])),
        },
        {
            "filter": list(FILTERS),
            "time": record.times,
            "member": signal.members[: signal.modelled],
        },
        {"title": signal.title, "interval": interval, "rule": rule},
    )


def black_swan(seeds: int, cycles: int, interval: float, span: float) -> xr.Dataset:
    """The `span` around the intermittent alias's largest value in any test record."""
    signal = signals.intermittent(seeds, cycles, bursting=[1])
    seed = int(np.argmax([np.abs(test[:, 1]).max() for test in signal.tests]))
    run = example(signal, interval, cycles, FITTED, seed)
    size = abs(run.truth.isel(member=1))
    peak = float(size.idxmax())
    section = run.sel(time=slice(peak - span / 2, peak + span / 2))
    return section.assign_attrs(peak_in_sd=float(size.max()) / np.sqrt(signal.fit.variance[1]))
