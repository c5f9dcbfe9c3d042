"""Regions across the seam of the longitudes, and grids that are not quite even."""

import numpy as np
import pytest
import xarray as xr

from own_data_helpers import region
from turbfilter import FieldModel
from turbfilter.own_data.field import region_grids


def along(longitudes):
    values = np.zeros((2, len(longitudes)))
    return xr.DataArray(values, {"time": [0, 1], "lon": longitudes}, ("time", "lon"))


@pytest.mark.parametrize("rising", [True, False])
def test_a_region_across_the_dateline_is_estimated_as_in_one_piece(rising, tmp_path):
    whole = region(30, (6, 9)).rename(x="lon").assign_coords(lon=np.arange(176.0, 185))

    def cut(data):
        return data.assign_coords(lon=(data.lon + 180) % 360 - 180).sortby("lon", ascending=rising)

    train, coarse = whole[:25], whole[25:, ::2, ::2]
    expected = FieldModel.fit(train, coarse, noise_variance=0.01).filter(coarse)
    FieldModel.fit(cut(train), cut(coarse), noise_variance=0.01).save(tmp_path / "model.json")
    result = FieldModel.load(tmp_path / "model.json").filter(cut(coarse))
    xr.testing.assert_allclose(result, cut(expected))


@pytest.mark.parametrize(
    ("given", "ordered"),
    [
        ([0, 10, 340, 350], [340, 350, 0, 10]),
        ([-170, 170, -180, 160], [160, 170, -180, -170]),
        ([-180, -120, -60, 120], [120, -180, -120, -60]),
        (np.r_[-180:-60:20, 100:180:20], np.r_[100:180:20, -180:-60:20]),  # wider than half a turn
        ([-170, -180, 170, 160], [-170, -180, 170, 160]),
        ([90, 0, 180, 270], [0, 90, 180, 270]),
        ([0, 90, 180, 270, 360], [0, 90, 180, 270, 360]),
    ],
)
def test_longitudes_are_put_side_by_side(given, ordered):
    np.testing.assert_array_equal(region_grids.in_order(along(given)).lon, ordered)


def test_a_meridian_that_comes_twice_is_named():
    with pytest.raises(ValueError, match="one meridian twice, as -180 and 180"):
        region_grids.in_order(along([-180, -170, 170, 180]))


def test_points_are_found_on_a_grid_whose_steps_grow_slowly():
    points = np.cumsum(np.linspace(0.1, 0.1015, 200))
    (axis,) = region_grids.axes_of(along(points))
    np.testing.assert_array_equal(
        region_grids.indices_along(points[::7], None, axis), range(0, 200, 7)
    )
