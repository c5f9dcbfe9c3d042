"""What all ensemble filters get from their one cycle, a user's own included."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

from oracles import linear_posterior
from own_models import ENSEMBLE_FILTERS, RING, SITES, Perturbed, SquareRoot, lorenz96, ring, twin
from turbfilter import CollapseWarning, DivergenceWarning, Observations, filters, models

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")
each_filter = pytest.mark.parametrize("make", ENSEMBLE_FILTERS.values(), ids=ENSEMBLE_FILTERS)
OBSERVATIONS, PRIOR = twin()
MODEL = models.Lorenz96(noise_variance=0.01)
MEMBERS = PRIOR.mean + np.random.default_rng(0).standard_normal((20, SITES))


@pytest.mark.parametrize("kind", ["run", "smooth"])
@pytest.mark.parametrize("seen", ["all", "matrix", "function"])
def test_a_users_square_root_filter_gives_all_that_the_etkf_gives(kind, seen):
    observations = OBSERVATIONS
    if seen != "all":
        operator = np.eye(SITES)[::2] if seen == "matrix" else lambda x: x[::2]
        noise = np.eye(20) + 0.3
        observations = Observations(
            OBSERVATIONS.times, OBSERVATIONS.values[:, ::2], noise, operator
        )
    own, built_in = (
        getattr(each(MODEL, members=20, inflation=1.05, lag=3), kind)(
            observations, PRIOR, covariances=True, ensemble=True
        )
        for each in (SquareRoot, filters.ETKF)
    )
    xr.testing.assert_allclose(own, built_in, atol=1e-7)
    assert own.attrs["filter"] == "SquareRoot"


def test_a_stochastic_filter_smooths_like_the_kalman_smoother():
    model = models.Linear([[0.9, 0.3], [-0.3, 0.8]], noise_variance=0.2)
    observations = Observations(np.arange(5), [1.0, 2.0, np.nan, -1.0, 0.5], 0.5, [[1.0, 0.0]])
    own = models.Map(
        lambda x: x @ model.transition.T,
        initial_state=[0, 0],
        dt=1,
        vectorised=True,
        noise_variance=0.2,
    )
    result = Perturbed(own, members=20_000).smooth(observations, (0, 1), covariances=True)
    means, covariances = linear_posterior(model, observations, np.zeros(2), np.eye(2))
    np.testing.assert_allclose(result.x, means, atol=0.05)
    np.testing.assert_allclose(result.covariance, covariances, atol=0.03)


def test_an_analysis_that_cannot_smooth_says_so():
    class Direct(filters.EnsembleFilter):
        def analyse(self, members, predicted, values, noise, rng):
            return (members + values) / 2

    with pytest.warns(RuntimeWarning, match="smoothed estimates may be wrong"):
        Direct(MODEL).smooth(OBSERVATIONS[:2], PRIOR)


@each_filter
@pytest.mark.parametrize("constrain", [None, lambda x: x.clip(-3, 9)])
def test_pieces_equal_one_run(make, constrain):
    method = make(MODEL, constrain=constrain)
    first = method.run(OBSERVATIONS[:5], PRIOR, ensemble=True)
    whole = method.run(OBSERVATIONS, PRIOR)
    xr.testing.assert_equal(method.run(OBSERVATIONS[5:], first).x, whole.x[5:])


def test_analyse_may_ask_for_the_time_and_the_columns_and_have_options():
    calls = []

    @dataclass(frozen=True, kw_only=True)
    class Recording(filters.EnsembleFilter):
        factor: float = 1.0

        def analyse(self, members, predicted, values, noise, rng, observed, time):
            calls.append((time, len(values), noise.shape))
            np.testing.assert_array_equal(predicted, members[:, observed])
            members *= self.factor
            return members

    result = Recording(MODEL, factor=0.5).run(OBSERVATIONS[:4], PRIOR)
    times = OBSERVATIONS.times
    assert calls == [(times[0], 40, (40, 40)), (times[1], 40, (40, 40)), (times[3], 26, (26, 26))]
    np.testing.assert_allclose(result.x[0], result.x_forecast[0] / 2)


def test_a_users_filter_is_warned_of_its_collapse():
    class Deaf(filters.EnsembleFilter):
        def analyse(self, members, predicted, values, noise, rng):
            return members.mean(axis=0) + (members - members.mean(axis=0)) / 10

    with pytest.warns(CollapseWarning, match="Deaf's ensemble"):
        Deaf(MODEL).run(twin(80)[0], PRIOR)


def test_a_faulty_analysis_is_named_and_loses_nothing():
    class Faulty(SquareRoot):
        def analyse(self, members, predicted, values, noise, rng):
            return super().analyse(members, predicted, values, np.eye(SITES), rng)

    with pytest.warns(DivergenceWarning, match="time 0.15: analyse raised ValueError"):
        part = Faulty(MODEL).run(OBSERVATIONS, PRIOR)
    rest = SquareRoot(MODEL).run(OBSERVATIONS[3:], part)
    xr.testing.assert_equal(rest.x, SquareRoot(MODEL).run(OBSERVATIONS, PRIOR).x[3:])

    class Transposed(filters.EnsembleFilter):
        def analyse(self, members, predicted, values, noise, rng):
            return members.T

    with pytest.raises(
        ValueError, match=r"analyse returned .* \(40, 9\) and not of shape \(9, 40\)"
    ):
        Transposed(MODEL, members=9).run(OBSERVATIONS, PRIOR)
    with pytest.raises(TypeError, match="analyse"):
        filters.EnsembleFilter(MODEL)


@each_filter
@pytest.mark.parametrize("kind", ["run", "smooth"])
def test_a_constraint_that_does_nothing_changes_nothing(make, kind):
    free, held = (
        getattr(make(MODEL, constrain=each), kind)(
            OBSERVATIONS, PRIOR, covariances=True, ensemble=True
        )
        for each in (None, lambda members: members)
    )
    xr.testing.assert_allclose(free, held, atol=1e-9)


@each_filter
@pytest.mark.parametrize("kind", ["run", "smooth"])
def test_neither_the_model_nor_the_result_sees_a_member_out_of_bounds(make, kind):
    least = []
    model = ring(lambda x: least.append(x.min()) or lorenz96(x), vectorised=True)
    method = make(model, constrain=lambda members: members.clip(min=0))
    prior = filters.Prior(PRIOR.mean, 1.0, time=-0.05)
    result = getattr(method, kind)(OBSERVATIONS, prior, ensemble=True)
    assert min(least[-len(OBSERVATIONS) :]) == 0
    assert result.ensemble.min() == 0
    weight = result.get("weight", 1 / 20)
    np.testing.assert_allclose((weight * result.ensemble).sum("member"), result.x, atol=1e-12)
    if "weight" not in result:
        np.testing.assert_allclose(result.ensemble.std("member", ddof=1), result.x_sd, atol=1e-12)


@pytest.mark.parametrize(
    "constrain, words", [((0, 1), "must be a function"), (lambda x: None, "returned None")]
)
def test_a_bad_constraint_is_named(constrain, words):
    with pytest.raises(ValueError, match=f"constrain {words}"):
        filters.ETKF(MODEL, constrain=constrain).run(OBSERVATIONS, PRIOR)


@each_filter
def test_a_run_starts_from_the_very_members_of_its_prior(make):
    unseen = Observations([0.0, 0.05], np.full((2, SITES), np.nan), 1.0)
    result = make(models.Lorenz96()).run(unseen, filters.Prior.of(MEMBERS), ensemble=True)
    np.testing.assert_allclose(result.ensemble, [MEMBERS, lorenz96(MEMBERS)], atol=1e-10)


@pytest.mark.parametrize("kind", [filters.ETKF, filters.LETKF])
def test_one_time_is_an_offline_analysis_that_takes_no_step(kind):
    options = RING | {"radius": np.inf} if kind is filters.LETKF else {}
    labelled = xr.DataArray(MEMBERS.T, dims=("component", "member"))
    result = kind(ring(lambda x: pytest.fail("it stepped")), **options).run(
        OBSERVATIONS[:1], filters.Prior.of(labelled), ensemble=True
    )
    arguments = MEMBERS, MEMBERS, OBSERVATIONS.values[0], np.eye(SITES), None
    np.testing.assert_allclose(result.ensemble[0], SquareRoot(MODEL).analyse(*arguments), atol=1e-8)


def test_the_prior_sets_the_number_of_members_unless_another_was_asked_for():
    method, prior = filters.ETKF(MODEL), filters.Prior.of(MEMBERS)
    pieces = method.run(OBSERVATIONS[5:], method.run(OBSERVATIONS[:5], prior), ensemble=True)
    assert pieces.sizes["member"] == 20
    xr.testing.assert_equal(pieces.x, method.run(OBSERVATIONS, prior).x[5:])
    with pytest.raises(ValueError, match="20 members, but ETKF was given members=30"):
        filters.ETKF(MODEL, members=30).run(OBSERVATIONS, prior)
    with pytest.raises(ValueError, match="one member in each row"):
        method.run(OBSERVATIONS, filters.Prior.of(MEMBERS.T))
    with pytest.raises(ValueError, match="two or more"):
        filters.Prior.of(MEMBERS[:1])


def test_a_gaussian_filter_starts_from_the_members_moments():
    members = np.random.default_rng(0).standard_normal((5, 3))
    method, observations = filters.EKF(models.Lorenz63()), Observations([0, 1], np.ones((2, 3)), 1)
    moments = filters.Prior(members.mean(axis=0), np.cov(members.T))
    of_members = method.run(observations, filters.Prior.of(members))
    xr.testing.assert_allclose(of_members, method.run(observations, moments))


def test_edited_members_are_used_unless_they_have_weights():
    for name, make in ENSEMBLE_FILTERS.items():
        first = make(MODEL).run(OBSERVATIONS[:2], PRIOR, ensemble=True)
        unseen = Observations([0.1], np.full((1, SITES), np.nan), 1.0)
        unedited = make(MODEL).run(unseen, first).x[0, 0]
        first["ensemble"] = first.ensemble + 5 * (first.component == 0)
        if name == "particles":
            with pytest.raises(ValueError, match="edited"):
                make(MODEL).run(unseen, first)
        else:
            assert make(MODEL).run(unseen, first).x[0, 0] > unedited + 3


@each_filter
def test_a_constraint_holds_from_the_first_time_without_a_prior(make):
    model = ring(lambda t, x: np.sqrt(x), vectorised=True)
    observations = Observations(OBSERVATIONS.times, np.full((12, SITES), -1.0), 1.0)
    method = make(model, constrain=lambda members: members.clip(min=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*innovations far exceed")
        assert method.run(observations, ensemble=True).ensemble.min(skipna=False) >= 0
    with pytest.raises(ValueError, match="finite variances"):
        method.run(observations, filters.Prior(0, np.inf))


def test_what_a_subclass_would_lose_in_silence_is_refused():
    class Small(Perturbed):
        members = 10

    class Timed(filters.EnsembleFilter):
        def analyse(self, members, predicted, values, noise, time):
            return members

    @dataclass(frozen=True, kw_only=True)
    class Declared(Perturbed):
        members: int = 10

    with pytest.raises(ValueError, match="Small defines members"):
        Small(MODEL)
    with pytest.raises(ValueError, match="noise, rng"):
        Timed(MODEL)
    assert Declared(MODEL).members == 10


def test_streams_that_analyse_spawns_follow_the_seed():
    class Spawning(Perturbed):
        def analyse(self, members, predicted, values, noise, rng):
            return super().analyse(members, predicted, values, noise, rng.spawn(1)[0])

    once, again = (Spawning(MODEL).run(OBSERVATIONS, filters.Prior.of(MEMBERS)) for _ in range(2))
    xr.testing.assert_equal(once, again)


@pytest.mark.parametrize("label, given, mean", [(4, None, 3), (4.0, 5, 2), (9.0, None, 1)])
def test_members_are_at_their_own_time_if_that_is_earlier(label, given, mean):
    members = xr.DataArray([[0.0, 2.0], [0.0, 2.0]], {"time": label}, ("component", "draw"))
    method = filters.ETKF(models.Map(lambda x: x + 1, initial_state=[0, 0], dt=1))
    result = method.run(Observations([6], [[np.nan] * 2], 1.0), filters.Prior.of(members, given))
    assert result.x.values.tolist() == [[mean, mean]]
