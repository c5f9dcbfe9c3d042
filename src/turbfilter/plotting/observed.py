"""Draw observations into a picture of a series, each in the panel of the component it observes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from turbfilter.labelled_results import ATTRIBUTE as STATE_LABELS
from turbfilter.numerics.sparse_matrices import picked_by
from turbfilter.observations import Observations
from turbfilter.plotting.style import GREY


def component_axis(variable: xr.DataArray) -> str | None:
    """Return the axis along which the argument `component` of `plot.series` counts."""
    others = [str(name) for name in variable.dims if name not in ("time", "regime")]
    if len(others) > 1:
        raise ValueError(f"{variable.name!r} is a field over {variable.dims}: use plot.fields")
    return others[0] if others else None


def draw_observed(
    axes: Sequence[Axes],
    rows: Sequence[tuple[str, int | None]],
    record: Observations,
    span: slice,
    result: xr.Dataset,
) -> None:
    """Draw the record's values within `span`. `rows` has each panel's variable and component."""
    if not isinstance(record, Observations):
        raise ValueError("observations must be `Observations`; for a field's, use plot.fields")
    shown = result[rows[0][0]]
    components: Sequence[int | None] | None = _components_by_labels(record, shown)
    if components is None:
        components = _components_seen(record)
        if STATE_LABELS in result.attrs and None not in components:
            _check_whole(record, shown)
    for panel, (name, index) in enumerate(rows):
        for column, seen in enumerate(components):
            if panel == 0 if seen is None else (name, seen) == (rows[0][0], index or 0):
                values = pd.Series(record.rows[:, column].real, record.times).loc[span]
                axes[panel].plot(values, ".", color=GREY, ms=3.5, label="observations", zorder=1)


def _components_by_labels(record: Observations, shown: xr.DataArray) -> list[int] | None:
    """Return the component of `shown` that each column observes, going by their labels.

    A column that observes none of them gets −1. The result is None if the labels do not tell.
    """
    if record.operator is not None or record._columns is None:
        return None
    columns, axis = record._columns.template, component_axis(shown)
    keys = [key for key in columns.coords if key in shown.coords and "time" not in shown[key].dims]
    covered = {name for key in keys for name in (*columns[key].dims, *shown[key].dims)}
    if not keys or not covered >= {*columns.dims, axis} - {None}:
        return None
    same = np.ones((columns.size, shown.sizes.get(axis, 1)), bool)
    for key in keys:
        ours = columns[key].variable.set_dims(dict(columns.sizes)).values.reshape(-1, 1)
        theirs = shown[key].values
        is_float = ours.dtype.kind == theirs.dtype.kind == "f"
        same &= np.isclose(ours, theirs, 1e-6, 0, True) if is_float else ours == theirs
    return np.where(same.any(axis=1), same.argmax(axis=1), -1).tolist()


def _components_seen(record: Observations) -> Sequence[int | None]:
    """Return the component that each column observes, or [None] for one column of another kind."""
    columns, G = record.rows.shape[1], record.operator
    if record.values.ndim > 2:
        raise ValueError("these observations have several axes, and no labels like the estimate's")
    if (picked := picked_by(G)) is not None:
        return picked.tolist()
    if columns == 1:
        return [None]
    if G is not None:
        raise ValueError("these observations are of several combinations of the components")
    return range(columns)


def _check_whole(record: Observations, shown: xr.DataArray) -> None:
    """Refuse to pair observations by number with only a part of a labelled state."""
    components = (record.rows if record.operator is None else record.operator).shape[1]
    if (count := shown.sizes.get(component_axis(shown), 1)) != components:
        raise ValueError(
            f"the observations count {components} components, but {shown.name!r} has "
            f"{count}: leave them out, or give them as a labelled part of the state"
        )
