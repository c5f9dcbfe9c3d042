"""The most likely mode with a stochastic damping and bias. Values and steps are of order one.

A real series is the mode's real part. The search starts from the Ornstein–Uhlenbeck fit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize

from turbfilter import models
from turbfilter.arrays import Array
from turbfilter.own_data.series.climb import FASTEST
from turbfilter.own_data.series.filtering import Fit
from turbfilter.own_data.series.oscillators import Sum

BLOCKS, BLOCK_LENGTH = 3, 4000  # A longer record is fitted on these, spread evenly over it.
# The coordinates of the search, and their ranges. Rates and frequencies are per step.
BOUNDS = {
    "log_damping": (np.log(1e-5), np.log(FASTEST)),
    "frequency": (-np.pi, np.pi),
    "log_sd": (np.log(1e-3), np.log(1e5)),  # of u without a bias
    "log_noise_sd": (np.log(1e-4), np.log(1e5)),
    "mean_real": (-np.inf, np.inf),
    "mean_imag": (-np.inf, np.inf),
    # σ_γ / (d_γ √γ̂). Below 1 the variance of u stays finite, and so do long forecasts.
    "instability": (0.0, 0.95),
    "log_d_gamma": (np.log(0.03), np.log(10.0)),  # over γ̂
    "bias": (0.0, 30.0),  # the sd of u that it causes, over the other
    "log_gamma_b": (np.log(0.03), np.log(10.0)),  # over γ̂
    "bias_frequency": (-np.pi, np.pi),
}
TYPICAL = {"log_damping": np.log(0.15), "log_noise_sd": -1.0, "mean_real": 0.0, "mean_imag": 0.0}


def fit_bursts(
    times: Array,
    values: Array,
    method: str,
    start: Sum,
    mean: complex | None,
    noise_variance: float | None,
    progress: Callable[[], object],
) -> Fit:
    length = len(times) if len(times) <= BLOCKS * BLOCK_LENGTH else BLOCK_LENGTH
    starts = np.unique(np.linspace(0, len(times) - length, BLOCKS).astype(int))
    blocks = [(times[s : s + length], values[s : s + length]) for s in starts]
    real = not np.iscomplexobj(values)
    fixed = {"mean_imag": 0.0} if real else {}
    if mean is not None:
        fixed |= {"mean_real": mean.real, "mean_imag": mean.imag}
    if noise_variance is not None:
        fixed["log_noise_sd"] = np.log(noise_variance) / 2

    def cost(name: str, point: dict[str, float]) -> float:
        progress()
        fit = _from_coordinates(point, real)
        total = sum(fit.run(name, *block).log_likelihood.values.sum() for block in blocks)
        # arcsinh keeps the minimum, and stops a wild trial from wrecking the line search.
        return np.arcsinh(-total / length / len(blocks)) if np.isfinite(total) else 50.0

    parts, intervals = 1 if real else 2, np.diff(times)
    plain = {
        "log_damping": np.log(start.damping[0]),
        "frequency": start.frequency[0],
        "log_sd": np.log(start.sd[0] * np.sqrt(parts)),
        "log_noise_sd": np.log(start.noise * parts) / 2,
        "mean_real": start.mean[0],
        "mean_imag": start.mean[1],
    }
    # SPEKF is quick only where intervals recur; elsewhere GCF's likelihood stands in for it.
    regular = len(np.unique(intervals.round(6))) <= 8 and intervals.max() <= 3
    switched_on = {"instability": 0.6, "log_d_gamma": -0.5, "bias": 0.6, "log_gamma_b": -0.5}
    first = plain | switched_on | {"bias_frequency": plain["frequency"] / 2}
    # Rare bursts rule the Gaussian fit, so a start from the typical values may be better.
    guesses = [
        first | {"log_sd": plain["log_sd"] - 0.4, "log_noise_sd": max(plain["log_noise_sd"], -3.5)},
        first | TYPICAL | {"instability": 0.9, "log_sd": -1.0},
    ]
    guesses.append(guesses[0] | {"log_noise_sd": np.log(max(quiet_noise(values), 1e-3))})
    own_cost = partial(cost, "spekf" if regular and method != "gcf" else "gcf")
    best = _descend(own_cost, min((guess | fixed for guess in guesses), key=own_cost), fixed)
    best = _descend(own_cost, best, fixed)  # The first often stalls on a burst.
    return _from_coordinates(best, real)


def quiet_noise(values: Array) -> float:
    """The noise's sd, if the signal is smooth between its bursts; otherwise more."""
    bends = abs(np.diff(values, 2))
    return float(np.median(bends) / (0.8326 if np.iscomplexobj(values) else 0.6745) / np.sqrt(6))


def _from_coordinates(x: dict[str, float], real: bool) -> Fit:
    damping = np.exp(x["log_damping"])
    d_gamma, gamma_b = np.minimum(damping * np.exp([x["log_d_gamma"], x["log_gamma_b"]]), FASTEST)
    sd = np.exp(x["log_sd"]) * (np.sqrt(2) if real else 1.0)  # Re u has half the variance of u.
    joint, detuning = damping + gamma_b, x["frequency"] - x["bias_frequency"]
    bias_variance = (sd * x["bias"]) ** 2 * damping * (joint**2 + detuning**2) / joint
    sign = -1 if real and x["frequency"] < 0 else 1  # A real series cannot tell u from u*.
    mode = models.SpekfMode(
        gamma_hat=damping,
        omega=sign * x["frequency"],
        sigma_u=sd * np.sqrt(2 * damping),
        d_gamma=d_gamma,
        sigma_gamma=x["instability"] * d_gamma * np.sqrt(damping),
        gamma_b=gamma_b,
        omega_b=sign * x["bias_frequency"],
        sigma_b=np.sqrt(2 * gamma_b * bias_variance),
    )
    return Fit(mode, complex(x["mean_real"], x["mean_imag"]), np.exp(2 * x["log_noise_sd"]))


def _descend(cost: Callable[[dict], float], start: dict, constants: dict) -> dict[str, float]:
    free = [name for name in BOUNDS if name not in constants]
    # A frequency matters on the scale of the damping.
    width = min(1.0, max(3 * np.exp(start["log_damping"]), 0.01))
    units = np.array([width if name.endswith("frequency") else 1.0 for name in free])

    def point(x: Array) -> dict[str, float]:
        return constants | dict(zip(free, (x * units).tolist(), strict=True))

    result = minimize(
        lambda x: cost(point(x)),
        [start[name] for name in free] / units,
        method="L-BFGS-B",
        bounds=np.array([BOUNDS[name] for name in free]) / units[:, None],
        options={"eps": 1e-5, "ftol": 1e-6, "gtol": 1e-4, "maxiter": 50, "maxfun": 700},
    )
    return point(result.x)
