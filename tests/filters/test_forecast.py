"""`forecast` is a run over missing observations, for every filter."""

from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import labelled_problem as with_labels
from own_models import ENSEMBLE_FILTERS, breaking, ring, twin
from release import programs_0_2
from release.programs import LINEAR, LORENZ, MODE, G, R
from release.programs_0_2 import CUT, on_a_grid, on_a_mode, on_states
from turbfilter import DivergenceWarning, GridObservations, Observations, filters, models
from two_layer_problem import ocean

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.CollapseWarning")
WALK = models.Linear(1, noise_variance=0.01)
FORCED = ring(vectorised=True, parameters={"forcing": 7.5})
ESTIMATE = {"estimate": {"forcing": 1.0}}
EXPERIMENTS = programs_0_2.EXPERIMENTS | {
    "labelled": lambda: (with_labels.ETKF, with_labels.OBSERVED, with_labels.PRIOR),
    "IEnKS": lambda: (filters.IEnKS(ring(vectorised=True), members=20, inflation=1.1), *twin(8)),
    "ETKF, self-tuned": lambda: (filters.ETKF(FORCED, members=20, inflation="auto"), *twin(8)),
    "ETKF of parameters": lambda: (ENSEMBLE_FILTERS["ETKF"](FORCED, **ESTIMATE), *twin(8)),
    "LETKF of parameters": lambda: (ENSEMBLE_FILTERS["LETKF"](FORCED, **ESTIMATE), *twin(8)),
    "EKF, inflated": lambda: on_states(filters.EKF(LORENZ, inflation=1.1)),
    "EKF of a Map": lambda: (filters.EKF(ring(vectorised=True), inflation=1.1), *twin(8)),
    "IKF": lambda: on_states(filters.IKF(LORENZ, LORENZ.equilibria)),
    "own": lambda: (ENSEMBLE_FILTERS["own"](ring(noise_variance=0.01)), *twin(8)),
    "LETKF, rotated": lambda: (ENSEMBLE_FILTERS["LETKF"](ring(), rotate=True), *twin(8)),
    "TEKF": lambda: on_a_mode(filters.TEKF),
    "MonteCarloSPEKF": lambda: on_a_grid(filters.MonteCarloSPEKF),
    "MSM of two layers": lambda: (filters.MSM(ocean()[1]), ocean()[2], None),
    "LETKF of two layers": lambda: (
        filters.LETKF(ocean()[0], radius=2, members=6, inflation=1.1, background=ocean()[1]),
        ocean()[2],
        None,
    ),
}


def withheld(record):
    """Return the record with nothing observed from the time `CUT` on."""
    values = record.values.copy()
    values[CUT:] = np.nan
    return replace(record, values=values)


def assert_shows(ahead, expected):
    """The forecast has all of the expected estimates, and nothing about observations."""
    of_analyses = (
        "innovation",
        "likelihood",
        "forecast",
        "sensitivity",
        "effective",
        "regime",
        "iterations",
        "inflation",
    )
    names = [name for name in expected if not any(word in name for word in of_analyses)]
    assert list(ahead) == names
    is_single = any(ahead[name].dtype == np.float32 for name in names)
    xr.testing.assert_allclose(ahead, expected[names], *[1e-5 if is_single else 1e-9] * 2)


def test_every_public_filter_forecasts():
    assert [
        name for name in filters.__all__ if not hasattr(getattr(filters, name), "forecast")
    ] == ["Prior"]


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_forecast_is_a_run_over_missing_observations(name):
    method, record, prior = EXPERIMENTS[name]()
    result, whole = method.run(record[:CUT], prior), method.run(withheld(record), prior)
    before = deepcopy(result)
    for first in CUT, CUT - 1:  # The second starts at the result's last time.
        ahead = method.forecast(result, record.times[first:])
        assert_shows(ahead, whole.isel(time=slice(first, None)))
    xr.testing.assert_identical(method.forecast(result, record.times[CUT - 1 :]), ahead)
    xr.testing.assert_identical(result, before)
    nearer = method.forecast(result, record.times[CUT - 1 : CUT + 1])
    xr.testing.assert_allclose(method.forecast(nearer, record.times[CUT:]), ahead.drop_isel(time=0))


