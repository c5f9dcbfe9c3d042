"""Find which oscillators a standardised series holds.

The search starts from one Ornstein–Uhlenbeck mode. It adds a trend, a known period or its harmonic,
or a peak in the innovations' spectrum, for as long as the Bayesian information criterion improves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from turbfilter.arrays import Array
from turbfilter.own_data.series.optimiser import HIGHEST_FREQUENCY, Candidate, Optimiser
from turbfilter.own_data.series.oscillators import OscillatorSum, filter_and_smooth

MOST_OSCILLATORS = 12
FEW_ITERATIONS, MANY_ITERATIONS = 15, 60  # of the optimiser
BLOCKS, BLOCK_LENGTH = 3, 2000
LONGEST_GRID = 2**21  # steps; the periodogram folds a longer record
INSIGNIFICANT = 2.0  # a difference of log-likelihood that chance can explain


def rows_to_fit(count: int) -> Array:
    """Return the rows to fit on, which are all of them unless the record is long.

    A long record gives a few blocks for the fast oscillators, and random rows for the slow ones.
    """
    if count <= (BLOCKS + 1) * BLOCK_LENGTH:
        return np.arange(count)
    starts = np.linspace(0, count - BLOCK_LENGTH, BLOCKS, dtype=int)
    scatter = np.random.default_rng(0).integers(count, size=BLOCK_LENGTH)
    return np.union1d(starts[:, None] + np.arange(BLOCK_LENGTH), scatter)


def one_mode(optimiser: Optimiser, mean: complex, noise: float | None) -> Candidate:
    """Fit one Ornstein–Uhlenbeck mode. It oscillates only if that is significantly likelier."""
    size = max(float(optimiser.samples.values.std()), 1e-3)
    none = np.zeros(0)
    empty = OscillatorSum(
        none, none, none, none, np.array([mean.real, mean.imag]), noise or (size / 3) ** 2
    )
    frequencies, power = _spectrum(optimiser.times, optimiser.values - optimiser.values.mean())
    peak = frequencies[ndimage.uniform_filter1d(power, 16).argmax()]
    starts = (
        Candidate(empty, np.zeros(0, bool)).plus(size, 0.15, f, False, False) for f in (0, peak)
    )
    still, turning = (_converged(optimiser, start) for start in starts)
    return turning if turning.likelihood > still.likelihood + INSIGNIFICANT else still


def select(
    optimiser: Optimiser, single: Candidate, known: Sequence[float], usual: Sequence[float]
) -> Candidate:
    """Return the best sum of oscillators, whose first is an Ornstein–Uhlenbeck mode like `single`.

    The `known` frequencies are always included. The `usual` ones, such as the year's, are tried.
    """
    best, real = single, not np.iscomplexobj(optimiser.values)
    if known:  # The one mode may have taken a known period, so it starts afresh.
        fresh = single.model._replace(damping=np.array([0.15]), frequency=np.zeros(1))
        best = Candidate(fresh, single.fixed_frequency)
        for frequency in _signed(known, real):
            best = best.plus(single.model.sd[0] / 2, 1 / optimiser.span, frequency, real, True)
        best = _converged(optimiser, best)
    given = len(best.fixed_frequency)
    while len(best.fixed_frequency) < max(MOST_OSCILLATORS, given + 2):
        trials = [
            optimiser.maximise(start, FEW_ITERATIONS)
            for start in _extensions(optimiser, best, [*known, *usual])
        ]
        larger = _converged(optimiser, max(trials, key=optimiser.score))
        if optimiser.score(larger) <= optimiser.score(best):
            break
        best = larger
    for index in range(
        len(best.fixed_frequency) - 2, given - 1, -1
    ):  # A later one may have replaced it.
        best = max(
            best, optimiser.maximise(best.without(index), FEW_ITERATIONS), key=optimiser.score
        )
    return optimiser.maximise(best, MANY_ITERATIONS)


def is_noise_undetermined(optimiser: Optimiser, best: Candidate) -> bool:
    """Tell whether a tenth of the noise variance would explain the record as well."""
    quiet = best._replace(model=best.model._replace(noise=best.model.noise / 10))
    refitted = replace(optimiser, free_noise=False).maximise(quiet, MANY_ITERATIONS)
    return refitted.likelihood > best.likelihood - INSIGNIFICANT


def innovations(optimiser: Optimiser, model: OscillatorSum) -> tuple[Array, float]:
    """Return the normalised innovations, and the median of the sds that they were divided by."""
    path = filter_and_smooth(model, optimiser.samples)
    sd = np.sqrt(path.forecast_variance + model.noise)
    whitened = (optimiser.samples.values - path.forecast) / sd
    return whitened.view(optimiser.values.dtype), float(np.median(sd))


def _converged(optimiser: Optimiser, start: Candidate) -> Candidate:
    """Maximise the likelihood twice, since the second search scales its coordinates better."""
    return optimiser.maximise(optimiser.maximise(start, 2 * FEW_ITERATIONS), MANY_ITERATIONS)


def _extensions(
    optimiser: Optimiser, best: Candidate, known: Sequence[float]
) -> Iterator[Candidate]:
    """Yield starts for the search that each have one more oscillator than `best`.

    The new oscillator is the sharpest peak in the innovations' spectrum, its broadest peak, the
    strongest unused harmonic of a known period, a smooth copy of the first mode, or a slow trend.
    """
    real, model, line = not np.iscomplexobj(optimiser.values), best.model, 1 / optimiser.span
    whitened, size = innovations(optimiser, model)
    frequencies, power = _spectrum(optimiser.times, whitened)

    def amplitude(at: int) -> float:
        return size * np.sqrt(2 * power[at] / len(whitened))

    sharp = int(power.argmax())
    yield best.plus(amplitude(sharp), line, frequencies[sharp] or line, real, False)
    broad = ndimage.uniform_filter1d(power, len(power) // 24 + 1).argmax()
    yield best.plus(size / 2, 0.08, frequencies[broad] or 0.08, real, False)

    lines = abs(
        model.frequency[~best.fixed_frequency & (model.damping < 0.01 * abs(model.frequency))]
    )
    multiples = [
        f * n
        for f in (*known, *lines)
        for n in range(1, 7)
        if 3 * line < f * n <= HIGHEST_FREQUENCY
    ]
    unused = [f for f in _signed(multiples, real) if abs(model.frequency - f).min() > 2 * line]
    if unused:
        places = {f: int(abs(frequencies - f).argmin()) for f in unused}
        harmonic = max(places, key=lambda f: power[places[f]])
        yield best.plus(amplitude(places[harmonic]), line, harmonic, real, True)

    # A smooth part may do the first mode's work better, and free it for what is left.
    sd, damping, frequency = (each[0] for each in model[:3])
    rest = model._replace(
        sd=np.r_[size / 2, model.sd[1:]],
        damping=np.r_[0.2, model.damping[1:]],
        frequency=np.r_[0.0, model.frequency[1:]],
    )
    freed = best._replace(model=rest)
    if real and abs(frequency) < 2 * damping:
        pace = min(max((size / sd) ** (2 / 3) / 2, line), 1.0)
        yield freed.plus(sd, pace, pace, True, False)
    else:
        yield freed.plus(sd, damping, abs(frequency) if real else frequency, real, False)
    if not (abs(model.frequency[1:]) < 6 * line).any():
        yield freed.plus(np.hypot(sd, size), 2 * line, 2 * line, real, False)


def _signed(frequencies: Sequence[float], real: bool) -> list[float]:
    """Return the frequencies, and their negatives if the series is complex."""
    return [sign * f for f in frequencies for sign in (1, -1)[: 2 - real]]


def _spectrum(times: Array, values: Array) -> tuple[Array, Array]:
    """Return frequencies and the periodogram, with each time moved to the nearest quarter step."""
    places = np.rint(4 * (times - times[0])).astype(np.int64)
    length = min(fft.next_fast_len(4 * int(places[-1]) + 4), 4 * LONGEST_GRID)
    grid = np.zeros(length, complex)
    np.add.at(grid, places % length, values)
    frequencies = fft.fftshift(8 * np.pi * fft.fftfreq(length))
    power = fft.fftshift(abs(fft.fft(grid)) ** 2) / len(values)
    kept = (frequencies <= np.pi) & (frequencies >= (-np.pi if np.iscomplexobj(values) else 0))
    return frequencies[kept], power[kept]
