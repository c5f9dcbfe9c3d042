"""The filters of flows: fields stored in any way, a mean in the field, and records in pieces."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

from storage_helpers import TURN, Storage, storages
from turbfilter import GridObservations, PointObservations, filters, models, plain, scores

SHARED = {"cutoff": 15, "precision": "float32"}
FLOW = models.NavierStokes(
    viscosity=0.02, drag=0.2, forcing=2, forcing_wavenumber=3, dt=0.01, **SHARED
)
OCEAN = models.Phillips(
    beta=2, drag=2, hyperviscosity=0, deformation=5, cutoff_damping=30, **SHARED
)
FEW = settings(max_examples=8)
# Six members and a few cycles are enough to compare two runs, but not to hold the truth.
pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")


@pytest.fixture(scope="module")
def vorticity():
    return FLOW.simulate(0.1 * np.arange(100), spin_up=30).vorticity.astype(float)


@pytest.fixture(scope="module")
def psi():
    return OCEAN.simulate(0.1 * np.arange(100), spin_up=40).psi.astype(float)


def assert_same(ours, expected, share=1e-3):
    np.testing.assert_allclose(ours, expected, atol=share * float(expected.std()))


def at_cell_centres(field):
    """The same field half a cell further on, by Fourier interpolation."""
    k, half = np.fft.fftfreq(48, 1 / 48), TURN / 96
    values = np.fft.ifft2(np.fft.fft2(field) * np.exp(1j * half * (k + k[:, None]))).real
    return field.copy(data=values).assign_coords(y=field.y + half, x=field.x + half)


def scattered(truth, count, **options):
    x, y = np.random.default_rng(0).uniform(0, TURN, (2, count))
    noise = 0.05 * float(truth.var())
    return PointObservations.of(truth, x=x, y=y, noise_variance=noise, seed=1, **options)


@FEW
@given(one=storages(), two=storages())
def test_3dvar_places_the_background_and_the_observations(vorticity, psi, one, two):
    for flow, field, metric in ((FLOW, vorticity, None), (OCEAN, psi, OCEAN.energy_matrix)):
        seen = field[-3:, ..., 1::4, ::4].isel(layer=1, missing_dims="ignore")

        def estimate(training, seen, flow=flow, metric=metric):
            method = filters.ThreeDVar(flow, background=models.Modes.fit(training, metric=metric))
            return method.run(GridObservations(seen, 0.1))[training.name]

        ours = estimate(one(field[:60]), replace(two, layers=one.layers)(seen))
        assert_same(one.undone(ours), estimate(field[:60], seen))


@FEW
@given(one=storages(), two=storages())
def test_the_letkf_places_members_and_observations(vorticity, psi, one, two):
    for flow, field in ((FLOW, vorticity), (OCEAN, psi)):
        members, truth = field[:60:10], field[-2:]
        method, two = filters.LETKF(flow, members=6, radius=2), replace(two, layers=one.layers)
        upper = truth.isel(layer=0, missing_dims="ignore")
        grids = (GridObservations(each(upper[:, ::6, 2::6]), 0.1) for each in (Storage(), two))
        for usual, seen in (grids, (scattered(each(upper), 40) for each in (Storage(), two))):
            if isinstance(seen, PointObservations):
                seen = replace(seen, noise_variance=usual.noise_variance)
            first = method.run(seen[:1], one(members))
            ours = xr.concat([first, method.run(seen[1:], first)], "time")[field.name]
            assert_same(one.undone(ours), method.run(usual, members)[field.name])


@FEW
@given(one=storages(cuts=(0.0, -1.0)), two=storages(cuts=(0.0, 0.0), flips=("y", "x")))
def test_the_letkf_draws_the_same_members_from_a_background(vorticity, psi, one, two):
    for flow, field, stored in ((FLOW, vorticity, one), (OCEAN, psi, two)):
        seen = GridObservations(field[-2:, ..., ::6, ::6], 0.1, layer=0)

        def estimate(training, seen=seen, flow=flow):
            method = filters.LETKF(flow, members=6, radius=2, background=models.Modes.fit(training))
            return method.run(seen.transformed(), ensemble=True).ensemble

        assert_same(stored.undone(estimate(stored(field[:60]))), estimate(field[:60]))


def test_a_field_at_cell_centres_keeps_its_place_under_the_forcing(vorticity):
    seen, centres = scattered(vorticity[-3:], 60), at_cell_centres(vorticity)
    assert_same(scattered(centres[-3:], 60).values, seen.values)
    method = filters.LETKF(FLOW, members=6, radius=2)
    ours = method.run(seen, centres[:60]).vorticity
    xr.testing.assert_equal(ours.x, centres.x)
    assert_same(ours, at_cell_centres(method.run(seen, vorticity[:60]).vorticity))
    listed = method.run(seen, [each[::-1] for each in centres[:60]]).vorticity
    assert scores.rmse(listed, ours) < 1e-3 * vorticity.std()
    start = centres[0, ::-1].T
    later = FLOW.simulate([0, 0.1], initial_vorticity=start).vorticity[1]
    assert scores.rmse(later, centres[1]) < 1e-4 * vorticity.std()


def test_a_field_that_is_labelled_by_its_indices_lies_on_the_flows_grid(vorticity):
    counted = vorticity.assign_coords(y=np.arange(48), x=np.arange(48))[:, ::-1]

    def estimate(field):
        method = filters.ThreeDVar(FLOW, background=models.Modes.fit(field[:60]))
        return method.run(GridObservations(field.sortby("y")[-3:, ::4, ::4], 0.1)).vorticity

    assert_same(estimate(counted).sortby("y"), estimate(vorticity))


def test_a_wave_model_starts_from_a_labelled_state():
    waves = models.MMT(modes=16, cutoff=8)
    u = waves.simulate([0]).u[0]
    centred = u.assign_coords(x=(u.x + 200) % 400 - 200).sortby("x", ascending=False)
    np.testing.assert_allclose(waves.simulate([0], initial_state=centred).u[0], u, atol=1e-12)
    with pytest.raises(ValueError, match="one period of 400"):
        waves.simulate([0], initial_state=u.assign_coords(x=u.x / 2))


def test_a_result_of_release_0_2_continues_on_its_backgrounds_grid(psi):
    """That release held no setting, and counted phases from the first point."""
    centres = at_cell_centres(psi)
    method = filters.LETKF(OCEAN, members=6, radius=2, background=models.Modes.fit(centres[:60]))
    seen = scattered(centres[-2:], 40, layer=0)
    first, expected = method.run(seen[:1]), method.run(seen).psi[1:]
    assert_same(replace(method, background=None).run(seen[1:], first).psi, expected, 0.1)
    del first.attrs["last_setting"]
    np.testing.assert_array_equal(method.run(seen[1:], first).psi, expected)


def test_what_a_flow_cannot_take_is_named(vorticity, psi):
    seen, method = scattered(vorticity[-2:], 9), filters.LETKF(FLOW, members=4, radius=2)
    tiled = xr.concat([vorticity, vorticity.assign_coords(x=vorticity.x + TURN)], "x")
    wider = vorticity.assign_coords(x=2 * vorticity.x, y=2 * vorticity.y)
    for field, words in (
        (tiled, "one period of 2π along 'x'|square fields"),
        (wider, "one period of 2π along 'y'"),
        (vorticity.rename(y="a", x="b"), "cannot be told apart"),
    ):
        for kind, options in ((filters.ThreeDVar, {}), (filters.LETKF, {"radius": 2})):
            with pytest.raises(ValueError, match=words):
                kind(FLOW, background=models.Modes.fit(field), **options)
        with pytest.raises(ValueError, match=words):
            method.run(seen, field)
    with pytest.raises(ValueError, match="degrees"):
        method.run(replace(seen, x=np.degrees(seen.x)), vorticity)
    with pytest.raises(ValueError, match="degrees"):
        replace(seen, y=xr.DataArray(seen.y, attrs={"units": "degrees_north"}))
    ocean, unnamed = replace(method, model=OCEAN), replace(seen, name="psi", layer=0)
    with pytest.raises(ValueError, match="which is the upper"):
        ocean.run(unnamed, psi.assign_coords(layer=[5000, 1000]))
    with pytest.raises(ValueError, match="could mean either"):
        ocean.run(unnamed, psi[:, ::-1])


@pytest.mark.parametrize("source", ["background", "snapshots"])
def test_a_constant_in_the_field_only_adds_to_the_estimate(psi, source):
    def estimate(field):
        seen = GridObservations.of(field[-3:], every=4, noise_variance=0.01, seed=1, layer=0)
        modes = models.Modes.fit(field[:60], metric=OCEAN.energy_matrix)
        method = filters.LETKF(OCEAN, members=6, radius=2)
        if source == "background":
            return replace(method, background=modes).smooth(seen).psi
        return method.run(seen[1:], method.run(seen[:1], field[:60])).psi

    constant = xr.DataArray([3.0, -100], {"layer": [0, 1]})
    assert_same(estimate((psi + constant).rename("psi")) - constant, estimate(psi))


def test_a_mean_that_varies_gets_the_kalman_analysis(psi):
    """The means are made uncorrelated with the members' patterns, as the filter assumes."""
    patterns = psi[:60:10].values
    means = np.array([[1.0, 2], [3, 1], [-1, 0], [0, 4], [2, 2], [1, -3]])
    members = psi[:60:10] + means[..., None, None]
    seen = GridObservations(psi[-1:, 0, ::16, ::16] + 2.5, 0.5)
    method = filters.LETKF(OCEAN, members=6, radius=np.inf, relaxation=0, sampling_noise=0)
    result = method.run(seen, members)

    point, C = (slice(None), slice(None), 5, 7), np.cov(means.T)
    Y = patterns[:, 0, ::16, ::16].reshape(6, 9)
    layers = [0, 1] + [0] * 9
    P = np.cov(patterns[point].T, Y.T) + C[np.ix_(layers, layers)]
    x = np.append(members.values[point].mean(axis=0), Y.mean(axis=0) + means[:, 0].mean())
    x, P = plain.kalman_analysis(x, P, seen.values.values.ravel(), np.eye(11)[2:], 0.5 * np.eye(9))
    np.testing.assert_allclose(result.psi.values[point][0], x[:2], atol=1e-4)
    np.testing.assert_allclose(result.psi_sd.values[point][0] ** 2, np.diag(P)[:2], rtol=1e-3)


