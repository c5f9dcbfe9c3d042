"""The autocovariance of a sampled series."""

import numpy as np
from scipy import fft

from turbfilter.arrays import Array


def autocovariance(series: Array, lags: int) -> Array:
    """Return ⟨u′(t+τ) u′*(t)⟩ for τ = 0 … lags−1 samples, where u′ = u − ⟨u⟩.

    Time runs along the first axis, and ⟨·⟩ is the mean over time.
    """
    size = fft.next_fast_len(len(series) + lags)
    power = np.abs(fft.fft(series - series.mean(axis=0), size, axis=0)) ** 2
    sums = fft.ifft(power, axis=0)[:lags]
    means = (sums.T / (len(series) - np.arange(lags))).T
    return means if np.iscomplexobj(series) else means.real
