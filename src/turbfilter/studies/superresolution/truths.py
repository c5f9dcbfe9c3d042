"""Long runs of TBHi and MMT: one aliasing set at every sample, and statistics of the field."""

from collections import deque

import numpy as np
import xarray as xr
from scipy import fft
from tqdm import tqdm

from turbfilter import models
from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.numerics.streams import stream

STUDY = "superresolution"
TBHI_SAMPLING, MMT_SAMPLING = 0.005, 0.25
SHOWN = 400  # samples of TBHi's field that are kept for the space–time diagram
BURST_SAMPLES, BURST_POINTS = 160, 256  # the same for MMT, around its tallest burst


def tbhi(*, tbhi_duration: float) -> xr.Dataset:
    """Simulate TBHi, and keep the aliasing set of u₁ on a grid of 35 points.

    The first 10 time units, in which the phases mix, are dropped.
    """
    model = models.TBHi(alpha=1, cutoff=50, dt=5e-4)
    times = TBHI_SAMPLING * np.arange(round((10 + tbhi_duration) / TBHI_SAMPLING))
    u_hat = model.simulate(times, stream(STUDY, "tbhi")).u_hat.values[round(10 / TBHI_SAMPLING) :]
    members = SparseGrid((101,), (35,), real=False).aliases(1)[:, 0]
    chosen = u_hat[:, abs(members) - 1]
    power = np.abs(u_hat) ** 2
    return xr.Dataset(
        {
            "u_hat": (("sample", "member"), np.where(members > 0, chosen, chosen.conj())),
            "field": (
                ("shown", "x"),
                fft.irfft(np.pad(u_hat[:SHOWN], ((0, 0), (1, 0))), 256, norm="forward"),
            ),
            "energy": ("check", power[:: len(power) // 1000].sum(axis=1)),
            "spectrum": ("k", power.mean(axis=0)),
        },
        {
            "member": members,
            "k": np.arange(1, 51),
            "check": times[: len(power) : len(power) // 1000],
        },
        {"title": "TBHi", "sampling": TBHI_SAMPLING, "modelled": 3, "length": 2 * np.pi},
    )


def mmt(*, mmt_duration: float, mmt_spin_up: float) -> xr.Dataset:
    """Simulate MMT, and keep the aliasing set of u₁₅ on a grid of 1,000 points.

    The filters model the four longest waves of that set.
    """
    model = models.MMT()
    members = SparseGrid((model.modes,), (1000,), real=False).aliases(15)[:, 0]
    times = mmt_spin_up + MMT_SAMPLING * np.arange(round(mmt_duration / MMT_SAMPLING))
    states = model.evolve(model.random_spectrum(stream(STUDY, "mmt")), np.append(0, times))
    next(states)
    edges = np.linspace(-4, 4, 161)
    recent: deque[Array] = deque(maxlen=BURST_SAMPLES)
    burst, tallest = np.zeros((1, 1)), 0.0
    chosen, peaks, spectrum, counts = [], [], 0.0, 0
    for v in tqdm(states, "MMT", len(times), mininterval=30):
        u = fft.ifft(v, norm="forward")
        chosen.append(v[members])
        recent.append(np.abs(u))
        peaks.append(recent[-1].max())
        spectrum += np.abs(v) ** 2 / len(times)
        counts += np.histogram(u.real, edges)[0]
        if len(recent) == BURST_SAMPLES and (height := peaks[-BURST_SAMPLES // 2]) > tallest:
            around = (
                recent[BURST_SAMPLES // 2].argmax() + np.arange(BURST_POINTS) - BURST_POINTS // 2
            )
            burst, tallest = np.take(recent, around, axis=1, mode="wrap"), height
    power = np.asarray(spectrum)
    j = np.arange(1, model.modes // 2)
    return xr.Dataset(
        {
            "u_hat": (("sample", "member"), np.array(chosen)),
            "peak": ("sample", peaks),
            "field": (("shown", "x"), burst),
            "spectrum": ("k", (power[j] + power[-j]) / 2),
            "density": ("value", counts / np.sum(counts) / np.diff(edges)),
        },
        {"member": members, "k": j, "value": (edges[1:] + edges[:-1]) / 2},
        {
            "title": "MMT",
            "sampling": MMT_SAMPLING,
            "modelled": 4,
            "length": model.length * BURST_POINTS / model.modes,  # of the part that is shown
            "rms": np.sqrt(power.sum()),
        },
    )
