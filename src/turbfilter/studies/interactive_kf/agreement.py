"""Count the cells of a printed table that agree with ours, and compare that with our own runs."""

import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Cause, Claim, holds, span
from turbfilter.studies.interactive_kf.published import matches, printed, printed_matrix
from turbfilter.studies.resampling import mean, observed

CELLS = ("mu", "nu")


def exhibit(table: int) -> str:
    return f"interactive_kf/table{table:02}"


def of_table(matrices: xr.Dataset, table: int) -> xr.DataArray:
    """Return our Δ for the table's filter, over (mu, nu, seed)."""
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
    """Return the percentage of the printed cells that agree with our mean."""
    return 100 * matches(delta.mean("seed", skipna=False), printed_matrix(table)).mean(CELLS)


def shares_of_seeds(delta: xr.DataArray) -> xr.DataArray:
    """Return, for each seed, the percentage of its cells that agree with the other seeds' mean.

    The seed's values are rounded first, as the paper's are.
    """
    others = (delta.sum("seed", skipna=False) - delta) / (delta.sizes["seed"] - 1)
    return 100 * matches(others, delta.round()).mean(CELLS)


def steady_misses(ours: xr.DataArray, run: xr.DataArray) -> int:
    """Count the cells in which one `run` misses our mean, although all of our seeds match it."""
    centre = ours.mean("seed", skipna=False)
    return int((matches(centre, ours.round()).all("seed") & ~matches(centre, run)).sum())


def one_more_seed(delta: xr.DataArray, table: int) -> Cause:
    """Return the cause "chance" if the printed table is like one more of our seeds.

    The printed table must agree with our mean in about as many cells as a seed does. It must also
    not miss many of the cells in which all our seeds agree.
    """
    steady = steady_misses(delta, printed_matrix(table))
    own = [
        steady_misses(delta.drop_isel(seed=seed), delta.isel(seed=seed).round())
        for seed in range(delta.sizes["seed"])
    ]
    # A printed table that agrees better than all our seeds must not count as unusual.
    cause = causes.within_spread(max(steady, min(own)), own, exhibit(table))
    if cause.status != "chance":
        measure = f"It misses {steady} cells in which our seeds agree with each other"
        return cause._replace(text=f"{measure}. By that count: {cause.text}")
    seeds, share = shares_of_seeds(delta), float(share_of_print(delta, table))
    cause = causes.within_spread(min(share, float(seeds.max())), seeds, exhibit(table))
    return cause._replace(text=f"By the % of cells that agree with the other runs: {cause.text}")