@pytest.mark.parametrize("name", programs_0_2.EXPERIMENTS)
def test_a_result_that_the_last_release_stored_is_forecast(name):
    method, record, _ = EXPERIMENTS[name]()
    stored = xr.load_dataset(programs_0_2.stored_result(name), auto_complex=True)
    ahead = method.forecast(stored, record.times[CUT - 1 :])
    assert_shows(ahead.isel(time=[0]), stored.isel(time=[-1]))
    assert_shows(ahead.drop_isel(time=0), method.run(withheld(record)[CUT:], stored))


@pytest.mark.parametrize("name", programs_0_2.SMOOTHERS)
def test_a_smoothed_result_from_a_file_gives_the_same_forecast(name, tmp_path):
    method, record, prior = EXPERIMENTS[name]()
    method.smooth(record[:CUT], prior).to_netcdf(tmp_path / "result.nc", auto_complex=True)
    loaded = xr.load_dataset(tmp_path / "result.nc", auto_complex=True)
    ahead = method.forecast(loaded, record.times[CUT - 1 :])
    expected = method.forecast(method.run(record[:CUT], prior), record.times[CUT - 1 :])
    xr.testing.assert_allclose(ahead, expected)
    ahead.to_netcdf(tmp_path / "forecast.nc", auto_complex=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, ["covariances"]) for name in ("EKF, inflated", "ThreeDVar", "SPEKF")),
        *((name, ["covariances", "ensemble"]) for name in ("ETKF", "own", "ParticleFilter")),
        *((name, ["covariances", "ensemble"]) for name in ("labelled", "ETKF of parameters")),
        ("LETKF on points", ["ensemble"]),
    ],
)
@pytest.mark.parametrize("run_has_them", [False, True])
def test_covariances_and_members_are_those_of_that_run(name, options, run_has_them):
    (method, record, prior), options = EXPERIMENTS[name](), dict.fromkeys(options, True)
    result = method.run(record[:CUT], prior, **(options if run_has_them else {}))
    whole = method.run(withheld(record), prior, **options).isel(time=slice(CUT - 1, None))
    assert_shows(method.forecast(result, whole.time, **options), whole)


@pytest.mark.parametrize("inflation", [1.0, 1.2])
def test_a_linear_models_moments_have_their_closed_form_with_one_inflation(inflation):
    method, record, prior = on_states(filters.EKF(LINEAR, inflation=inflation))
    result, steps = method.run(record, prior, covariances=True), np.array([1, 2, 3, 10])
    ahead = method.forecast(result, record.times[-1] + LINEAR.dt * steps, covariances=True)
    powers = [np.linalg.matrix_power(LINEAR.transition, k) for k in range(11)]
    mean, P, Q = result.x.values[-1], result.covariance.values[-1], LINEAR.noise_covariance
    for k, count in enumerate(steps):
        forced = sum(powers[:count]) @ LINEAR.step(np.zeros(3))
        np.testing.assert_allclose(ahead.x[k], powers[count] @ mean + forced)
        expected = inflation**2 * powers[count] @ P @ powers[count].T
        expected += sum(F @ Q @ F.T for F in powers[:count])
        np.testing.assert_allclose(ahead.covariance[k], expected)
        np.testing.assert_allclose(ahead.x_sd[k] ** 2, np.diag(expected))


def relaxed(variance, stationary, rate, lead):
    """Return the variance of an Ornstein–Uhlenbeck process, a time `lead` later."""
    return stationary + (variance - stationary) * np.exp(-2 * rate * lead)


@pytest.mark.parametrize("kind", [filters.ETKF, filters.ParticleFilter])
def test_an_ensembles_spread_relaxes_as_an_ornstein_uhlenbeck_process_does(kind):
    model = models.Map(
        lambda x: np.exp(-0.1) * x,
        initial_state=0.0,
        dt=0.1,
        vectorised=True,
        noise_variance=4 * (1 - np.exp(-0.2)),
    )
    # The filter has the seed 0 too, and its noise must still be independent of these members.
    method, members = kind(model), 2 * np.random.default_rng(0).standard_normal((4000, 1))
    result = method.run(Observations([0], [1.5], 1.0), filters.Prior.of(members))
    ahead = method.forecast(result, [0.1, 0.5, 4.0])
    expected = relaxed(result.x_sd.item() ** 2, 4, 1, ahead.time)
    np.testing.assert_allclose(ahead.x_sd[:, 0] ** 2, expected, rtol=0.1)  # 3 sampling errors


