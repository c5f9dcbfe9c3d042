"""GCSSF's cost against the number of aliasing sets, and its gain from a second thread."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import numpy as np

from timing import best_times, print_comparison
from turbfilter.aliasing import Sets
from turbfilter.filters.fields.gcssf import GCSSF
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.filters.fields.tuning import unit_free
from turbfilter.models.fields.modes import Modes

CYCLES, MEMBERS = 200, 9


def job(count: int, threads: int) -> tuple[partial, int]:
    sets = Sets(
        MEMBERS * np.arange(count + 1), np.ones(MEMBERS * count, complex), np.zeros(count, bool)
    )
    rates = np.tile(np.arange(1.0, MEMBERS + 1), count)
    method = GCSSF(unit_free(Modes.ornstein_uhlenbeck(rates, rates / 2, 1 / rates)))
    record = SetObservations(0.05 * np.arange(CYCLES), sets.noise(CYCLES, 3.0, 0), 0.1, sets)
    return partial(method.run, record, threads=threads), CYCLES * count


def main() -> None:
    sizes = {f"{count} sets": job(count, 1) for count in (25, 100, 400)}
    print_comparison("GCSSF, one set of nine modes", best_times(sizes, 3), {"400 sets": "≈ 1"})
    threads = {"two threads": job(200, 2), "one thread": job(200, 1)}
    print_comparison("The same, 200 sets", best_times(threads, 5), {"one thread": "≥ 1.7"})


if __name__ == "__main__":
    main()
