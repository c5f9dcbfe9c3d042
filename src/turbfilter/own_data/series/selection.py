"""Which oscillators a series holds. Values and steps are of order one.

The search starts from one Ornstein–Uhlenbeck mode. It adds a trend, a known period or its harmonic,
or a peak in the innovations' spectrum, for as long as the Bayesian information criterion improves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from turbfilter.arrays import Array
from turbfilter.own_data.series.climb import HIGHEST, Candidate, Climber
from turbfilter.own_data.series.oscillators import Sum, track

MOST = 12  # oscillators
GLANCE, THOROUGH = 15, 60  # steps of a climb
BLOCKS, BLOCK_LENGTH = 3, 2000
LONGEST_GRID = 2**21
INDISTINCT = 2.0  # a loss of log-likelihood that the data cannot refute


def affordable(count: int) -> Array:
    """Rows to fit on: of a long record, a few blocks and a scatter over all for the slow parts."""
    if count <= (BLOCKS + 1) * BLOCK_LENGTH:
        return np.arange(count)
    starts = np.linspace(0, count - BLOCK_LENGTH, BLOCKS, dtype=int)
    scatter = np.random.default_rng(0).integers(count, size=BLOCK_LENGTH)
    return np.union1d(starts[:, None] + np.arange(BLOCK_LENGTH), scatter)


def one_mode(climber: Climber, mean: complex, noise: float | None) -> Candidate:
    """The Ornstein–Uhlenbeck fit: from no oscillation, and from the spectrum's peak."""
    size = max(float(climber.samples.values.std()), 1e-3)
    none = np.zeros(0)
    empty = Sum(none, none, none, none, np.array([mean.real, mean.imag]), noise or (size / 3) ** 2)
    frequencies, power = _spectrum(climber.times, climber.values - climber.values.mean())
    peak = frequencies[ndimage.uniform_filter1d(power, 16).argmax()]
    starts = (
        Candidate(empty, np.zeros(0, bool)).plus(size, 0.15, f, False, False) for f in (0, peak)
    )
    still, turning = (_settled(climber, start) for start in starts)
    return turning if turning.likelihood > still.likelihood + INDISTINCT else still


def select(
    climber: Climber, plain: Candidate, known: Sequence[float], usual: Sequence[float]
) -> Candidate:
    """The first oscillator stays of the `plain` kind.

    The `known` frequencies are always in. The `usual` ones, such as the year's, are only tried.
    """
    best, real = plain, not np.iscomplexobj(climber.values)
    if known:  # The one mode may have taken a known period, so it starts afresh.
        fresh = plain.model._replace(damping=np.array([0.15]), frequency=np.zeros(1))
        best = Candidate(fresh, plain.pinned)
        for frequency in _signed(known, real):
            best = best.plus(plain.model.sd[0] / 2, 1 / climber.span, frequency, real, True)
        best = _settled(climber, best)
    given = len(best.pinned)
    while len(best.pinned) < max(MOST, given + 2):
        glances = [
            climber.climb(start, GLANCE) for start in _extensions(climber, best, [*known, *usual])
        ]
        larger = _settled(climber, max(glances, key=climber.score))
        if climber.score(larger) <= climber.score(best):
            break
        best = larger
    for index in range(len(best.pinned) - 2, given - 1, -1):  # A later one may have replaced it.
        best = max(best, climber.climb(best.without(index), GLANCE), key=climber.score)
    return climber.climb(best, THOROUGH)


def hides_its_noise(climber: Climber, best: Candidate) -> bool:
    """Whether a tenth of the noise variance would explain the record as well."""
    quiet = best._replace(model=best.model._replace(noise=best.model.noise / 10))
    refitted = replace(climber, free_noise=False).climb(quiet, THOROUGH)
    return refitted.likelihood > best.likelihood - INDISTINCT


def innovations(climber: Climber, model: Sum) -> tuple[Array, float]:
    """In their own sd, complex if the values are; and that sd's typical size."""
    path = track(model, climber.samples)
    sd = np.sqrt(path.forecast_variance + model.noise)
    whitened = (climber.samples.values - path.forecast) / sd
    return whitened.view(climber.values.dtype), float(np.median(sd))


def _settled(climber: Climber, start: Candidate) -> Candidate:
    """A second climb has better units than the first."""
    return climber.climb(climber.climb(start, 2 * GLANCE), THOROUGH)


def _extensions(climber: Climber, best: Candidate, known: Sequence[float]) -> Iterator[Candidate]:
    real, model, line = not np.iscomplexobj(climber.values), best.model, 1 / climber.span
    whitened, size = innovations(climber, model)
    frequencies, power = _spectrum(climber.times, whitened)

    def amplitude(at: int) -> float:
        return size * np.sqrt(2 * power[at] / len(whitened))

    sharp = int(power.argmax())
    yield best.plus(amplitude(sharp), line, frequencies[sharp] or line, real, False)
    broad = ndimage.uniform_filter1d(power, len(power) // 24 + 1).argmax()
    yield best.plus(size / 2, 0.08, frequencies[broad] or 0.08, real, False)

    lines = abs(model.frequency[~best.pinned & (model.damping < 0.01 * abs(model.frequency))])
    multiples = [
        f * n for f in (*known, *lines) for n in range(1, 7) if 3 * line < f * n <= HIGHEST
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
    """A complex series can turn either way."""
    return [sign * f for f in frequencies for sign in (1, -1)[: 2 - real]]


def _spectrum(times: Array, values: Array) -> tuple[Array, Array]:
    """Frequencies and the periodogram, with each time moved to the nearest quarter step."""
    places = np.rint(4 * (times - times[0])).astype(np.int64)
    length = min(fft.next_fast_len(4 * int(places[-1]) + 4), 4 * LONGEST_GRID)
    grid = np.zeros(length, complex)
    np.add.at(grid, places % length, values)
    frequencies = fft.fftshift(8 * np.pi * fft.fftfreq(length))
    power = fft.fftshift(abs(fft.fft(grid)) ** 2) / len(values)
    kept = (frequencies <= np.pi) & (frequencies >= (-np.pi if np.iscomplexobj(values) else 0))
    return frequencies[kept], power[kept]
