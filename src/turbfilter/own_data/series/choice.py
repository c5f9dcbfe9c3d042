"""Judge whether a mode that bursts estimates a standardised series better than oscillators do.

A higher likelihood does not settle that, since a model may earn it by its error bars alone. So the
squared errors of both models are estimated from the record, at the observed times and in gaps.
"""

from collections.abc import Callable

import numpy as np

from turbfilter.arrays import Array
from turbfilter.own_data.series.filtering import ObservedMode
from turbfilter.own_data.series.oscillators import OscillatorSum, Samples, filter_and_smooth

FOLDS = 5  # Cross-validation hides one observation in so many.
ENOUGH = 20_000  # values, over all folds or probes; so a long record needs only one of each
PROBE_SIZE = 0.2  # in the noise's sd
# Errors count as equal if they differ by this share of the noise variance at the observed times,
# or by this ratio of mean squares in gaps.
TIE, GAP_TIE = 0.01, 1.02**2
# Gaps count for at least this share of the times, since the model may forecast or meet other data.
LEAST_MISSING_SHARE = 0.02
# It turns values into two rows, which are the filtered and the smoothed signal.
Estimator = Callable[[Array], Array]


def shows_bursts(innovations: Array) -> bool:
    """Tell whether normalised innovations have heavy tails, or sizes that persist in time.

    Either is a sign of a stochastic damping, if it is three standard errors from the Gaussian's.
    """
    squares = abs(innovations) ** 2
    gaussian = 2 if np.iscomplexobj(innovations) else 3
    kurtosis = np.mean(squares**2) / squares.mean() ** 2
    persistence = np.corrcoef(squares[1:], squares[:-1])[0, 1]
    z_score = max((kurtosis - gaussian) / np.sqrt(24), persistence) * np.sqrt(len(squares))
    return bool(z_score > 3)


def is_no_worse(
    ours: Estimator, rival: Estimator, values: Array, noise: float, missing_share: float
) -> bool:
    """Tell whether `ours` has no more squared error than `rival` over the record's times.

    The errors in gaps count by the share of those times that have no value.
    """
    in_gaps, rivals_in_gaps = (gap_error(each, values) for each in (ours, rival))
    share = max(missing_share, LEAST_MISSING_SHARE)
    observed, rivals = (observed_error(each, values, noise).mean() for each in (ours, rival))
    excess = (1 - share) * (observed - rivals - TIE * noise)
    return bool(excess + share * (in_gaps - GAP_TIE * rivals_in_gaps) <= 0)


def observed_error(estimator: Estimator, values: Array, noise: float) -> Array:
    """Estimate the filter's and the smoother's mean squared errors about the unknown signal.

    This is Stein's unbiased risk estimate. For values y with Gaussian noise of variance R, it is
    the mean of |ŷ − y|² + R (2 ∂ŷ/∂y − 1). The derivative comes from random perturbations of y.
    """
    rng, fitted = np.random.default_rng(0), estimator(values)
    probes = rng.choice([-1.0, 1.0], (_repeats(values), values.view(float).size)).view(values.dtype)
    probes *= PROBE_SIZE * np.sqrt(noise) / abs(probes)
    slope = np.mean([((estimator(values + z) - fitted) / z).real.mean(axis=1) for z in probes], 0)
    return np.mean(abs(fitted - values) ** 2, axis=1) + noise * (2 * slope - 1)


def gap_error(estimator: Estimator, values: Array) -> float:
    """Return the smoother's mean squared error in predicting values that are hidden from it."""
    folds = np.random.default_rng(0).permutation(len(values)) % FOLDS
    errors = [
        (estimator(np.where(hidden, np.nan, values))[1] - values)[hidden]
        for hidden in (folds == fold for fold in range(_repeats(values)))
    ]
    return float(np.mean(abs(np.concatenate(errors)) ** 2))


def mode_estimator(model: ObservedMode, method: str, times: Array) -> Estimator:
    """Return the estimator of a mode that bursts. Its result has NaN if the filter diverges."""

    def estimate(values: Array) -> Array:
        run = model.run_with_restarts(method, times, values)
        filtered = run.u.values
        smoothed = model.smoothed(method, times, values, run.restarts).u.values
        both = model.mean + np.array([filtered, np.where(np.isnan(smoothed), filtered, smoothed)])
        return both if np.iscomplexobj(values) else both.real

    return estimate


def oscillator_estimator(model: OscillatorSum, times: Array) -> Estimator:
    """Return the estimator of a sum of oscillators."""

    def estimate(values: Array) -> Array:
        path = filter_and_smooth(model, Samples.of(times, values))
        return np.array([path.filtered, path.smoothed]).view(values.dtype)

    return estimate


def _repeats(values: Array) -> int:
    """Return how many folds or probes a record of this length gets."""
    return min(FOLDS, max(1, ENOUGH // len(values)))