def test_a_mean_that_only_the_observations_have_is_found_and_reported(psi):
    seen = GridObservations.of(psi[-4:], every=4, noise_variance=0.01, seed=1, layer=0)
    method = filters.LETKF(OCEAN, members=12, radius=2)
    error = scores.rmse(method.run(seen, psi[:90]).psi[:, 0], psi[-4:, 0])
    with pytest.warns(RuntimeWarning, match="takes the field's mean to be"):
        ours = method.run(replace(seen, values=seen.values + 5), psi[:90]).psi[:, 0]
    assert scores.rmse(ours - 5, psi[-4:, 0]) == pytest.approx(error, rel=0.1)


def test_a_jet_that_the_grid_aliases_is_not_taken_for_a_mean(psi):
    """The members are sure of the jet's phase, and wrong about it."""
    jet = 20 * np.cos(4 * psi.y)
    seen = GridObservations((psi[-1:, 0] - jet)[:, ::12, ::12], 0.01)
    method = filters.LETKF(OCEAN, members=6, radius=2, variable="psi")
    assert abs(method.run(seen, psi[:60] + jet).psi.mean()) < 1e-3


def in_pieces(method, seen, prior, cuts, **options):
    results = [prior]
    for start, stop in zip((0, *cuts), (*cuts, None), strict=True):
        results.append(method.run(seen[start:stop], results[-1], **options))
    return xr.concat(results[1:], "time", combine_attrs="drop")


