"""The LETKF of flows, against the Kalman analysis of its own members, and in twin experiments."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from turbfilter import (
    CollapseWarning,
    DivergenceWarning,
    GridObservations,
    PointObservations,
    filters,
    models,
    plain,
    scores,
)

SHARED = {"cutoff": 15, "precision": "float32"}
FLOW = models.NavierStokes(
    viscosity=0.005, drag=0.3, forcing=2, forcing_wavenumber=4, dt=0.01, cutoff_damping=10, **SHARED
)
OCEAN = models.Phillips(
    beta=2, drag=2, hyperviscosity=0, deformation=5, cutoff_damping=30, **SHARED
)


@pytest.fixture(scope="module")
def vorticity():
    return FLOW.simulate(0.1 * np.arange(600)).vorticity[200:]


@pytest.fixture(scope="module")
def psi():
    return OCEAN.simulate(0.1 * np.arange(900)).psi[500:]


def noise_of(field, share=0.05):
    return share * float(field.var())


def scattered(truth, count, times=(), **options):
    x, y = np.random.default_rng(0).uniform(-7, 7, (2, *times, count))
    return PointObservations.of(truth, x=x, y=y, noise_variance=noise_of(truth), seed=1, **options)


def test_points_sample_the_field_wherever_they_lie():
    grid = 2 * np.pi * np.arange(8) / 8
    wave = xr.DataArray([2 + np.sin(3 * grid - 2 * grid[:, None])], dims=("time", "y", "x"))
    x, y = np.random.default_rng(0).uniform(-9, 9, (2, 30))
    seen = PointObservations.of(wave, x=x, y=y, noise_variance=1e-30, seed=0)
    np.testing.assert_allclose(seen.values[0], 2 + np.sin(3 * x - 2 * y), atol=1e-12)


@pytest.mark.parametrize(("radius", "tolerance"), [(np.inf, 1e-4), (3, 0.06)])
def test_each_point_has_the_kalman_analysis_of_its_tapered_observations(psi, radius, tolerance):
    seen = GridObservations.of(psi[-1:], every=6, noise_variance=noise_of(psi, 1), seed=1, layer=0)
    seen = replace(seen, values=seen.values.where(seen.values.x + seen.values.y > 1))
    members = psi[:240:20]
    method = filters.LETKF(OCEAN, members=12, radius=radius, relaxation=0, sampling_noise=0)
    result = method.run(seen, members)

    Y, values = members[:, 0, ::6, ::6].values.reshape(12, -1), seen.values.values.ravel()
    mean, variance = np.empty((2, 2, 48, 48))
    for j, i in np.ndindex(48, 48):
        offsets = (6 * np.indices((8, 8)).reshape(2, -1).T - [j, i] + 24) % 48 - 24
        taper = plain.gaspari_cohn(np.hypot(*offsets.T) / 6, radius)
        used = (taper > 0) & ~np.isnan(values)
        joint = np.hstack([members.values[..., j, i], Y[:, used]])
        G, R = np.eye(joint.shape[1])[2:], np.diag(seen.noise_variance / taper[used])
        x, P = plain.kalman_analysis(joint.mean(axis=0), np.cov(joint.T), values[used], G, R)
        mean[:, j, i], variance[:, j, i] = x[:2], np.diag(P)[:2]
    mean -= mean.mean(axis=(1, 2), keepdims=True)  # which a streamfunction does not have
    assert scores.rmse(result.psi[0], mean) < tolerance * scores.rmse(members.mean("time"), mean)
    assert scores.rmse(result.psi_sd[0], np.sqrt(variance)) < tolerance * np.sqrt(variance).mean()


def test_untuned_and_with_no_prior_it_beats_msm_and_errs_on_the_cautious_side(vorticity):
    training, truth = vorticity[:340], vorticity[340:]
    seen = GridObservations.of(truth, every=4, noise_variance=noise_of(truth), seed=1)
    method = filters.LETKF(FLOW, radius=2.5)
    ours, smoothed, msm = (
        each.isel(time=slice(20, None))
        for each in (
            method.run(seen),
            method.smooth(seen),
            filters.MSM(models.Modes.fit(training)).run(seen),
        )
    )
    errors = [scores.rmse(each.vorticity, truth[20:]) for each in (smoothed, ours, msm)]
    assert errors[0] < errors[1] < 0.7 * errors[2]
    assert 0.9 < scores.spread_over_error(ours.vorticity, truth[20:], ours.vorticity_sd) < 2.5
    xr.testing.assert_equal(ours.x, truth.x)


def test_drifting_points_with_gaps_reveal_the_unobserved_layer(psi):
    training, truth = psi[:340], psi[340:]
    seen = scattered(truth, 150, [60], layer=0)
    seen.values[np.random.default_rng(0).random(seen.values.shape) < 0.2] = np.nan
    seen.values[30] = np.nan
    method = filters.LETKF(OCEAN, radius=2.5, background=models.Modes.fit(training))
    lower = method.run(seen).psi[20:, 1]
    assert scores.rmse(lower, truth[20:, 1]) < 0.3 * truth[:, 1].std()


def test_one_record_gives_one_result_in_any_form(vorticity):
    grid = GridObservations.of(vorticity[-4:], every=4, noise_variance=1.0, seed=1)
    y, x = (each.ravel() for each in np.meshgrid(grid.values.y, grid.values.x, indexing="ij"))
    points = PointObservations(grid.times, grid.values.values.reshape(4, -1), 1.0, x=x, y=y)
    turned = replace(grid, values=grid.values.transpose("time", "x", "y"))
    shifted = replace(grid, values=grid.values.roll(x=-1, roll_coords=False))
    shifted = replace(shifted, values=shifted.values.assign_coords(x=grid.values.x + np.pi / 6))
    method = filters.LETKF(FLOW, members=8, radius=2, variable="vorticity")
    expected = method.run(grid, vorticity[:300])
    for form in (points, grid.transformed(), turned, shifted):
        xr.testing.assert_allclose(method.run(form, vorticity[:300]), expected, atol=2e-3)

    spectral = grid.transformed()
    spectral.values[:, 0] = np.nan  # Then a mean in the data is not seen.
    offset = replace(grid, values=grid.values + 50).transformed()
    offset.values[:, 0] = np.nan
    results = (method.run(each, vorticity[:300]) for each in (spectral, offset))
    xr.testing.assert_allclose(*results, atol=2e-3)


def test_points_follow_the_fields_own_labels_and_empty_columns_count_for_nothing(vorticity, psi):
    def estimate(field, shift, spare):
        x, y = np.random.default_rng(0).uniform(0, 7, (2, 60)) + shift
        seen = PointObservations.of(field[-2:], x=x, y=y, noise_variance=1.0, seed=1)
        x, y, values = (
            np.c_[np.atleast_2d(a), np.full((a.ndim, spare), np.nan)] for a in (x, y, seen.values)
        )
        seen = PointObservations(seen.times, values, 1.0, x=x[0], y=y[0])
        method = filters.LETKF(FLOW, members=8, radius=2, background=models.Modes.fit(field))
        return method.run(seen).vorticity.values

    centred = vorticity.assign_coords(x=vorticity.x - np.pi, y=vorticity.y - np.pi)
    np.testing.assert_allclose(estimate(centred, -np.pi, 200), estimate(vorticity, 0, 0), atol=2e-3)
    assert scattered(psi.sel(layer=[1]), 3).layer == scattered(psi.sel(layer=1), 3).layer == 1
    with pytest.raises(ValueError, match="contradicts"):
        scattered(psi.sel(layer=1), 3, layer=0)
    with pytest.raises(ValueError, match="one period"):
        scattered(vorticity[:, :24, :24], 3)


def test_threads_pieces_and_evolve_change_no_number(vorticity, tmp_path):
    seen, modes = scattered(vorticity[-6:], 100), models.Modes.fit(vorticity[:300])
    method = filters.LETKF(
        FLOW, members=9, radius=2, background=modes, blend=0.1, rotate=True, inflation=1.05
    )
    whole = method.run(seen, threads=1, ensemble=True)
    xr.testing.assert_identical(whole, method.run(seen, threads=3, ensemble=True))
    method.run(seen[:2]).to_netcdf(tmp_path / "first.nc")
    rest = method.run(seen[2:], xr.load_dataset(tmp_path / "first.nc"))
    np.testing.assert_array_equal(rest.vorticity, whole.vorticity[2:])
    np.testing.assert_array_equal(
        FLOW.plane.to_grid(np.array(list(method.evolve(seen))), 48), whole.ensemble
    )


def test_a_blend_of_one_forecasts_the_climate(psi):
    seen = replace(scattered(psi[-2:], 3, layer=0), noise_variance=1e12)
    modes = models.Modes.fit(psi)
    result = filters.LETKF(OCEAN, members=100, radius=2, background=modes, blend=1).run(seen)
    variance = (result.psi_sd[-1] ** 2).mean(("y", "x"))
    np.testing.assert_allclose(variance, psi.var("time").mean(("y", "x")), rtol=0.1)
    np.testing.assert_allclose(result.psi[-1], psi.mean("time"), atol=1e-3 * psi.std())


def test_a_collapse_and_a_blow_up_are_reported(vorticity):
    seen = scattered(vorticity[-25:], 100)
    with pytest.warns(CollapseWarning, match="raise relaxation"):
        filters.LETKF(FLOW, members=3, radius=20, relaxation=0, sampling_noise=0).run(
            seen, vorticity[:200]
        )
    with pytest.warns(DivergenceWarning, match="shorten the model's dt"):
        result = filters.LETKF(replace(FLOW, dt=0.1), members=4, radius=2).run(seen, 30 * vorticity)
    assert result.vorticity[-1].isnull().all()


def test_bad_input_is_named(vorticity, psi):
    seen, method = scattered(vorticity[-2:], 9), filters.LETKF(FLOW, members=4, radius=2)
    part = GridObservations(vorticity[-2:, :10, :10], 1.0)
    dates = np.array(["2001-01-01", "2001-01-02"], "M8[D]")
    cases = {
        "say which field": lambda: method.run(replace(seen, name=None), vorticity),
        "name must be one of": lambda: method.run(replace(seen, name="salt"), vorticity),
        "whole period": lambda: method.run(part, vorticity),
        "too few for 4 members": lambda: method.run(seen, vorticity[:3]),
        "square fields": lambda: method.run(seen, psi),
        "give snapshots": lambda: method.run(seen, filters.Prior(0, 1)),
        "comes to rest": lambda: replace(method, model=replace(FLOW, forcing=0)).run(seen),
        "times as numbers": lambda: method.run(replace(seen, times=dates), vorticity),
        "say which is seen": lambda: replace(method, model=OCEAN).run(seen, psi),
        "other members": lambda: replace(method, members=5).run(
            seen[1:], method.run(seen[:1], vorticity)
        ),
        "blend needs a background": lambda: replace(method, blend=0.5),
        "x must have shape": lambda: replace(seen, x=[1, 2]),
        "y must be finite": lambda: replace(seen, y=np.full(9, np.nan)),
        "LETKF takes scattered": lambda: filters.MSM(models.Modes.fit(vorticity)).run(seen),
    }
    for words, case in cases.items():
        with pytest.raises(ValueError, match=words):
            case()


def test_an_automatic_inflation_is_no_worse_than_the_defaults_and_continues(vorticity, tmp_path):
    training, truth = vorticity[:340], vorticity[340:]
    seen = GridObservations.of(truth, every=4, noise_variance=noise_of(truth), seed=1)
    usual = filters.LETKF(FLOW, radius=2, members=16, rotate=True)
    method = replace(usual, inflation="auto")
    whole, rival = method.run(seen, training), usual.run(seen, training)
    errors = [scores.rmse(each.vorticity[30:], truth[30:]) for each in (whole, rival)]
    assert errors[0] < 1.15 * errors[1] and 1.02 < whole.inflation[30:].mean() < 1.5

    first, second = (replace(seen, values=seen.values[part]) for part in np.s_[:5, 5:9])
    method.run(first, training, threads=1).to_netcdf(tmp_path / "first.nc")
    rest = method.run(second, xr.load_dataset(tmp_path / "first.nc"))
    xr.testing.assert_equal(rest, whole.isel(time=slice(5, 9)))
