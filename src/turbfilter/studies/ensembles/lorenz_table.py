"""Our scores on Lorenz's systems beside the published ones."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from turbfilter.plotting.style import panels
from turbfilter.studies.claims import Claim, new
from turbfilter.studies.ensembles.lorenz import BENCHMARKS, SYSTEMS


def _numbers(run: xr.Dataset) -> pd.DataFrame:
    table = pd.DataFrame(BENCHMARKS).drop(columns="build")
    errors = run.rmse.values
    return table.assign(ours=errors.mean(axis=1), low=errors.min(axis=1), high=errors.max(axis=1))


def table(run: xr.Dataset) -> tuple[Figure, pd.DataFrame, pd.DataFrame]:
    numbers = _numbers(run)
    readable = numbers[["system", "filter", "settings"]].assign(
        published=numbers["published"].map("{:.2f}".format),
        ours=[f"{r.ours:.3f} ({r.low:.3f}–{r.high:.3f})" for r in numbers.itertuples()],
        ratio=(numbers["ours"] / numbers["published"]).map("{:.2f}".format),
    )
    seen = "; ".join(
        f"{name} is seen every {system.interval:g} with variance {system.noise:g}"
        for name, system in SYSTEMS.items()
    )
    title = f"RMSE: the mean and range of {run.sizes['seed']} runs of {run.cycles:,} cycles\n{seen}"
    figure, ((ax,),) = panels(title, 1, 1, 3.2, 10)
    ax.set_axis_off()
    cells = ax.table(
        readable.to_numpy(), colLabels=list(readable), cellLoc="left", bbox=(0, 0, 1, 1)
    )
    cells.auto_set_column_width(range(readable.shape[1]))
    for (row, _), cell in cells.get_celld().items():
        cell.visible_edges = "B"
        cell.set_linewidth(0.3 if row else 1)
        cell.set_text_props(ha="left")
    return figure, numbers, readable.set_index("system")


def findings(run: xr.Dataset) -> list[Claim]:
    return [
        new(
            f"{row.filter} on {row.system}: our RMSE over the published one",
            f"{row.ours / row.published:.2f}",
            f"{row.ours:.3f} against {row.published:.2f}; setting of {SYSTEMS[row.system].source}.",
        )
        for row in _numbers(run).itertuples()
    ]