def test_a_survey_changes_neither_earlier_estimates_nor_the_radius_afterwards(vorticity):
    seen, rng = scattered(vorticity[-6:], 300), np.random.default_rng(0)
    usual = (np.arange(300) < 40) & (rng.random((6, 300)) < 0.7)
    method, prior = filters.LETKF(FLOW, members=6, radius=2), vorticity[:60]
    sparse = replace(seen, values=np.where(usual, seen.values, np.nan))
    usual[3] = True
    survey = replace(seen, values=np.where(usual, seen.values, np.nan))
    whole = method.run(survey, prior)
    np.testing.assert_array_equal(whole.vorticity[:3], method.run(sparse, prior).vorticity[:3])
    xr.testing.assert_equal(in_pieces(method, survey, prior, (1, 2, 4)), whole)

    after = method.run(survey[:4], prior, ensemble=True).ensemble[-1]
    forecast = [FLOW.simulate([0, 0.1], initial_vorticity=each).vorticity[1] for each in after]
    assert_same(whole.vorticity[4:5], method.run(survey[4:5], np.array(forecast)).vorticity)


def test_3dvar_takes_its_background_error_only_from_the_record_so_far(vorticity):
    times = [60, 63, 64, 65, 66, 68, *range(69, 90, 2), 90, 99]
    noise = np.linspace(0.1, 9, len(times))
    seen = GridObservations(vorticity[times, ::4, ::4], noise)
    method = filters.ThreeDVar(FLOW, background=models.Modes.fit(vorticity[:60]))
    whole = method.run(seen)
    pieces = in_pieces(method, seen, None, (2, 3, 9, 17))
    xr.testing.assert_allclose(pieces, whole, atol=1e-9)
    # A lone first time has no interval yet, so it is analysed again when the record goes on.
    later = {"time": slice(1, None)}
    xr.testing.assert_allclose(in_pieces(method, seen, None, (1,))[later], whole[later], atol=1e-9)
