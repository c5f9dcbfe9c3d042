"""Compute Tables 1–12, which give the error Δ over a grid of the noises μ and ν."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from turbfilter.studies.interactive_kf.published import FAMILIES, matches, printed
from turbfilter.studies.interactive_kf.settings import FILTERS, twin
from turbfilter.studies.readings import DECLARED


def delta_matrices(
    family: str, reading: str = DECLARED, *, seeds: int, double_well_steps: int, lorenz_steps: int
) -> xr.Dataset:
    """Return Δ over (filter, mu, nu, seed) for one family of four tables."""
    steps = double_well_steps if family == "double_well" else lorenz_steps
    return some_cells(family, reading, FILTERS, seeds, steps)


def some_cells(
    family: str,
    reading: str,
    names: Sequence[str],
    seeds: int,
    steps: int,
    largest: tuple[float, float] = (np.inf, np.inf),
) -> xr.Dataset:
    """Return the Δ matrices of the named filters, up to the `largest` μ and ν."""
    cells = printed(FAMILIES[family])
    cells = cells[(cells["mu"] <= largest[0]) & (cells["nu"] <= largest[1])]
    system, psi = cells["system"].iloc[0], float(cells["psi"].iloc[0])
    mus, nus = cells["mu"].unique(), cells["nu"].unique()
    delta = np.empty((len(names), len(mus), len(nus), seeds))
    for seed in range(seeds):
        for row, mu in enumerate(mus):
            case = twin(system, mu, psi, steps, seed, reading=reading)
            delta[:, row, :, seed] = [
                [case.error(case.method(name, nu)) for nu in nus] for name in names
            ]
    return xr.Dataset(
        {"delta": (("filter", "mu", "nu", "seed"), delta)},
        {"filter": list(names), "mu": mus, "nu": nus},
        {"system": system, "psi": psi, "steps": steps},
    )


def beside_print(matrices: xr.Dataset, table: int) -> pd.DataFrame:
    """Return one row for each cell, with our mean, sd and range and the printed value."""
    cells = printed(table)
    ours = matrices.delta.sel(filter=cells["filter"].iloc[0], drop=True)
    summary = xr.Dataset(
        {"delta": ours.mean("seed", skipna=False), "delta_sd": ours.std("seed", ddof=1)}
    )
    extremes = xr.Dataset({"delta_min": ours.min("seed"), "delta_max": ours.max("seed")})
    published = cells[["mu", "nu", "delta"]].rename(columns={"delta": "published"})
    rows = summary.to_dataframe().reset_index().merge(published, validate="one_to_one")
    return rows.merge(extremes.to_dataframe().reset_index(), validate="one_to_one")


def agrees(cells: pd.DataFrame) -> pd.Series:
    return matches(cells["delta"], cells["published"])
