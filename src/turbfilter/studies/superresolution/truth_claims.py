"""The slides' statements on TBHi and MMT themselves.

The stored runs have only one aliasing set at every time, so the confidences come from resampling
that set's blocks of time.
"""

import numpy as np
import xarray as xr

from turbfilter.studies.claims import COMPARABLE, Claim, all_of, holds, stated, within
from turbfilter.studies.resampling import in_blocks, mean, observed, resampled
from turbfilter.studies.superresolution.claims import SPARSE

BLOCKS = 10
WEAK = 0.1  # a correlation
BURST = 6  # times the rms; a Gaussian field of MMT's size stays below 4.5


def _time_mean(series: xr.DataArray) -> xr.DataArray:
    return mean(in_blocks(series.rename(sample="time"), BLOCKS), "block")


def equipartition(run: xr.Dataset) -> Claim:
    share = float(run.spectrum.mean())
    energies = {"every mode": run.spectrum.values, "the set of u₁": _time_mean(abs(run.u_hat) ** 2)}
    return all_of(
        "Its modes share the energy equally, to 10 %",
        (within(name, each / share, 0.9, 1.1) for name, each in energies.items()),
        "near-equipartition",
    )


def weakly_correlated(u_hat: xr.DataArray) -> Claim:
    unit = (u_hat - u_hat.mean("sample")) / u_hat.std("sample")
    first, second = (
        unit.drop_vars("member").isel(member=side)
        for side in np.triu_indices(unit.sizes["member"], 1)
    )
    size = abs(_time_mean(first * second.conj())).max("member")
    measured = f"at most {observed(size).item():.2g}"
    claim = "The modes of an aliasing set are weakly correlated"
    return holds(claim, f"a correlation under {WEAK}", measured, size < WEAK)


def tbhi_dynamics(run: xr.Dataset) -> list[Claim]:
    drift = float(abs(run.energy / run.energy[0] - 1).max())
    conserved = holds(
        "TBHi conserves energy, to 10⁻³ over the run", "as stated", f"{drift:.1e}", drift <= 1e-3
    )
    return [
        *stated("slide “TBHi”", conserved, equipartition(run)),
        *stated(SPARSE, weakly_correlated(run.u_hat)),
    ]


def decaying(run: xr.Dataset) -> Claim:
    inertial = run.spectrum.sel(k=slice(20, 1000))
    slope = np.polyfit(np.log(inertial.k), np.log(inertial), 1)[0]
    fall_per_decade = 10**-slope
    energy = _time_mean(abs(run.u_hat) ** 2)
    fall = energy.isel(member=0) / energy.isel(member=slice(1, None)).max("member")
    return all_of(
        "MMT's spectrum decays",
        [
            holds("slope over j = 20 to 1,000", "", f"{slope:.2f}", fall_per_decade > COMPARABLE),
            within("energy of u₁₅ over its aliases'", fall, low=COMPARABLE),
        ],
        "decaying",
    )


def bursting(run: xr.Dataset) -> Claim:
    blocks = run.peak.coarsen(sample=run.sizes["sample"] // BLOCKS, boundary="trim").reduce(np.max)
    peak = resampled(blocks, "sample").max("sample") / run.rms
    claim = f"It has solitonic bursts, above {BURST} times the rms"
    return holds(claim, "as stated", f"{observed(peak).item():.1f} × rms", peak > BURST)


def mmt_dynamics(run: xr.Dataset) -> list[Claim]:
    return stated("slide “MMT equation”", decaying(run), bursting(run))
