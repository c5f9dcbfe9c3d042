"""The summaries of §5.1, §5.2 and §6. "Comparable" allows 10 %, and "similar" the same."""

import numpy as np
import xarray as xr

from turbfilter.numerics.plane import Plane
from turbfilter.studies.claims import Claim, below, holds, listed, near, new, span
from turbfilter.studies.navier_stokes.skill import full_observation, whole
from turbfilter.studies.navier_stokes.truth import REGIMES, SAMPLING, M

SPEKFS = ["cSPEKF", "GCF"]
FILTERS = [*SPEKFS, "3DVAR"]
COMPARABLE = 1.1
SHORT = "At short intervals the truncated dynamics forecast well; see interval_crossover."
DYNAMICS = "3DVAR forecasts with the true equations, and its β is tuned on the scored record."
LAMINAR = "The laminar flow stays predictable, so there 3DVAR wins even at this interval."


def _errors(runs: list[xr.Dataset], band: str = "full") -> xr.DataArray:
    return xr.concat([whole(run, band) for run in runs], "case").fillna(np.inf)


def _ratio(errors: xr.DataArray, names: list[str], other: str) -> xr.DataArray:
    return errors.sel(filter=names) / errors.sel(filter=other, drop=True)


def _share_beyond(fit: xr.Dataset, cutoff: int) -> float:
    inner, spectrum = Plane(cutoff), fit.spectrum.values
    return float(
        1 - inner.total(inner.resized(spectrum)) / Plane(spectrum.shape[1] - 1).total(spectrum)
    )


def _energy_to_alias(fit: xr.Dataset, where: str, cause: str = "") -> Claim:
    share = _share_beyond(fit, M)
    claim = f"The energy beyond the observed modes is not negligible (over 5 %), {where}"
    return holds(claim, "non-negligible", f"{share:.1%}", share > 0.05, cause)


def spectra(fits: dict[str, xr.Dataset]) -> list[Claim]:
    claims = []
    for (regime, fit), printed in zip(fits.items(), (220, 560, 750), strict=True):
        title, count = REGIMES[regime].title, float(fit.samples[-1]) * SAMPLING / fit.plain_time
        cause = "The paper gives neither its time step nor how it averages decorrelation times."
        claims += [
            _energy_to_alias(fit, f"{title}, drag 0.3"),
            near(
                f"Mean decorrelation times in the training record, {title}",
                printed,
                count,
                0.25 * printed,
                cause,
            ),
        ]
    return claims


def resolution(runs: list[xr.Dataset]) -> list[Claim]:
    full, resolved = _errors(runs), _errors(runs, "resolved")
    fine = full.sel(filter=FILTERS).isel(case=full.N.values >= min(20, full.N.values.max()))
    coarse = full.isel(case=full.N.values == full.N.values.min())
    falling = [whole(run).sel(filter=FILTERS).sortby("N").diff("case") < 0 for run in runs]
    tiny = "The noise per mode is so small that every filter nearly copies the observations."
    return [
        below(
            "cSPEKF and GCF are comparable to tuned 3DVAR or better (RMSE_Λ)",
            _ratio(full, SPEKFS, "3DVAR"),
            COMPARABLE,
            DYNAMICS,
        ),
        below(
            "They are slightly better than 3DVAR (RMSE_N)",
            _ratio(resolved, SPEKFS, "3DVAR"),
            1,
            DYNAMICS,
        ),
        below(
            "All filters beat the observations y^N", _ratio(full, FILTERS, "observations"), 1, tiny
        ),
        below(
            "With N ≥ 20 they beat the observations y^Λ",
            fine / full_observation(fine.epsilon.values[:, None])["rmse"],
            1,
        ),
        below(
            "At the lowest N they are comparably poor",
            coarse.sel(filter=FILTERS).max("filter") / coarse.sel(filter=FILTERS).min("filter"),
            COMPARABLE,
        ),
        holds(
            "Their accuracy improves with N",
            "as stated",
            f"RMSE_Λ/√E {span(full.sel(filter=FILTERS), 2)}",
            np.concatenate(falling),
        ),
    ]


