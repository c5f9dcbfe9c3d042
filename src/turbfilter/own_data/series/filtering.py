"""Filter a series with one `SpekfMode`, through long gaps and overflows."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from turbfilter import DivergenceWarning, Observations, filters, models
from turbfilter.arrays import Array

METHODS: dict[str, Any] = {
    "spekf": filters.SPEKF,
    "gaussian-sum": filters.GaussianSumSPEKF,
    "gcf": filters.GCF,
    "ou": filters.TEKF,  # without stochastic parameters, the Kalman filter in closed form
}
FORGOTTEN = 12.0  # time scales after which the past no longer matters
MOST_RESTARTS = 200
WINDOW, MARGIN = 200_000, 5000  # rows that are smoothed at once, and their overlap
LONGEST_FORECAST = 400.0  # the largest product of the mode's rates and one forecast's length


@dataclass(frozen=True)
class ObservedMode:
    """A mode u that is observed as mean + u + noise, or as the real part of that."""

    mode: models.SpekfMode
    mean: complex
    noise_variance: float

    def run(
        self,
        method: str,
        times: Array,
        values: Array,
        prior: filters.Prior | None = None,
        verb: str = "run",
    ) -> xr.Dataset:
        """Filter the values minus the mean, or smooth them if `verb` is "smooth".

        Gaps may be of any length. One that outlasts the mode's memory is shortened to that memory.
        """
        m, intervals = self.mode, np.diff(times)
        slowest = min(m.gamma_hat - (m.sigma_gamma / m.d_gamma) ** 2, m.d_gamma, m.gamma_b)
        fastest = m.gamma_hat + abs(m.omega) + abs(m.omega_b) + m.d_gamma + m.gamma_b
        if slowest > 0:
            intervals = np.minimum(intervals, FORGOTTEN / slowest)
        # What is still too long for one forecast is cut up by missing observations.
        pieces = np.ceil(intervals * fastest / LONGEST_FORECAST).astype(int)
        rows = np.append(0, np.cumsum(pieces))
        centred = np.full(rows[-1] + 1, np.nan, values.dtype)
        centred[rows] = values - (self.mean if np.iscomplexobj(values) else self.mean.real)
        steps = np.append(0, np.cumsum(np.repeat(intervals / pieces, pieces)))
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
            result = getattr(METHODS[method](m), verb)(
                Observations(steps, centred, self.noise_variance), prior
            )
        return result if len(rows) == len(steps) else result.isel(time=rows)

    def run_with_restarts(self, method: str, times: Array, values: Array) -> xr.Dataset:
        """Filter like `run`, but after an overflow start afresh where the forecasts went astray.

        A huge burst of a real series can cause that, since the imaginary part is not observed. The
        attribute `restarts` lists the rows. The result is `diverged` only if there are too many.
        """
        restarts: list[int] = []
        parts, start, prior = [], 0, None
        while (part := self.run(method, times[start:], values[start:], prior)).diverged:
            if len(restarts) == MOST_RESTARTS:
                break
            end = np.isnan(part.gamma.values).argmax()
            recent = slice(max(0, end - 10), end)
            astray = abs(part.innovation.values[recent]) > 5 * part.innovation_sd.values[recent]
            kept = max(1, int(recent.start + np.append(astray, True).argmax()))
            parts.append(part.isel(time=slice(kept)).copy(deep=True))
            restarts.append(start := start + kept)
            prior = self._restart_prior(values[start])
        whole = xr.concat([*parts, part], "time") if parts else part
        return whole.assign_attrs(diverged=part.diverged, restarts=restarts)

    def smoothed(self, method: str, times: Array, values: Array, restarts: list[int]) -> xr.Dataset:
        """Return the smoothed u and its sds. Each stretch between `restarts` is smoothed alone."""
        parts = []
        for start, end in pairwise([0, *restarts, len(times)]):
            for first in range(start, end, WINDOW):
                rows = slice(max(start, first - MARGIN), min(end, first + WINDOW + MARGIN))
                prior = self._restart_prior(values[rows.start]) if rows.start else None
                result = self.run(method, times[rows], values[rows], prior, "smooth")
                own = slice(first - rows.start, first - rows.start + WINDOW)
                parts.append(result[["u", "u_sd", "u_real_sd"]].isel(time=own))
        return xr.concat(parts, "time")

    def _restart_prior(self, value: complex) -> filters.Prior:
        """Return the mode's climatology, with a variance of u that is large enough for `value`."""
        mean, covariance = self.mode.climatology()
        covariance[:2, :2] += np.eye(2) * np.nan_to_num(abs(value)) ** 2
        return filters.Prior(mean, covariance)
