"""GCSSF's cost against the number of aliasing sets, and its gain from a second thread."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import numpy as np

from timing import best_times, print_comparison
from turbfilter import SpectralObservations, filters, models

CYCLES, MEMBERS = 200, 9


def job(count: int, threads: int) -> tuple[partial, int]:
    seen, points = 1 + np.arange(count), 2 * count + 1
    wavenumbers = (seen[:, None] + points * np.arange(MEMBERS)).ravel()
    rates = np.tile(np.arange(1.0, MEMBERS + 1), count)
    modes = models.Modes.ornstein_uhlenbeck(rates, rates / 2, 1 / rates, wavenumbers=wavenumbers)
    method = filters.GCSSF(modes.with_bias_noise())
    values = np.random.default_rng(0).normal(0, 1.5**0.5, (CYCLES, count, 2)) @ [1, 1j]
    times = 0.05 * np.arange(CYCLES)
    record = SpectralObservations(times, values, 0.1, wavenumbers=seen, points=(points,))
    return partial(method.run, record, threads=threads), CYCLES * count


def main() -> None:
    sizes = {f"{count} sets": job(count, 1) for count in (25, 100, 400)}
    print_comparison("GCSSF, one set of nine modes", best_times(sizes, 3), {"400 sets": "≈ 1"})
    threads = {"two threads": job(200, 2), "one thread": job(200, 1)}
    print_comparison("The same, 200 sets", best_times(threads, 5), {"one thread": "≥ 1.7"})


if __name__ == "__main__":
    main()
