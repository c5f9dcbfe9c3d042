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


def one_more_seed(delta: xr.DataArray, table: int) -> Cause:
    """Chance explains the misses if the print agrees with us about as well as one of our seeds.

    It cannot explain a miss in a cell where all of our seeds agree with their mean.
    """
    ours = delta.mean("seed", skipna=False)
    steady = matches(ours, delta.round()).all("seed")
    if systematic := int((steady & ~matches(ours, printed_matrix(table))).sum()):
        text = f"In {systematic} of the cells that miss, all of our seeds agree with each other."
        return Cause("unknown", text)
    seeds, share = shares_of_seeds(delta), float(share_of_print(delta, table))
    # To agree better than our seeds do would not count against the print.
    cause = causes.within_spread(min(share, float(seeds.mean())), seeds, exhibit(table))
    return cause._replace(text=f"By the % of cells that agree with the other runs: {cause.text}")
