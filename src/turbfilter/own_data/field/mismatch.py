"""Warnings for a record that does not fit the training record."""

from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.errors import warn
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.training import Training

# The coarse record's anomalies may be so many times as large as the training record's without a
# warning. The first limit holds for long records, and it grows to the second for short ones.
LEAST_LIMIT, MOST_LIMIT = 1.3, 3.0
GROSS = 10  # sds, beyond which a single value draws a warning
MOST_CHANGE = 0.1  # the correlation that may be lost between an observation and its time step


class Variability(NamedTuple):
    """How many independent values the field has, which says how much two records differ by chance.

    patterns: the number of independent values at one time.
    damping: the rate at which the field forgets.
    trained: the number of independent values in the training record.
    """

    patterns: float = 1.0
    damping: float = 0.0
    trained: float = 1.0

    @classmethod
    def of(cls, training: Training) -> Self:
        anomalies = training.anomalies[:: len(training) // 500 + 1]
        products = anomalies @ anomalies.T
        patterns = float(np.trace(products) ** 2 / max(np.sum(products**2), 1e-300))
        field = cls(max(patterns, 1.0), training.damping)
        return field._replace(trained=field.independent(training.times))

    def independent(self, times: Array) -> float:
        """Return the number of independent values in the whole field at these times."""
        return self.patterns * float(1 + np.tanh(self.damping * np.diff(times)).sum())

    def check(self, record: Record, mean: Array, sd: Array, noise: float) -> None:
        """Warn if the record's anomalies are much larger or smaller than the training record's."""
        usual, usual_sd = record.stations.sample(
            np.stack([mean, np.where(np.isnan(mean), np.nan, sd)])
        )
        anomalies = record.values - usual[record.station]
        if not (known := ~np.isnan(anomalies)).any():
            return
        anomalies, own_sd = anomalies[known], usual_sd.real[record.station[known]]
        variance = np.mean(own_sd**2)
        ratio = np.sqrt(np.mean(abs(anomalies) ** 2) / (variance + noise))
        # Neighbours on a track are alike, so a few tracks hold fewer values than the field does.
        along_tracks = len(anomalies) * np.sqrt(self.patterns / np.sum(~np.isnan(mean)))
        own = max(1, min(self.independent(record.times[np.unique(record.step)]), along_tracks))
        # The root of a mean of n squares has a relative sd of 1/√(2n). Three of these may pass.
        chance = 3 * np.sqrt(1 / (2 * own) + 1 / (2 * self.trained))
        limit = min(LEAST_LIMIT + chance, MOST_LIMIT)
        start = (
            "the coarse record does not fit the training record's climate: it departs from the "
            f"training mean by {ratio:.2g} times as much as the training record does"
        )
        # In a record that departs further as a whole, a value must stand out further too.
        usual_size = max(ratio, 1) * np.sqrt(np.maximum(own_sd**2, variance) + noise)
        gross = abs(anomalies) > GROSS * usual_size
        if ratio > limit:
            warn(
                f"{start}, and lies {np.mean(anomalies.real):+.4g} from it on average. The "
                "estimate will be worse than the printed error and its sd say. Train on the same "
                "quantity and season; check their units, and for codes of missing values"
            )
        elif gross.any():
            warn(
                f"{gross.sum():,} of the observations, such as "
                f"{record.values[known][gross][0]:.6g}, lie more than {GROSS} sds from the "
                "training mean; if they are faults, mark them as missing, since they spoil the "
                "estimates around them"
            )
        elif ratio < 1 / limit**2 and limit < MOST_LIMIT and not record.stations.are_cells:
            warn(f"{start}, so the sd may be too large; check their units and the noise variance")


def warn_of_other_quantity(coarse: xr.DataArray, train: xr.DataArray) -> None:
    """Warn if the two fields' standard names differ, or a scalar coordinate such as their depth."""
    own, trained = ({"standard_name": each.attrs.get("standard_name")} for each in (coarse, train))
    for field, facts in ((coarse, own), (train, trained)):
        facts |= {
            str(k): float(f"{v.item():.6g}")  # One file may have single precision.
            for k, v in field.coords.items()
            if not v.ndim and v.dtype.kind in "iuf"
        }
    for key in own.keys() & trained.keys():
        if own[key] != trained[key] and None not in (own[key], trained[key]):
            warn(f"the coarse field's {key} is {own[key]}, but the training field's {trained[key]}")


def warn_of_long_steps(scatter: float, training: Training) -> None:
    """Warn if the field changes much between scattered observations and their time steps."""
    if -np.expm1(-training.damping * training.interval * scatter) > MOST_CHANGE:
        warn(
            "the field changes much within one time step of the training record, but each "
            "observation counts at its nearest step. So the errors will be larger than the printed "
            "one and the sd say; train on a record with shorter steps if you have one"
        )
