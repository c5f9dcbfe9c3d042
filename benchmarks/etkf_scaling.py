"""The ETKF's time and memory against the size of Lorenz-96, with every site observed."""

from timing import best_times, print_comparison, use_one_core

use_one_core()

import tracemalloc
from functools import partial

import numpy as np

from turbfilter import Observations, filters, models

CYCLES, MEMBERS = 50, 20


def job(sites: int) -> partial:
    model = models.Lorenz96(sites=sites, noise_variance=0.01)
    truth = model.simulate(model.dt * np.arange(CYCLES), spin_up=10)
    record = Observations.of(truth.time, truth.x, 1.0, seed=1)
    return partial(filters.ETKF(model, members=MEMBERS).run, record, (truth.x[0], 1.0))


def main() -> None:
    jobs = {sites: job(sites) for sites in (100, 1000, 10_000)}
    times = best_times({f"{sites} sites": (run, CYCLES) for sites, run in jobs.items()}, 3)
    print_comparison("ETKF, 20 members", times, {"1000 sites": "≤ 10", "10000 sites": "≤ 100"})
    for sites, run in jobs.items():
        tracemalloc.start()
        run()
        print(f"{sites} sites: {tracemalloc.get_traced_memory()[1] / sites:.0f} bytes per site")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
