"""The ensemble filters' time and memory against the size of Lorenz-96, with every site observed."""

from timing import best_times, print_comparison, use_one_core

use_one_core()

import tracemalloc
import warnings
from functools import partial

import numpy as np

from turbfilter import CollapseWarning, Observations, filters, models

CYCLES, MEMBERS = 50, 20
METHODS = {"ETKF": filters.ETKF, "LETKF": partial(filters.LETKF, radius=4)}


def job(name: str, sites: int) -> partial:
    model = models.Lorenz96(sites=sites, noise_variance=0.01)
    truth = model.simulate(model.dt * np.arange(CYCLES), spin_up=10)
    record = Observations.of(truth.time, truth.x, 1.0, seed=1)
    return partial(METHODS[name](model, members=MEMBERS).run, record, (truth.x[0], 1.0))


def main() -> None:
    warnings.simplefilter("ignore", CollapseWarning)  # as the ETKF must, with so few members
    for name in METHODS:
        jobs = {sites: job(name, sites) for sites in (100, 1000, 10_000)}
        times = best_times({f"{sites} sites": (run, CYCLES) for sites, run in jobs.items()}, 3)
        targets = {"1000 sites": "about 10", "10000 sites": "about 100"}
        print_comparison(f"{name}, {MEMBERS} members", times, targets)
        for sites, run in jobs.items():
            tracemalloc.start()
            run()
            print(f"{sites} sites: {tracemalloc.get_traced_memory()[1] / sites:.0f} bytes per site")
            tracemalloc.stop()


if __name__ == "__main__":
    main()