def training_length(runs: list[xr.Dataset]) -> list[Claim]:
    """The first case has the longest training."""
    excess = [
        whole(run, "resolved") / whole(run, "resolved").isel(case=0, drop=True) for run in runs
    ]
    enough = [
        e.isel(case=[abs(run.training_samples.values * SAMPLING / run.plain_time - 20).argmin()])
        for e, run in zip(excess, runs, strict=True)
    ]
    shortest = xr.concat([e.isel(case=[-1]) for e in excess], "case")
    longest = _errors([run.isel(case=[0]) for run in runs], "resolved")
    converged = xr.concat(enough, "case").sel(filter=SPEKFS)
    return [
        below(
            "After 20 decorrelation times of training the SPEKFs are within 2 % of their limit",
            converged,
            1.02,
            "Most of the fall is over by then, but a few percent remain.",
        ),
        below(
            "3DVAR converges faster (excess error at the shortest training)",
            _ratio(shortest, ["3DVAR"], "GCF"),
            1,
            "In the laminar flow a short training raises its small error by a like factor.",
        ),
        below(
            "But its asymptotic error is larger (RMSE_N)",
            _ratio(longest, SPEKFS, "3DVAR"),
            1,
            DYNAMICS,
        ),
    ]


def noise(runs: list[xr.Dataset]) -> list[Claim]:
    runs = [run.isel(case=run.N.values > M) for run in runs]
    claims = []
    for reading in ("plain", "weighted"):
        chosen = [run for run in runs if run.reading == reading]
        where = f"at half the {reading} mean decorrelation time"
        cause = SHORT if reading == "plain" else LAMINAR
        gains = [float(_ratio(whole(run), SPEKFS, "3DVAR").mean()) for run in chosen]
        claims += [
            below(
                f"cSPEKF and GCF outperform tuned 3DVAR, {where}",
                _ratio(_errors(chosen), SPEKFS, "3DVAR"),
                1,
                cause,
            ),
            holds(
                f"Their lead is largest in the turbulent regime, {where}",
                "as stated",
                f"error ratio by regime {listed(gains)}",
                gains[-1] == min(gains) and gains[-1] < 1,
                cause,
            ),
        ]
    errors = _errors(runs)
    return [
        *claims,
        below(
            "All filters beat the aliased observations", _ratio(errors, FILTERS, "observations"), 1
        ),
        below(
            "The stochastic parameters help: GCF beats MSM by 1 %",
            _ratio(errors, ["GCF"], "MSM"),
            0.99,
            "The modes are nearly Gaussian.",
        ),
    ]


def primary_modes(runs: list[xr.Dataset]) -> list[Claim]:
    claims = []
    for run in runs:
        errors, where = whole(run, "primary"), f"at half the {run.reading} mean decorrelation time"
        ratio = errors[run.N.values > M].drop_vars("N") / errors[run.N.values == M].drop_vars("N")
        threedvar = ratio.sel(filter="3DVAR")
        claims += [
            below(
                f"Superresolution improves the SPEKFs' primary modes, {where}",
                ratio.sel(filter=SPEKFS),
                1,
                "At large noise it makes no difference.",
            ),
            holds(
                f"It is detrimental for 3DVAR, {where}",
                "as stated",
                f"error ratio {span(threedvar)}",
                threedvar > 1,
                "With its own best β, 3DVAR gains from a finer "
                "model and from sharing out the aliases.",
            ),
        ]
    return claims


def crossover(runs: list[xr.Dataset]) -> list[Claim]:
    claims = []
    for run in runs:
        ratio, title = _ratio(whole(run), ["GCF"], "3DVAR").values[:, 0], REGIMES[run.regime].title
        ahead, behind = run.interval.values[ratio < 1], run.interval.values[ratio >= 1]
        measured = (
            f"3DVAR wins at Δt = {listed(behind) or 'none'}; GCF at {listed(ahead) or 'none'}"
        )
        claims.append(
            new(f"The paper's headline depends on the observation interval, {title}", measured)
        )
    spread = xr.concat([whole(run).max("case") / whole(run).min("case") for run in runs], "regime")
    spekfs = _errors(runs).sel(filter=SPEKFS)
    cause = "Longer intervals lose the memory that tells the aliases apart."
    return [
        *claims,
        below(
            "The SPEKFs' errors are similar over the whole range of intervals",
            spread.sel(filter=SPEKFS),
            COMPARABLE,
            cause,
        ),
        below(
            "On the other reading of that sentence, they are similar to each other",
            spekfs.max("filter") / spekfs.min("filter"),
            COMPARABLE,
        ),
    ]


def printed_drag(fit: xr.Dataset, run: xr.Dataset) -> list[Claim]:
    errors = _errors([run.isel(case=run.N.values > M)])
    cause = f"The flow condenses: {1 - _share_beyond(fit, 1):.0%} of its energy has |k₁|, |k₂| ≤ 1."
    return [
        _energy_to_alias(fit, "with the printed drag", cause),
        below(
            "cSPEKF and GCF outperform tuned 3DVAR, with the printed drag",
            _ratio(errors, SPEKFS, "3DVAR"),
            1,
            DYNAMICS,
        ),
    ]
