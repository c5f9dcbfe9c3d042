"""How many cells of a printed table agree with ours, and how many would for one of our own runs."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Cause, Claim, holds, span
from turbfilter.studies.interactive_kf.published import matches, printed, printed_matrix
from turbfilter.studies.resampling import mean, observed

CELLS = ("mu", "nu")


def exhibit(table: int) -> str:
    return f"interactive_kf/table{table:02}"


def of_table(matrices: xr.Dataset, table: int) -> xr.DataArray:
    """Our Δ over (mu, nu, seed) for the table's filter."""
    return matrices.delta.sel(filter=printed(table)["filter"].iloc[0], drop=True)


def cells_agree(delta: xr.DataArray, table: int) -> Claim:
    ours, published = mean(delta), printed_matrix(table)
    agree = matches(ours, published)
    return holds(
        f"The cells of Table {table} agree within max(2 points, 15 %)",
        span(published),
        f"{span(ours)}; {observed(agree).mean():.1%} agree",
        agree,
    )


def share_of_print(delta: xr.DataArray, table: int) -> xr.DataArray:
    """The percentage of the printed cells that agree with our mean."""
    return 100 * matches(delta.mean("seed", skipna=False), printed_matrix(table)).mean(CELLS)


def shares_of_seeds(delta: xr.DataArray) -> xr.DataArray:
    """The same for each seed, rounded like the print, against the mean of the others."""
    others = (delta.sum("seed", skipna=False) - delta) / (delta.sizes["seed"] - 1)
    return 100 * matches(others, delta.round()).mean(CELLS)


def steady_misses(ours: xr.DataArray, run: xr.DataArray) -> int:
    """Count the cells in which one `run` misses our mean, although all of our seeds match it."""
    centre = ours.mean("seed", skipna=False)
    return int((matches(centre, ours.round()).all("seed") & ~matches(centre, run)).sum())


def one_more_seed(delta: xr.DataArray, table: int) -> Cause:
    """Chance explains the misses if the print is like one more of our seeds.

    The print must agree in about as many cells, and must not miss many where our seeds are steady.
    """
    steady = steady_misses(delta, printed_matrix(table))
    own = [
        steady_misses(delta.drop_isel(seed=seed), delta.isel(seed=seed).round())
        for seed in range(delta.sizes["seed"])
    ]
    # To agree better than any of our seeds does would not count against the print.
    cause = causes.within_spread(max(steady, min(own)), own, exhibit(table))
    if cause.status != "chance":
        measure = f"It misses {steady} cells in which our seeds agree with each other"
        return cause._replace(text=f"{measure}. By that count: {cause.text}")
    seeds, share = shares_of_seeds(delta), float(share_of_print(delta, table))
    cause = causes.within_spread(min(share, float(seeds.max())), seeds, exhibit(table))
    return cause._replace(text=f"By the % of cells that agree with the other runs: {cause.text}")