def test_so_does_the_sd_of_a_mode_without_a_grid():
    modes = models.Modes.ornstein_uhlenbeck(damping=0.5, frequency=2.0, variance=1.0)
    result = filters.MSM(modes).run(Observations([0, 1], [1j, 2.0], 0.1))
    ahead, lead = filters.MSM(modes).forecast(result, [1.3, 2, 9]), np.array([0.3, 1, 8])
    np.testing.assert_allclose(ahead.u[:, 0], result.u[-1].item() * np.exp((2j - 0.5) * lead))
    expected = relaxed(result.u_sd[-1].item() ** 2, 1.0, 0.5, lead)
    np.testing.assert_allclose(ahead.u_sd[:, 0] ** 2, expected)


def test_spekf_gives_the_exact_moments_from_its_last_analysis():
    method, record, _ = on_a_mode(filters.SPEKF)
    last = method.run(record, covariances=True).isel(time=-1)
    mean = [last.u.real, last.u.imag, last.b.real, last.b.imag, last.gamma]
    expected = MODE.exact_moments(np.array(mean), last.covariance.values, record.times[-1], 1.0)
    ahead = method.forecast(last, last.time + 1, covariances=True)
    np.testing.assert_allclose(ahead.covariance[0], expected[1], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("count", [1, 3])
def test_a_flows_3dvar_is_forecast_while_its_background_is_under_review(count):
    method, record, _ = EXPERIMENTS["ThreeDVar on a flow"]()
    values = record.values.where(record.values.time < record.times[count])
    whole = method.run(replace(record, values=values)).isel(time=slice(count, None))
    ahead = method.forecast(method.run(record[:count]), record.times[count - 1 :])
    assert_shows(ahead.drop_isel(time=0), whole)


def test_3dvar_says_that_its_sd_is_not_a_forecasts():
    method, record, prior = EXPERIMENTS["ThreeDVar"]()
    ahead = method.forecast(method.run(record, prior), [1, 2])
    np.testing.assert_allclose(ahead.x_sd**2, 2.0)
    assert "forecasts no errors" in ahead.x_sd.comment


@pytest.mark.parametrize("kind", [filters.EKF, filters.ETKF])
def test_a_default_start_that_is_still_on_trial_is_forecast(kind):
    method, record, _ = on_states(kind(LORENZ))
    result = method.run(record[:CUT])
    assert '"trial": "{' in result.last_state
    whole = method.run(withheld(record)).isel(time=slice(CUT, None))
    assert_shows(method.forecast(result, whole.time), whole)


def test_what_is_still_unknown_stays_so():
    method = filters.KalmanFilter(replace(LINEAR, transition=np.eye(3), noise_variance=1.0))
    ahead = method.forecast(method.run(Observations([0], [[1, 2]], 1, np.eye(2, 3))), 3 * LINEAR.dt)
    np.testing.assert_allclose(ahead.x_sd[0], [2, 2, 1e50])


def test_a_seed_that_is_a_stream_does_not_advance():
    _, record, prior = on_states(filters.EKF(LORENZ), G, R)
    result = filters.EKF(LORENZ).run(record, prior)
    method = filters.ETKF(LORENZ, seed=np.random.default_rng(0))
    xr.testing.assert_identical(method.forecast(result, 1), method.forecast(result, 1))


def test_a_run_that_a_step_ended_is_forecast_from_the_last_time_that_it_reached():
    (observations, prior), make = twin(8), ENSEMBLE_FILTERS["LETKF"]
    with pytest.warns(DivergenceWarning):
        stopped = make(ring(breaking)).run(observations, prior)
    method, times = make(ring()), observations.times[4:]
    with ThreadPoolExecutor(2) as executor:
        ahead = method.forecast(stopped, times, executor=executor)
    xr.testing.assert_identical(ahead, method.forecast(method.run(observations[:5], prior), times))


def test_a_forecast_that_fails_keeps_its_earlier_times():
    (observations, prior), method = twin(8), filters.ETKF(ring(breaking))
    with pytest.warns(DivergenceWarning, match="did not reach time 0.25"):
        ahead = method.forecast(method.run(observations[:2], prior), observations.times[1:])
    assert (
        ahead.diverged and ahead.x.notnull().all("component").values.tolist() == [1] * 4 + [0] * 3
    )


DATES = pd.date_range("2026-03-01", periods=5, tz="Europe/Paris")


@pytest.mark.parametrize(
    ("times", "dt"),
    [(DATES, 1), (DATES - DATES[0], 1), ((100 + 0.1 * np.arange(5)).astype(np.float32), 0.1)],
)
def test_times_of_any_kind_may_be_one_or_many(times, dt):
    method = filters.KalmanFilter(replace(WALK, dt=dt))
    result = method.run(Observations(times[:1], [0.0], 1.0))
    ahead = method.forecast(result, times)
    np.testing.assert_allclose(ahead.x_sd[:, 0] ** 2, 1 + 0.01 * np.arange(5))
    for k in 0, 4:
        for time in times[k], ahead.time[k], 100 + k / 10 if dt == 0.1 else [times[k]]:
            xr.testing.assert_allclose(method.forecast(result, time), ahead.isel(time=[k]))


def test_the_last_time_is_known_despite_rounding_and_the_users_labels_stay():
    method, record, prior = on_states(filters.EKF(LORENZ, inflation=1.1))
    result = method.run(record, prior).assign_coords(component=list("xyz"), run=7).transpose()
    for direction in -np.inf, np.inf:
        ahead = method.forecast(result, [np.nextafter(record.times[-1], direction), 1])
        assert ahead.run == 7
        assert ahead.x_sd.sel(component="z")[0] == result.x_sd.sel(component="z")[-1]


def test_a_labelled_result_may_have_been_sorted_and_transposed():
    result = with_labels.ETKF.run(with_labels.OBSERVED, with_labels.PRIOR)
    ahead = with_labels.ETKF.forecast(with_labels.shuffled(result), [5, 7])
    xr.testing.assert_identical(ahead, with_labels.ETKF.forecast(result, [5, 7]))
    xr.testing.assert_identical(ahead.wind[0], result.wind[-1])


@pytest.mark.parametrize("name", ["ETKF", "LETKF", "own", "IEnKS"])
def test_no_inflation_piles_up(name):
    make = ENSEMBLE_FILTERS.get(name, partial(filters.IEnKS, members=20, inflation=1.05))
    method, (observations, prior) = make(ring(lambda x: x, vectorised=True)), twin()
    ahead = method.forecast(method.run(observations[:2], prior), observations.times[1:])
    np.testing.assert_allclose(ahead.x_sd[1:] / ahead.x_sd[0], 1.05)


def test_a_field_that_is_observed_on_an_oblong_grid_in_another_order_is_forecast():
    method, record, _ = on_a_grid(filters.MSM)
    values = programs_0_2.vorticity()[60:, ::-2, 1::4].transpose("time", "x", "y")
    record = GridObservations(values, 0.5)
    whole = method.run(withheld(record)).isel(time=slice(CUT, None))
    result = method.run(record[:CUT])
    assert_shows(method.forecast(result, whole.time), whole)
    older = result.last_state.partition(', "points"')[0] + "}"
    assert_shows(method.forecast(result.assign_attrs(last_state=older), whole.time), whole)


def test_what_cannot_be_forecast_is_named():
    method = filters.KalmanFilter(WALK)
    result = method.run(Observations([4, 5], [0.0, 1.0], 1.0))
    for given, times, words in [
        (result, [1, 2, 6], "ends at 5, so a forecast cannot start at 1"),
        (result, [7, 6], "must increase"),
        (result, [], "non-empty"),
        (result, np.nan, "finite"),
        (result, DATES, "times of the result's kind"),
        (result, 6.5, "whole steps"),
        (result.x, 6, "not a DataArray"),
        (result.drop_attrs(), 6, "holds no state"),
        (result.isel(time=[0]), 6, "cut or joined"),
        (result.assign(x=result.x + 1), 5, "has been edited"),
        (result.drop_vars("x_sd"), 5, "no longer holds x_sd"),
    ]:
        with pytest.raises(ValueError, match=words):
            method.forecast(given, times)
    fields, record, _ = on_a_grid(filters.MSM)
    for other in fields, EXPERIMENTS["LETKF on a flow"]()[0]:
        with pytest.raises(ValueError, match="another kind of filter"):
            other.forecast(result, 6)
    with pytest.raises(ValueError, match="other modes"):
        filters.MSM(ocean()[1]).forecast(fields.run(record), 9)
