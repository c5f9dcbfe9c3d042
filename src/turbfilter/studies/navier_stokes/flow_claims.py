"""What the paper says of its flows."""

import numpy as np
import xarray as xr

from turbfilter.aliasing import SparseGrid
from turbfilter.studies import causes, resampling
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.claims import (
    PARTLY_SHARE,
    Cause,
    Claim,
    diagnosis,
    holds,
    listed,
    near,
    new,
    stated,
)
from turbfilter.studies.navier_stokes.criteria import (
    FILTERS,
    GRID,
    NON_NEGLIGIBLE,
    SUPERRESOLVING,
    outperform,
    over_oi,
    pooled,
    skilful,
)
from turbfilter.studies.navier_stokes.experiments import SUPERRESOLVED
from turbfilter.studies.navier_stokes.fits import modes_at
from turbfilter.studies.navier_stokes.readings import VORTICITY
from turbfilter.studies.navier_stokes.truth import FORCED, REGIMES, SAMPLING, STEP, M, Regime

DECORRELATION_TIMES = {"laminar": 220, "moderate": 560, "turbulent": 750}  # Figure 8's caption
OTHER_FORCED = 10  # §5 gives N_f as 8 and as 10.
SPECTRA = "navier_stokes/fig03"


def largest_share_beyond(regime: Regime, N: int, forced_at: int = FORCED) -> float:
    """Return a bound on the long-run share of the energy beyond N, for a force of any size.

    The force supplies enstrophy and energy in the ratio k_f², and the flow must dissipate them in
    the same ratio. So if mode k has the energy e_k and the dissipation rate d_k, then Σ d_k (|k|² −
    k_f²) e_k = 0. Figure 3's notebook derives the bound from this.
    """
    forced, first_beyond = 2 * forced_at**2, (N + 1) ** 2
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


def _premise(fits: dict[str, xr.Dataset], drag: str, norm: str = "velocity") -> Claim:
    """Judge §5's premise that the filters leave out a non-negligible share of the flow."""
    shares = _shares(fits, SUPERRESOLVED, norm)
    claim = f"The energy between N = {SUPERRESOLVED} and Λ is not negligible, with {drag}"
    return holds(claim, f"over {NON_NEGLIGIBLE:.0%}", _percent(shares), shares > NON_NEGLIGIBLE)


def _bound(regimes: list[str]) -> Cause:
    """Return the proof that the premise fails, if the bound rules out most flows under both N_f."""
    ours, other = (
        [largest_share_beyond(REGIMES[regime], SUPERRESOLVED, forced) for regime in regimes]
        for forced in (FORCED, OTHER_FORCED)
    )
    ruled_out = np.maximum(ours, other) < NON_NEGLIGIBLE
    argument = (
        "Whatever the size of the force, the balance of energy and enstrophy allows at most "
        f"{_percent(ours)} with our N_f = {FORCED}, and {_percent(other)} with the paper's other "
        f"value, {OTHER_FORCED}. Both rule out {ruled_out.sum()} of {len(regimes)} flows."
    )
    return causes.proof(argument, SPECTRA, ruled_out.mean() > PARTLY_SHARE)


def premise(fits: dict[str, xr.Dataset]) -> list[Claim]:
    """Judge §5's premise. If the vorticity is observed, its mean square is the paper's energy."""
    judged = _premise(fits, "our drag").because(_bound(list(fits)))
    return stated("§5", judged.under({VORTICITY: _premise(fits, "our drag", "vorticity")}, GRID))


def _decorrelation_times(fit: xr.Dataset) -> xr.DataArray:
    """Return how many mean decorrelation times the training record spans.

    The value comes from the fit to the whole record. The fits to its blocks give only the scatter.
    """
    scatter = resampling.mean(fit.times, "block") / fit.times.mean()
    return float(fit.samples[-1]) * SAMPLING / (fit.plain_time * scatter)


def _training_lengths(fits: dict[str, xr.Dataset]) -> list[Claim]:
    counts = {regime: _decorrelation_times(fit) for regime, fit in fits.items()}
    cause = causes.suspected(
        "The paper counts the record in time steps, and does not give the step."
    )
    judged, steps = [], []
    for regime, count in counts.items():
        claim = f"Mean decorrelation times in the training record, {REGIMES[regime].title}"
        printed = DECORRELATION_TIMES[regime]
        judged.append(near(claim, printed, count, 0.25 * printed).because(cause))
        steps.append(STEP * printed / float(resampling.observed(count)))
    fitted = diagnosis(
        f"the time step that would give Figure 8's counts, in place of our {STEP:g}",
        listed(steps, 2),
        1,
        f"By regime: {', '.join(fits)}.",
    )
    return [*stated("Figure 8", *judged), fitted]


def _damping_noise(fit: xr.Dataset) -> str:
    """Format sd(γ)/γ̂ under appendix A's rule, for the median mode and as a mean by energy."""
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
        *premise(fits),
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
    cause = causes.suspected("The grid sees almost all of this flow, so 3DVAR never loses it.")
    errors = pooled([run], SUPERRESOLVING)
    accurate = "cSPEKF, GCF and tuned 3DVAR are accurate, with the printed drag"
    return [
        *stated("§5", _premise(fits, "the printed drag").because(_bound(list(fits)))),
        *stated("§5.2", outperform(errors, claim).because(cause)),
        *stated("abstract", skilful(errors, FILTERS, accurate)),
        new("With the printed drag the flow condenses", condensate),
        new(
            "What the forecasts add with the printed drag: errors over OI's, by noise",
            over_oi(errors),
        ),
    ]
