"""The slides' statements on the one-dimensional and synthetic examples.

They give no numbers. "Significant skill" is read as a tenth less error than the raw observation,
"no gain" as less than 5 %, and "nearly optimal" as within 10 % of the best.
"""

import numpy as np
import xarray as xr

from turbfilter import scores
from turbfilter.aliasing import SparseGrid
from turbfilter.studies.claims import Claim, below, holds, listed, new, span
from turbfilter.studies.superresolution.signals import BASELINES, FILTERS, FITTED

SPEKFS = ["m-SPEKF", "MC SPEKF", "GCSSF"]
GAUSSIAN = "These modes are nearly Gaussian, so stochastic parameters have little to add."
FAIR = "GCSSF's error over that of one mode with the aliases as noise"
ALLOWANCE = "Most of the gain over one-mode filtering comes from merely allowing for the aliases."


def _median(run: xr.Dataset) -> xr.DataArray:
    return run.rms.fillna(np.inf).median("seed")


def aliasing_sets(fine: int, coarse: int) -> list[Claim]:
    grid = SparseGrid((fine, fine), (coarse, coarse), real=False)
    count, reach = len(grid.sets), int(abs(grid.primary).max())
    measured = f"{count} sets, |ℓ| ≤ {reach}"
    return [
        holds(
            "5×5 nodes give 25 sets, with |ℓ| ≤ 2",
            "25 sets, |ℓ| ≤ 2",
            measured,
            (count, reach) == (25, 2),
        )
    ]


def aliasing_gain(run: xr.Dataset) -> list[Claim]:
    rms = _median(run)
    ratio, fair = (rms.sel(filter="GCSSF") / rms.sel(filter=name) for name in BASELINES[:2])
    weak = ratio.sel(share=slice(None, 0.011))
    return [
        below("Estimating the aliases gains when all three hold equal energy", ratio[-1], 0.95),
        holds(
            "It gains nothing when they hold 1 % or less",
            "as stated",
            f"error ratio {span(weak)}",
            weak >= 0.95,
        ),
        new(FAIR, listed(fair), ALLOWANCE),
    ]


def against_interval(run: xr.Dataset) -> list[Claim]:
    rms = _median(run)
    gcssf = rms.sel(filter="GCSSF", drop=True)
    cause = (
        "At long intervals a mode that holds most of the set's energy is best read off directly."
    )
    return [
        below(
            "GCSSF is superior: it has 1 % less error than m-SPEKF and MC SPEKF",
            gcssf / rms.sel(filter=SPEKFS[:2]).min("filter"),
            0.99,
            f"It ties with MC SPEKF. {GAUSSIAN}",
        ),
        *(
            below(
                f"{name} has significant skill",
                rms.sel(filter=name) / rms.sel(filter="observations"),
                0.9,
                cause,
            )
            for name in SPEKFS
        ),
        new(
            "GCSSF's error over MSM's, by interval", listed(gcssf / rms.sel(filter="MSM")), GAUSSIAN
        ),
    ]


def one_mode(run: xr.Dataset) -> list[Claim]:
    rms = _median(run)
    gcssf = rms.sel(filter="GCSSF", drop=True)
    fair = gcssf / rms.sel(filter="one mode, aliases as noise")
    return [
        below(
            "Superresolution beats one-mode filtering of u₁",
            gcssf / rms.sel(filter="one mode"),
            0.95,
        ),
        new(FAIR, listed(fair), ALLOWANCE),
    ]


def against_damping(run: xr.Dataset) -> list[Claim]:
    rms = _median(run).sel(filter=SPEKFS)
    cause = "The filters' memory is then too short or too long."
    rough = (rms / rms.min("factor")).sel(factor=slice(0.5, 2))
    return [
        below("A mean damping within a factor of 2 gives nearly optimal skill", rough, 1.1, cause)
    ]


def tuning_rules(run: xr.Dataset) -> list[Claim]:
    rms = _median(run)
    published = rms.sel(rule=["slides' rule", "paper's rule"], scale=1)
    best = np.minimum(rms.sel(scale=1).min("rule"), 1)
    by_signal = "By signal: " + ", ".join(run.signal.values) + "."
    spread = (rms.max("scale") / rms.min("scale")).max("signal")
    return [
        below(
            "The slides' rule gives nearly optimal skill",
            published.sel(rule="slides' rule") / best,
            1.1,
            "It mixes the units of u with those of a rate, and its bias noises are too large here.",
        ),
        *(
            new(
                f"GCSSF's error over MSM's with the {rule}",
                listed(rms.sel(rule=rule, scale=1), 4),
                by_signal,
            )
            for rule in ("paper's rule", "unit-free rule", FITTED)
        ),
        new(
            "Largest ratio of the errors at any two scales of the field",
            "; ".join(f"{row.rule.item()}: {row.item():.4g}" for row in spread),
            "inf means that the filter diverged.",
        ),
    ]


def black_swan(run: xr.Dataset) -> list[Claim]:
    alias = run.isel(member=1)
    peak = alias.sel(time=abs(alias.truth).idxmax())
    miss = {name: float(abs(peak.u.sel(filter=name) / peak.truth - 1)) for name in FILTERS}
    errors = {name: scores.rmse(run.u.sel(filter=name)[:, 0], run.truth[:, 0]) for name in FILTERS}
    return [
        holds(
            "At an unresolved mode's extreme peak, the SPEKFs' error is under a quarter of it",
            "detected",
            "; ".join(f"{name} {value:.0%}" for name, value in miss.items()),
            [miss[name] <= 0.25 for name in SPEKFS],
        ),
        new(
            "RMS error of the primary mode around the event",
            "; ".join(f"{n} {e:.2f}" for n, e in errors.items()),
        ),
    ]


def tbhi_dynamics(run: xr.Dataset) -> list[Claim]:
    drift = float(abs(run.energy / run.energy[0] - 1).max())
    shares = run.spectrum / run.spectrum.mean()
    return [
        holds(
            "TBHi conserves energy, to 10⁻³ over the run",
            "as stated",
            f"{drift:.1e}",
            drift <= 1e-3,
        ),
        holds(
            "Its modes share the energy equally, to 10 %",
            "near-equipartition",
            span(shares),
            abs(shares - 1) <= 0.1,
        ),
    ]


def mmt_dynamics(run: xr.Dataset) -> list[Claim]:
    inertial = run.spectrum.sel(k=slice(20, 1000))
    slope = np.polyfit(np.log(inertial.k), np.log(inertial), 1)[0]
    peak = float(run.peak.max()) / run.rms
    return [
        holds(
            "MMT's spectrum decays (slope over j = 20 to 1,000)",
            "decaying",
            f"{slope:.2f}",
            slope < 0,
        ),
        # A Gaussian field of this size stays below 4.5 times its rms.
        holds(
            "It has solitonic bursts, above 6 times the rms",
            "as stated",
            f"{peak:.1f} × rms",
            peak > 6,
        ),
    ]
