"""Run any filter, and reduce its estimate to the time series from which its scores follow."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import filters, models
from turbfilter.arrays import Array
from turbfilter.numerics.plane import shell_sums
from turbfilter.studies.ensembles.quiet import quietly
from turbfilter.studies.ensembles.setups import SCORED, Setup

SETTLING = 0.2  # the share of the cycles that is left out of the scores


@dataclass(frozen=True, eq=False)
class Estimate:
    """A filter's mean and variance, as spectra over (time, layer, k_y, k_x)."""

    mean: Array
    variance: Array
    seconds: float  # of CPU time


def estimate_of(method: Any, setup: Setup, smoothed: bool = False) -> Estimate:
    """Run the filter without warnings. If it diverges, the rest of its estimate is NaN."""
    with quietly():
        if isinstance(method, filters.LETKF):
            return _of_ensemble(method, setup)
        return _of_modes(method, setup, smoothed)


def _of_ensemble(method: filters.LETKF, setup: Setup) -> Estimate:
    mean, variance = (np.full(setup.truth.shape, np.nan, kind) for kind in "Ff")
    began = time.process_time()
    for k, states in enumerate(method.evolve(setup.observations, progress=False)):
        members = setup.variable_of(states)
        mean[k] = SCORED.resized(members.mean(axis=0))
        variance[k] = SCORED.resized(members.var(axis=0, ddof=1))
    return Estimate(mean, variance, time.process_time() - began)


def _of_modes(method: Any, setup: Setup, smoothed: bool) -> Estimate:
    began = time.process_time()
    result = (method.smooth if smoothed else method.run)(setup.for_modes)
    seconds, k = time.process_time() - began, np.column_stack([result.ky, result.kx])
    mean, sd = (
        SCORED.place(result[name].values, k).reshape(setup.truth.shape)
        for name in (setup.variable, f"{setup.variable}_sd")
    )
    return Estimate(mean, sd**2, seconds)


def mixed(one: Estimate, other: Estimate, weight: float) -> Estimate:
    """Return the weighted mean of two estimates, in which `other` has the given `weight`."""
    mean = (1 - weight) * one.mean + weight * other.mean
    variance = (1 - weight) * one.variance + weight * other.variance
    return Estimate(mean, variance, one.seconds + other.seconds)


def _settled(values: Array) -> Array:
    """Return the values without the first times, in which the filter is still settling."""
    return values[int(SETTLING * len(values)) :]


def squared_error(estimate: Estimate, setup: Setup) -> Array:
    """Return the squared error over (settled time, layer), divided by the setup's `unit`.

    The part of the truth that lies beyond SCORED counts as error.
    """
    beyond = setup.power - SCORED.total(abs(setup.truth) ** 2)
    return _settled(SCORED.total(abs(estimate.mean - setup.truth) ** 2) + beyond) / setup.unit


def series(estimate: Estimate, setup: Setup) -> xr.Dataset:
    """Return the errors and variances after settling, their spectra, and the `last` mean.

    For the ocean, the result also has the heat flux of the estimate.
    """
    variance = _settled(estimate.variance)
    misfit = _settled(abs(estimate.mean - setup.truth) ** 2)

    def by_shell(density: Array) -> tuple:
        means = SCORED.multiplicity * density.mean(axis=0) / setup.unit[:, None, None]
        return ("layer", "shell"), [shell_sums(SCORED.k2, each, SCORED.cutoff) for each in means]

    result = xr.Dataset(
        {
            "squared_error": (("time", "layer"), squared_error(estimate, setup)),
            "variance": (("time", "layer"), SCORED.total(variance) / setup.unit),
            "error_spectrum": by_shell(misfit),
            "variance_spectrum": by_shell(variance),
            "last": (("layer", "ky", "kx"), estimate.mean[-1].astype(np.complex64)),
            "seconds": estimate.seconds / len(setup.truth),
        },
        {"shell": np.arange(1, SCORED.cutoff + 1)},
    )
    if isinstance(setup.flow, models.Phillips):
        product = estimate.mean[:, 0] * estimate.mean[:, 1].conj()
        result["flux"] = "time", _settled(SCORED.total(setup.flow.heat_flux(SCORED.kx, product)))
    return result
