"""What the paper says of its flows."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.studies import causes, resampling
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.claims import Claim, holds, listed, near, new, stated
from turbfilter.studies.navier_stokes.criteria import NON_NEGLIGIBLE, as_printed, outperform
from turbfilter.studies.navier_stokes.experiments import SUPERRESOLVED
from turbfilter.studies.navier_stokes.fits import modes_at
from turbfilter.studies.navier_stokes.truth import FORCED, REGIMES, SAMPLING, STEP, M, Regime

DECORRELATION_TIMES = {"laminar": 220, "moderate": 560, "turbulent": 750}  # Figure 8's caption
SPECTRA = "navier_stokes/fig03"


def largest_share_beyond(regime: Regime, N: int) -> float:
    """A bound on the long-run share of the energy beyond N, for a force of any size.

    The force supplies enstrophy and energy in the ratio k_f², so the dissipation d_k of the modes'
    energies e_k obeys Σ d_k (|k|² − k_f²) e_k = 0. Figure 3's notebook has the rest.
    """
    forced, first_beyond = 2 * FORCED**2, (N + 1) ** 2
    if first_beyond <= forced:
        return 1.0

    def imbalance(k2: np.ndarray | int) -> np.ndarray:
        return np.asarray((regime.viscosity * k2 + regime.drag) * (k2 - forced))

    return min(1.0, float(-imbalance(np.arange(1, forced)).min() / imbalance(first_beyond)))


def _shares(fits: dict[str, xr.Dataset], N: int, norm: str = "velocity") -> xr.DataArray:
    shares = [fit.beyond.sel(norm=norm).sel(N=N, method="nearest") for fit in fits.values()]
    return resampling.mean(xr.concat(shares, "regime"), "block")


def _percent(shares: xr.DataArray | list[float]) -> str:
    return f"{listed(100 * np.asarray(resampling.observed(shares)), 2)} %"


def _premise(fits: dict[str, xr.Dataset], drag: str) -> Claim:
    shares = _shares(fits, SUPERRESOLVED)
    bounds = [largest_share_beyond(REGIMES[regime], SUPERRESOLVED) for regime in fits]
    argument = (
        f"The balance of energy and enstrophy allows a flow forced at N_f = {FORCED} at most "
        f"{_percent(bounds)}, whatever the size of the force."
    )
    claim = f"The energy between N = {SUPERRESOLVED} and Λ is not negligible, with {drag}"
    judged = holds(claim, f"over {NON_NEGLIGIBLE:.0%}", _percent(shares), shares > NON_NEGLIGIBLE)
    return judged.because(causes.proof(argument, SPECTRA, max(bounds) < NON_NEGLIGIBLE))


def _decorrelation_times(fit: xr.Dataset) -> xr.DataArray:
    """How many the training record spans. The blocks' shorter fits give only the scatter."""
    scatter = resampling.mean(fit.times, "block") / fit.times.mean()
    return float(fit.samples[-1]) * SAMPLING / (fit.plain_time * scatter)


def _training_lengths(fits: dict[str, xr.Dataset]) -> list[Claim]:
    counts = {regime: _decorrelation_times(fit) for regime, fit in fits.items()}
    misses = {r: DECORRELATION_TIMES[r] / float(resampling.observed(counts[r])) for r in counts}

    def judged(regime: str, factor: float) -> Claim:
        claim = f"Mean decorrelation times in the training record, {REGIMES[regime].title}"
        printed = DECORRELATION_TIMES[regime]
        return near(claim, printed, factor * counts[regime], 0.25 * printed)

    def with_cause(regime: str) -> Claim:
        others = [miss for name, miss in misses.items() if name != regime]
        stretch = float(np.exp(np.mean(np.log(others))))
        change = (
            f"The paper gives no time step. With {stretch * STEP:.2g} for our {STEP:g}, a "
            "diagnosis fitted to the other regimes' counts"
        )
        return judged(regime, 1).because(
            causes.experiment(change, judged(regime, stretch), SPECTRA)
        )

    return stated("Figure 8", *map(with_cause, counts))


def _damping_noise(fit: xr.Dataset) -> str:
    """sd(γ)/γ̂ under appendix A's rule: the median mode's, and the mean by energy."""
    side = (2 * min(SUPERRESOLVED, fit.sizes["kx"] - 1) + 1,) * 2
    modes = modes_at(fit, SparseGrid(side, side, mean=False).wavenumbers)
    p = paper_rule(modes).parameters
    relative = p.sigma_gamma / np.sqrt(2 * p.d_gamma) / p.gamma_hat
    return f"{np.median(relative):.1g} and {np.average(relative, weights=modes.variance):.2g}"


def spectra(fits: dict[str, xr.Dataset]) -> list[Claim]:
    order = f"By regime: {', '.join(fits)}."
    enstrophy = _shares(fits, SUPERRESOLVED, "vorticity")
    kurtosis = listed([fit.kurtosis for fit in fits.values()])
    return [
        *stated("§5", _premise(fits, "our drag")),
        *_training_lengths(fits),
        new(f"The share of the enstrophy beyond N = {SUPERRESOLVED}", _percent(enstrophy), order),
        new(f"The share of the energy beyond M = {M}", _percent(_shares(fits, M)), order),
        new("The modes' kurtosis, weighted by energy; a Gaussian has 2", kurtosis, order),
        new(
            "sd(γ)/γ̂ under appendix A's rule, for the median mode and weighted by energy",
            "; ".join(map(_damping_noise, fits.values())),
            order,
        ),
    ]


def printed_drag(fit: xr.Dataset, run: xr.Dataset) -> list[Claim]:
    fits = {"printed": fit}
    condensate = (
        f"{_percent(1 - _shares(fits, 1))} of the energy has |k₁|, |k₂| ≤ 1, "
        f"and {_percent(_shares(fits, M))} lies beyond M"
    )
    claim = "cSPEKF and GCF outperform tuned 3DVAR, with the printed drag"
    cause = causes.suspected("The grid sees almost all of this flow, as `model_error` suggests.")
    return [
        *stated("§5", _premise(fits, "the printed drag")),
        *stated("§5.2", outperform(as_printed([run]), claim).because(cause)),
        new("With the printed drag the flow condenses", condensate),
    ]
