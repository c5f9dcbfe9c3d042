"""The Dataset that a flow's LETKF returns, made from its analyses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from turbfilter.arrays import Array
from turbfilter.coordinates import LAYER
from turbfilter.filters.fields.field_mean import MeanAnalysis
from turbfilter.filters.fields.flow_setting import SETTING, Setting
from turbfilter.filters.fields.flow_start import FlowState, Start
from turbfilter.filters.history import attributes
from turbfilter.filters.state import ATTRIBUTE, dumps
from turbfilter.frame import Frame
from turbfilter.models.fields.planar import PlanarModel

DIVERGED = (
    "a step that is too long (shorten the model's dt, or give it a courant or a cutoff_damping), "
    "too much inflation, an outlier, or observations or members in other units than the model's"
)


class Analysis(NamedTuple):
    """The outcome of one cycle.

    spectra: the observed variable, over (member, lag, layer, k_y, k_x). Lag 0 is the present.
    means: the analysis of the field's mean at each lag.
    inflation: the automatic inflation, averaged over the plane.
    last, setting: what a later run needs to continue from this time.
    """

    spectra: Array
    means: list[MeanAnalysis]
    log_likelihood: float
    inflation: float
    last: FlowState
    setting: Setting


def flow_dataset(
    model: PlanarModel,
    start: Start,
    frame: Frame,
    analyses: Iterator[Analysis],
    lag: int,
    *,
    with_members: bool,
    with_inflation: bool,
) -> xr.Dataset:
    """Return the members' mean and sd on the frame's grid, taking the analyses one at a time.

    Each time's estimate comes from the analysis `lag` times later, or else from the last one.
    """
    variable = start.variable
    grid, stored = frame.grid, np.argsort(frame.layers)
    labels, shape = start.stations.points.times, (model.layers, *grid.shape)
    mean, sd = np.full((2, len(labels), *shape), np.nan)
    members = np.full((len(labels) * with_members, len(start.members), *shape), np.nan, np.float32)
    likelihood, reached = np.full(len(labels), -np.inf), 0
    inflation = np.full(len(labels), np.nan)

    def record(k: int, analysis: Analysis, back: int) -> None:
        """Store the estimate of the k-th time, which lies `back` times before this analysis."""
        spectra, of_mean = analysis.spectra[:, back], analysis.means[back]
        fields = frame.fields(model.plane, spectra)
        if (levels := of_mean.of_members(spectra)).any():
            fields = fields + levels[:, stored, None, None]
        mean[k], sd[k] = fields.mean(axis=0), fields.std(axis=0, ddof=1)
        if of_mean.variance.any():
            sd[k] = np.sqrt(sd[k] ** 2 + of_mean.variance[stored, None, None])
        if with_members:
            members[k] = fields

    for k, analysis in enumerate(analyses):
        likelihood[k], reached = analysis.log_likelihood, k + 1
        inflation[k] = analysis.inflation
        if k >= lag:
            record(k - lag, analysis, lag)
    for back in range(min(lag, reached)):
        record(reached - 1 - back, analysis, back)

    result_attributes = attributes("LETKF", labels, reached, DIVERGED)
    if not result_attributes["diverged"]:
        result_attributes[ATTRIBUTE] = dumps(analysis.last)
        result_attributes[SETTING] = analysis.setting.dumps()
    space = (LAYER, *grid.axes)
    variables = {
        variable.name: (("time", *space), mean),
        f"{variable.name}_sd": (("time", *space), sd),
        "log_likelihood": ("time", likelihood),
    }
    if with_inflation:
        variables["inflation"] = "time", inflation
    if with_members:
        variables["ensemble"] = ("time", "member", *space), members
    result = xr.Dataset(variables, {"time": labels}, result_attributes)
    return (result if model.layers > 1 else result.squeeze(LAYER)).assign_coords(grid.coordinates)
