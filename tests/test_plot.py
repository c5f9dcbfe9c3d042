import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr

from turbfilter import GridObservations, Observations, filters, models, plot, scores

X = 2 * np.pi * np.arange(32) / 32


@pytest.fixture(scope="module")
def twin():
    model = models.Lorenz63(noise_variance=0.01)
    truth = model.simulate(0.1 * np.arange(60), spin_up=5).x
    observations = Observations.of(truth.time, truth, 4.0, seed=1)
    return truth, observations, filters.EKF(model).run(observations)


def lines_of(ax):
    return {line.get_label(): line for line in ax.lines}


def field(values):
    return xr.DataArray(values, {"time": [0.0, 1.0], "y": X, "x": X}, ("time", "y", "x"))


def test_series_draws_the_component_and_the_times_that_were_asked_for(twin):
    truth, observations, estimate = twin
    before = dict(mpl.rcParams)
    figure = plot.series(estimate, truth, observations, component=[2, 0], during=(1, 2.05))
    top, bottom = map(lines_of, figure.axes)
    np.testing.assert_array_equal(top["EKF"].get_ydata(), estimate.x[10:21, 2])
    np.testing.assert_array_equal(top["observations"].get_ydata(), observations.values[10:21, 2])
    np.testing.assert_array_equal(bottom["truth"].get_ydata(), truth[10:21, 0])
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((estimate.x + 2 * estimate.x_sd)[10:21, 2].max())
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(mpl.rcParams) == before


def test_observations_are_drawn_with_the_component_that_they_see(twin):
    truth, _, estimate = twin
    seen = Observations.of(truth.time, truth, 1.0, operator=[[0, 0, 1], [0, 1, 0]], seed=0)
    x, z = map(lines_of, plot.series(estimate, truth, seen, component=[0, 2]).axes)
    assert "observations" not in x
    np.testing.assert_array_equal(z["observations"].get_ydata(), seen.values[:, 0])


def test_fields_of_different_lengths_are_shown_at_one_time():
    long = xr.DataArray(np.arange(4.0)[:, None, None] + np.eye(3), dims=("time", "y", "x"))
    first, second, _ = plot.fields({"long": long, "short": long[:2]}).axes
    np.testing.assert_array_equal(first.collections[0].get_array(), long[1])
    np.testing.assert_array_equal(second.collections[0].get_array(), long[1])


def test_each_place_along_an_unknown_axis_has_its_own_climate():
    truth = xr.DataArray([[1.0, 101], [-1, 99]], {"time": [0, 1]}, ("time", "k"), name="u")
    assert scores.table({"a": (truth + 1).to_dataset()}, truth).loc["a", "relative error"] == 1


def test_the_table_warns_when_a_flat_prior_swamps_the_spread(twin):
    truth, _, estimate = twin
    unsure = estimate.assign(x_sd=estimate.x_sd.where(estimate.time > 0, 1e50))
    with pytest.warns(RuntimeWarning, match="flat prior"):
        scores.table({"EKF": unsure}, truth)


def test_a_complex_band_is_that_of_the_real_part():
    result = xr.Dataset({"u": ("time", [1j, 1j]), "u_sd": ("time", [2**0.5] * 2)}, {"time": [0, 1]})
    (ax,) = plot.series(result).axes
    assert ax.get_ylabel() == "Re u"
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(2)


def test_a_spectrum_puts_each_waves_mean_square_at_its_wavenumber():
    waves = 2 * np.cos(3 * X + 4 * X[:, None]) + np.sin(2 * X)
    (line,) = plot.spectra({"waves": field([waves, waves])}).axes[0].lines
    assert dict(line.get_xydata()) == pytest.approx({2: 0.5, 5: 2.0})


def test_fields_share_the_first_ones_scale_and_show_the_nearest_time():
    truth = field([np.sin(X) + 0 * X[:, None], 5 + 0 * X * X[:, None]])
    seen = GridObservations.of(truth, every=4, noise_variance=1.0, seed=0)
    first, second, _ = plot.fields({"truth": truth, "observed": seen}, time=0.2).axes
    assert first.collections[0].get_clim() == second.collections[0].get_clim() == (-1, 1)
    np.testing.assert_array_equal(second.collections[0].get_array(), seen.values[0])


def test_a_diverged_value_is_marked_and_not_dropped():
    errors = {("EKF", 2): np.nan, ("EKF", 1): 0.5, ("EKF", 3): 1e9}
    lines = lines_of(plot.curves(errors, top=10).axes[0])
    np.testing.assert_array_equal(lines["EKF"].get_ydata(), [0.5, np.nan, np.nan])
    assert sorted(lines["EKF: off the scale"].get_xdata()) == [2, 3]


def test_the_table_scores_the_truths_own_times_and_component(twin):
    truth, _, estimate = twin
    row = scores.table({"EKF": estimate}, truth[20:]).loc["EKF"]
    errors = (estimate.x - truth).values[20:]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert row["relative error"] == pytest.approx(
        row["rmse"] / truth[20:].var("time").mean() ** 0.5
    )
    assert row["spread / error"] == pytest.approx(
        np.mean(estimate.x_sd[20:] ** 2) ** 0.5 / row["rmse"]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t, o, e: plot.series(), "give a truth"),
        (lambda t, o, e: plot.series(e, names="y"), "names must be one of"),
        (lambda t, o, e: plot.series(e, component=3), "component must be one of"),
        (lambda t, o, e: plot.series(e, during=(50, 60)), "no times within"),
        (lambda t, o, e: plot.series(e, t.values), "truth must be a Dataset"),
        (lambda t, o, e: plot.series(truth=field(np.ones((2, 32, 32)))), "use plot.fields"),
        (lambda t, o, e: plot.series(e, during=5), "the first and the last time"),
        (lambda t, o, e: plot.series(e, t[:, 2]), "numbers of components of 'x' differ"),
        (lambda t, o, e: plot.series(e, t.rename("y")), "the truth holds"),
        (lambda t, o, e: scores.table({"a": e}, t[:, 0]), "pick the same part of both"),
        (lambda t, o, e: plot.curves({"a": 1.0}), "needs a key"),
        (lambda t, o, e: plot.curves({"a": [1, 2]}, log="x"), "has x ≤ 0"),
        (lambda t, o, e: plot.spectra({"a": np.ones((2, 8, 8))}), "constant in space"),
        (lambda t, o, e: plot.spectra({"a": np.ones((2, 8, 4))}), "not square"),
        (lambda t, o, e: plot.fields({"a": np.ones((2, 4, 4))}, time=9), "not to time 9"),
        (lambda t, o, e: plot.fields(t), "give a dict"),
        (lambda t, o, e: plot.fields({"a": t.expand_dims(layer=2)}), "pick one"),
        (lambda t, o, e: plot.spectra({"a": t.where(t > 0)}), "missing values"),
        (lambda t, o, e: scores.table(e, t), "must be a dict of results"),
        (lambda t, o, e: scores.table({"a": e}, t, "u"), "holds 'u'"),
        (lambda t, o, e: scores.table({"a": e.isel(time=[0, 1])}, t), "lacks some of the truth's"),
    ],
)
def test_a_mistake_is_named(twin, call, message):
    with pytest.raises(ValueError, match=message):
        call(*twin)
