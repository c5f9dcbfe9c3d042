"""Run a filter over a record piece by piece."""

from itertools import pairwise

import xarray as xr


def in_pieces(method, record, prior, cuts):
    results = []
    for first, last in pairwise([0, *sorted(cuts), len(record)]):
        results.append(prior := method.run(record[first:last], prior))
        if prior.diverged:
            break
    return xr.concat(results, "time", data_vars="all")
