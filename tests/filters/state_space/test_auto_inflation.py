"""inflation="auto": its formulas against plain ones, and its filters in hard places."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import sqrtm
from scipy.optimize import minimize

from own_models import RING, SITES, Perturbed, breaking, lorenz96, ring, twin
from turbfilter import CollapseWarning, DivergenceWarning, Observations, filters, models, scores
from turbfilter.filters import adaptive_inflation as formulas
from turbfilter.numerics.lanczos import work_space

pytestmark = pytest.mark.filterwarnings("ignore::turbfilter.errors.CollapseWarning")
LORENZ, WRONG = models.Lorenz96(), models.Lorenz96(forcing=7)
TRUTH = LORENZ.simulate(0.05 * np.arange(400), spin_up=20).x
SEEN = Observations.of(TRUTH.time, TRUTH, 1.0, seed=1)
START = filters.Prior(TRUTH[0].values, 0.1)
FILTERS = {
    "ETKF": lambda model, **more: filters.ETKF(model, members=24, inflation="auto", **more),
    "LETKF": lambda model, **more: filters.LETKF(model, members=8, inflation="auto", **RING | more),
}
each_filter = pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)


def error(result):
    return float(scores.rmse(result.x[150:, :SITES], TRUTH[150:]))


def weights_of_enkf_n(Y, d):
    """Minimise the primal cost over the weights of the plain deviations, for white noise."""
    N = len(Y)

    def cost(w):
        misfit, size = d - w @ Y, 1 + 1 / N + w @ w
        return misfit @ misfit / 2 + (N + 1) * np.log(size) / 2, (N + 1) * w / size - Y @ misfit

    return minimize(cost, np.zeros(N), jac=True, method="BFGS", tol=1e-12).x


@pytest.mark.parametrize(("members", "m"), [(3, 3), (8, 2), (8, 30), (40, 20)])
@pytest.mark.parametrize("spreads", [(0.7, 0.7), (1, 3), (0.5, 300)])
def test_the_finite_size_factor_minimises_the_cost_of_the_enkf_n(members, m, spreads):
    rng, sd, largest = np.random.default_rng(0), np.geomspace(*spreads, m), 1.0
    for _ in range(5):
        Y = sd * rng.standard_normal((members, m))
        Y -= Y.mean(axis=0)
        d = 2 / np.sqrt(members) * rng.standard_normal(members) @ Y + rng.standard_normal(m)
        w, S = weights_of_enkf_n(Y, d), Y / np.sqrt(members - 1)
        variance = (members - 1) * (1 + 1 / members + w @ w) / (members + 1)
        found = formulas.finite_size_factor(S @ S.T, S @ d, members, 1e3, work_space(members))
        assert found == pytest.approx(np.sqrt(max(variance, 1)), rel=2e-3)
        largest = max(largest, found)
    assert largest > 1.01


@pytest.mark.parametrize("local", [False, True])
def test_each_analysis_is_the_kalman_one_of_the_inflated_forecast(local):
    """The learnt factor is computed here in the space of the states, with dense matrices."""
    rng, n, N = np.random.default_rng(0), 3, 6
    F, R = np.eye(n) + 0.03 * rng.standard_normal((n, n)), 0.7 * np.eye(n) + 0.3
    values, members = np.cumsum(rng.standard_normal((60, n)), 0), 9 * rng.standard_normal((N, n))
    method = filters.ETKF(models.Linear(F), members=N, inflation="auto")
    if local:
        method = filters.LETKF(
            method.model, members=N, inflation="auto", radius=np.inf, locations=range(n)
        )
    result = method.run(Observations(range(60), values, R), filters.Prior.of(members))

    x, P, response, root = members.mean(axis=0), np.cov(members.T), np.zeros(n), sqrtm(R).real
    log_beta, variance, excess, count = 0.0, formulas.FIRST_VARIANCE, 1.0, formulas.FIRST_COUNT
    for k, y in enumerate(values):
        P = np.exp(log_beta) * P
        sd = np.sqrt(np.diag(P + R))
        weights, squares = np.sqrt(np.diag(P)) / sd, ((y - x) / sd) ** 2
        mean_square = np.average(squares.clip(max=25 * max(excess, 1)), weights=weights)
        added = weights.sum() ** 2 / (weights @ weights)
        count = min(count, formulas.RECENT_COUNT) + added
        excess += (mean_square - excess) * added / count
        d = ((y - x) / np.sqrt(max(excess, 1))).clip(-5 * sd, 5 * sd)
        Y = np.sqrt(N - 1) * np.eye(N, n) @ np.linalg.solve(root, sqrtm(P).real).T
        w = weights_of_enkf_n(Y, np.linalg.solve(root, d))
        f = max((N - 1) * (1 + 1 / N + w @ w) / (N + 1), 1)
        f = min(f, formulas.LARGEST_LOCAL if local else formulas.LARGEST_FINITE_SIZE)
        np.testing.assert_allclose(result.innovation_sd[k], sd, rtol=3e-3)
        np.testing.assert_allclose(result.inflation[k], np.sqrt(f * np.exp(log_beta)), rtol=3e-3)

        inverse = np.linalg.inv(f * P + R)
        K = f * P @ inverse
        variance = min(variance + formulas.DRIFT, formulas.FIRST_VARIANCE)
        variance = 1 / (1 / variance + response @ inverse @ response)
        log_beta = max(log_beta + variance * response @ inverse @ d, 0)
        left = np.eye(n) - K
        x, P, response = x + K @ (y - x), f * left @ P, formulas.KEPT * left @ (response + K @ d)
        np.testing.assert_allclose(result.x[k], x, atol=0.01)
        np.testing.assert_allclose(result.x_sd[k], np.sqrt(np.diag(P)), rtol=3e-3)
        x, P, response = F @ x, F @ P @ F.T, F @ response
    assert log_beta > 0.05


@each_filter
@pytest.mark.parametrize(("model", "fixed"), [(LORENZ, (1.01, 1.03)), (WRONG, (1.12, 1.2))])
def test_it_does_about_as_well_as_a_tuned_inflation(make, model, fixed):
    method = make(model)
    result = method.run(SEEN, START)
    tuned = min(error(replace(method, inflation=each).run(SEEN, START)) for each in fixed)
    assert error(result) < 1.15 * tuned
    assert result.inflation.dims == ("time", "component")[: 1 + isinstance(method, filters.LETKF)]
    assert error(method.smooth(SEEN, START)) < error(result)


def test_rotations_do_not_hinder_the_learning():
    plain, rotated = (FILTERS["LETKF"](WRONG, rotate=each).run(SEEN) for each in (False, True))
    assert abs((rotated.inflation - plain.inflation)[150:].mean()) < 0.02


@each_filter
@pytest.mark.parametrize("noise", [0.5, 0.01])
def test_too_small_a_noise_variance_is_not_taken_for_too_small_a_spread(make, noise):
    result = make(LORENZ).run(replace(SEEN, noise_variance=noise), START)
    assert result.inflation[150:].mean() < 1.06 and error(result) < 0.3


@each_filter
def test_an_outlier_does_not_raise_the_inflation(make):
    values = SEEN.values[:101].copy()
    values[100, 7] = 1e6
    result = make(LORENZ).run(Observations(SEEN.times[:101], values, 1.0), START)
    assert result.inflation[100].max() < 1.5


@each_filter
def test_unobserved_and_certain_components_neither_run_away_nor_stop_the_learning(make):
    """Beside the ring lie an unobserved constant, and a certain one that is observed elsewhere."""
    model = models.Map(
        lambda z: np.c_[lorenz96(z[:, :SITES], 7.0), z[:, SITES:]],
        initial_state=np.append(TRUTH[0], [0, 0]),
        dt=0.05,
        vectorised=True,
    )
    places = {"locations": np.arange(42) % SITES} if make is FILTERS["LETKF"] else {}
    values = np.c_[SEEN.values, np.full((400, 2), [np.nan, 1e3])]
    values[60:90] = np.nan
    prior = filters.Prior(model.initial_state, np.append(np.ones(41), 0))
    result = make(model, **places).run(Observations(SEEN.times, values, 1.0), prior)
    assert result.x_sd[:, 40].max() < 2 and not result.x_sd[:, 41].any()
    assert (result.inflation[60:90] == 1).all() and result.inflation[300:].mean() > 1.08
    assert error(result) < 0.55


def test_a_region_that_no_observation_reaches_is_not_inflated():
    half = Observations(SEEN.times, SEEN.values[:, :20], 1.0, np.eye(SITES)[:20])
    result = FILTERS["LETKF"](WRONG).run(half)
    assert (result.inflation[:, 28:32] == 1).all() and result.inflation[150:, :20].mean() > 1.05
    assert result.x_sd[150:].mean("time").max() < 1.2 * TRUTH.std()


@each_filter
def test_units_do_not_matter(make):
    rng = np.random.default_rng(0)
    of_state, of_values = 10.0 ** rng.uniform(-4, 4, (2, SITES))
    members, noise = TRUTH[0].values + rng.standard_normal((8, SITES)), np.eye(SITES) + 0.2

    def run(u, v):
        model = ring(lambda x: u * lorenz96(x / u, 7.0), vectorised=True)
        seen = Observations(
            SEEN.times[:30], v * SEEN.values[:30], noise * np.outer(v, v), np.diag(v / u)
        )
        return replace(make(model), members=8).run(seen, filters.Prior.of(u * members))

    plain, scaled = run(*np.ones((2, SITES))), run(of_state, of_values)
    np.testing.assert_allclose(scaled.inflation, plain.inflation, rtol=1e-4)
    np.testing.assert_allclose(scaled.x / of_state, plain.x, atol=1e-3)


def test_with_many_members_it_stays_near_the_kalman_filter_from_a_flat_start():
    model = models.Linear([[1, 0.1], [0, 1]], noise_variance=[0.01, 0.01])
    truth = model.simulate(np.arange(600), seed=0).x
    seen = Observations.of(truth.time, truth, 1.0, seed=1, operator=[[1, 0]])
    method = filters.ETKF(model, members=200, inflation="auto")
    ours, exact = method.run(seen), filters.EKF(model).run(seen)
    assert (ours.inflation[:2] == 1).all() and (method.run(seen[:1]).inflation == 1).all()
    assert (abs(ours.x - exact.x) / exact.x_sd)[10:].mean() < 0.2
    assert (ours.x_sd / exact.x_sd)[10:].mean() == pytest.approx(1, abs=0.1)


@each_filter
@pytest.mark.parametrize("more", [{}, {"constrain": np.abs}, {"estimate": {"forcing": 1.0}}])
def test_a_run_in_pieces_equals_one_run(make, more, tmp_path):
    method, seen = make(WRONG, **more), Observations(SEEN.times[:40], SEEN.values[:40].copy(), 1.0)
    seen.values[19] = seen.values[25, ::2] = np.nan
    whole = method.run(seen, START, ensemble=True)
    method.run(seen[:20], START, threads=1).to_netcdf(tmp_path / "first.nc")
    rest = method.run(seen[20:], xr.load_dataset(tmp_path / "first.nc"), ensemble=True)
    xr.testing.assert_allclose(rest, whole.isel(time=slice(20, None)), atol=1e-8)
    assert rest.inflation.max() > 1.01


@each_filter
def test_it_goes_on_after_a_failed_step_and_from_edited_members(make):
    seen, prior = twin()
    with pytest.warns(DivergenceWarning):
        failed = make(ring(breaking)).run(seen, prior)
    method, reached = make(ring()), int(failed.inflation.dropna("time").sizes["time"])
    whole = method.run(seen, prior)
    xr.testing.assert_equal(
        method.run(seen[reached:], failed), whole.isel(time=slice(reached, None))
    )

    first = method.run(seen[:6], prior, ensemble=True)
    first["ensemble"] = first.ensemble + 1e-9
    xr.testing.assert_allclose(
        method.run(seen[6:], first), whole.isel(time=slice(6, None)), atol=1e-6
    )


@each_filter
def test_the_collapse_warning_recommends_it_unless_it_is_in_use(make):
    method, seen = make(LORENZ), replace(SEEN[:80], noise_variance=0.01)
    for inflation in 1.0, "auto":
        with pytest.warns(CollapseWarning) as caught:
            replace(method, inflation=inflation).run(seen, START)
        assert ('inflation="auto"' in str(caught[-1].message)) == (inflation != "auto")


def test_other_filters_and_other_words_are_refused():
    for kind, more in (filters.EKF, {}), (filters.ThreeDVar, {"background": 1}), (Perturbed, {}):
        with pytest.raises(ValueError, match=f"{kind.__name__} needs a number"):
            kind(LORENZ, inflation="auto", **more)
    for make in FILTERS.values():
        with pytest.raises(ValueError, match="or \"auto\", not 'adaptive'"):
            replace(make(LORENZ), inflation="adaptive")


@each_filter
def test_a_narrow_prior_does_not_hold_back_what_is_observed(make):
    """The model only shifts the ring, and lacks the truth's noise, so no error grows by itself."""
    shift = {"step": lambda x: np.roll(x, 1, -1), "vectorised": True}
    truth = ring(**shift, noise_variance=0.01).simulate(0.05 * np.arange(500)).x
    observations = Observations.of(truth.time, truth, 1.0, seed=1)
    narrow, wide = (
        make(ring(**shift)).run(observations, filters.Prior(truth[0], variance)).x_sd[300:].mean()
        for variance in (0.01, 1.0)
    )
    assert 0.7 < narrow / wide < 1.3
