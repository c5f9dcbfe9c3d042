"""Runs in which one setting of a filter is changed, for what the paper says of its tuning."""

from dataclasses import replace

import numpy as np
import xarray as xr

from turbfilter import filters
from turbfilter.arrays import Array
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.navier_stokes.experiments import PLAIN_CUTOFFS, base_twin, sweep
from turbfilter.studies.navier_stokes.twin import FILTERS, Twin
from turbfilter.studies.no_dynamics import optimal_interpolation

FACTORS = (0.5, 2.0)  # The paper does not say by how much it changed a setting.
ALPHAS = (0.01, 0.1, 1.0)  # of the observation noise's variance
UNINFLATED = "β = 1"


def threedvar_settings(regime: str, *, cycles: int) -> xr.Dataset:
    """Run 3DVAR on non-aliased observations with β = 1, an additive α, or a wrong model."""
    twin = base_twin(regime, cycles // 2, aliased=False)
    twin = replace(twin, N=min(twin.N, PLAIN_CUTOFFS[0]), stochastic=())
    run = sweep(twin, [{}])
    beta, noise = float(run.beta[0, 0]), twin.observations.noise_variance
    scored, settled = {UNINFLATED: _uninflated(twin)}, settled_variance(twin)
    for alpha in ALPHAS:
        method = with_covariance(twin, alpha * noise + beta * settled)
        scored[f"α = {alpha:g}"] = twin.scored(method)
    for name in ("viscosity", "drag"):
        for factor in FACTORS:
            wrong = replace(twin.model, **{name: factor * getattr(twin.model, name)})
            scored[f"{name} × {factor:g}"] = twin.best_threedvar(wrong, beta)
    return _with_variants(run, scored)


def spekf_settings(regime: str, *, cycles: int) -> xr.Dataset:
    """Run the SPEKFs with other bias noises, and 3DVAR with β = 1, on aliased observations."""
    twin = replace(base_twin(regime, cycles // 2, aliased=True), stochastic=("cSPEKF", "GCF"))
    modes, scored = paper_rule(twin.modes), {UNINFLATED: _uninflated(twin)}
    groups = {
        "noises": ("sigma_gamma", "sigma_omega", "sigma_b"),
        "rates": ("d_gamma", "d_omega", "lambda_b"),
    }
    for group, keys in groups.items():
        for factor in FACTORS:
            changed = modes.changed(**{key: factor * modes.parameters[key] for key in keys})
            for name in twin.stochastic:
                scored[f"{name}, {group} × {factor:g}"] = twin.scored(FILTERS[name](changed))
    return _with_variants(sweep(twin, [{}]), scored)


def settled_variance(twin: Twin) -> Array:
    """Return C₀ for non-aliased observations: the limit of eqs. (63)–(66), mode by mode."""
    modes, noise = twin.modes, twin.observations.noise_variance
    memory = np.exp(-2 * modes.parameters.gamma_hat * twin.interval)
    added = (1 - memory) * modes.variance
    # The limit C solves C = memory C noise / (C + noise) + added, which is a quadratic.
    half = (added - (1 - memory) * noise) / 2
    return half + np.sqrt(half**2 + added * noise)


def with_covariance(twin: Twin, variance: Array) -> filters.ThreeDVar:
    """Return the 3DVAR whose background error has this variance in each mode."""
    modes = twin.modes.changed(gamma_hat=0.5, sigma_u=np.sqrt(variance))
    return filters.ThreeDVar(twin.model, background=optimal_interpolation(modes).model)


def _uninflated(twin: Twin) -> xr.Dataset:
    return twin.scored(filters.ThreeDVar(twin.model, background=twin.modes))


def _with_variants(run: xr.Dataset, scored: dict[str, xr.Dataset]) -> xr.Dataset:
    """Add the variants' sums to a run of one case, as further filters."""
    added = xr.concat([each.sums for each in scored.values()], "filter")
    added = added.assign_coords(filter=list(scored)).broadcast_like(run.N)
    return run.drop_dims("filter").assign(sums=xr.concat([run.sums, added], "filter"))
