import numpy as np
import pandas as pd
import pytest
import xarray as xr

from turbfilter.plotting.style import panels
from turbfilter.studies.spekf_regimes import path_plots, skill_plots


def cell(tekf):
    """Return one panel's table, in which SPEKF's error is 0.1 and TEKF's is as given."""
    medians = np.array([0.1] * len(tekf) + tekf)
    table = {"filter": np.repeat(["SPEKF", "TEKF"], len(tekf)), "dt": [*range(len(tekf))] * 2}
    table |= {"median": medians, "low": medians / 2, "high": 2 * medians}
    return pd.DataFrame(table).assign(variable="u", r=0.01)


def test_the_frame_holds_a_divergence_and_marks_a_blow_up_by_an_arrow():
    _, ((ax,),) = panels("", 1, 1, 3)
    skill_plots._panel(ax, cell([0.1, 5, 1e30, np.nan]), "dt")
    assert 10 < ax.get_ylim()[1] < 20
    (arrows,) = (line for line in ax.lines if line.get_label() == "above the frame")
    assert list(arrows.get_xdata()) == [2, 3]


def test_the_running_error_is_an_rms_and_ends_where_the_filter_overflowed():
    _, ((ax,),) = panels("", 1, 1, 3)
    truth = xr.Dataset({"u": ("time", np.ones(20))}, {"time": range(20)})
    errors = np.array([1j, 7] * 9 + [np.nan] * 2)
    path_plots._errors(ax, truth, {"TEKF": truth.assign(u=truth.u + errors)}, r=1)
    assert ax.lines[0].get_ydata()[1:] == pytest.approx([5] * 17 + [np.nan] * 2, nan_ok=True)
