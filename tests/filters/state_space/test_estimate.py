"""`estimate=`: an ensemble filter learns a model's parameters along with its state."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

from turbfilter import CollapseWarning, Observations, filters, models, scores


class Stochastic(filters.EnsembleFilter):
    def analyse(self, members, predicted, values, noise, rng):
        A, Y = members - members.mean(axis=0), predicted - predicted.mean(axis=0)
        misfits = rng.multivariate_normal(values, noise, len(members)) - predicted
        return members + misfits @ np.linalg.solve(Y.T @ Y + (len(A) - 1) * noise, Y.T @ A)


def local(model, **options):
    n = model.dimension
    return filters.LETKF(model, radius=4, locations=range(n), period=n, **options)


def particles(model, members=1000, inflation=None, **options):
    return filters.ParticleFilter(model, particles=members, **options)


KINDS = [filters.ETKF, filters.IEnKS, local, Stochastic, particles]
every_kind = pytest.mark.parametrize("kind", KINDS)


def relaxing(x, forcing, rate=0.8, unused=0.0):
    return rate * x + forcing


MODEL = models.Map(
    relaxing,
    initial_state=np.zeros(2),
    dt=1,
    vectorised=True,
    noise_variance=0.1,
    parameters={"forcing": 0.0, "rate": 0.8, "unused": 5.0},
)
TRUTH = replace(MODEL, parameters={"forcing": 1.0}).simulate(range(40)).x
RECORD = Observations.of(TRUTH.time, TRUTH, 0.5, seed=1)
FORCING = {"forcing": 1.0}


def by_hand(F, G, noise, record):
    """Return the Kalman filter of two components and their forcings, and its record."""
    p = F.shape[1] - 2
    model = models.Linear(np.vstack([F, np.eye(p, 2 + p, 2)]), noise_variance=[noise] * 2 + [0] * p)
    return filters.KalmanFilter(model), replace(record, operator=np.pad(G, ((0, 0), (0, p))))


@every_kind
@pytest.mark.parametrize("verb", ["run", "smooth"])
def test_a_linear_model_gives_the_kalman_filter_of_the_longer_state(kind, verb):
    kalman, record = by_hand(np.c_[0.8 * np.eye(2), [1, 1]], np.eye(2), 0.1, RECORD[:10])
    exact = getattr(kalman, verb)(record, (0, 1))
    count = {local: 100, particles: 4000}.get(kind, 400)
    method = kind(MODEL, members=count, lag=10, estimate=FORCING)
    ours = getattr(method, verb)(RECORD[:10], (0, 1), covariances=True, ensemble=True)
    assert ours.sizes["component"] == ours.sizes["other_component"] == 2
    assert ours.forcing_ensemble.dims == ("time", "member")
    later = slice(2 * (kind is particles), None)  # The particles' first ancestors wear out.
    assert (abs(ours.forcing - exact.x[:, 2]) / exact.x_sd[:, 2])[later].max() < 0.4
    np.testing.assert_allclose(ours.forcing_sd[later], exact.x_sd[later, 2], rtol=0.15)
    np.testing.assert_allclose(ours.x_sd[later], exact.x_sd[later, :2], rtol=0.2)


def test_the_model_noise_does_not_wear_away_the_sd():
    truth = replace(MODEL, parameters={"forcing": 1.0}).simulate(range(500)).x
    record = Observations.of(truth.time, truth, 0.5, seed=1)
    kalman, longer = by_hand(np.c_[0.8 * np.eye(2), [1, 1]], np.eye(2), 0.1, record)
    ours = filters.ETKF(MODEL, members=20, estimate=FORCING).run(record, (0, 1))
    np.testing.assert_allclose(ours.forcing_sd, kalman.run(longer, (0, 1)).x_sd[:, 2], rtol=0.2)


@pytest.mark.parametrize("model", [models.Linear(0.8 * np.eye(2), forcing=[0.5, 3]), None])
def test_the_opening_of_a_flat_start_learns_the_parameters_too(model):
    """Only the sum and then the difference are seen, so the EKF has to take a step."""
    model = model or replace(MODEL, noise_variance=0, parameters={"forcing": np.array([0.5, 3])})
    G = np.array([[1.0, 1], [1, -1]])
    record = Observations([0, 2], [[1, np.nan], [2, 3]], 0.5, G)
    ours = filters.ETKF(model, estimate={"forcing": [1, 4]}).run(record, (0, np.inf))
    kalman, longer = by_hand(np.c_[0.8 * np.eye(2), np.eye(2)], G, 0, record)
    exact = kalman.run(longer, ([0, 0, 0.5, 3], [np.inf, np.inf, 1, 4]))
    np.testing.assert_allclose(ours.forcing[1], exact.x[1, 2:], rtol=1e-6)
    np.testing.assert_allclose(ours.forcing_sd[1], exact.x_sd[1, 2:], rtol=1e-6)


def convection(x, rho, unused, sigma):
    return np.array(
        [sigma * (x[1] - x[0]), rho * x[0] - x[1] - x[0] * x[2], x[0] * x[1] - 8 / 3 * x[2]]
    )


def test_an_ode_and_the_built_in_model_learn_the_same_parameters():
    truth = models.Lorenz63().simulate(0.1 * np.arange(200), spin_up=5).x
    record, start = Observations.of(truth.time, truth, 1.0, seed=1), (truth[0].values, 1)
    values = {"rho": 25, "unused": np.ones(2), "sigma": 12}
    own = models.ODE(convection, initial_state=truth[0].values, dt=0.025, parameters=values)
    for model in models.Lorenz63(rho=25, sigma=12), own:
        method = filters.ETKF(model, inflation=1.02, estimate={"sigma": 4, "rho": 9})
        result = method.run(record, start)
        first = [result[name][0] for name in ("sigma", "sigma_sd", "rho", "rho_sd")]
        np.testing.assert_allclose(first, [12, 2, 25, 3])
        for name, true in ("sigma", 10), ("rho", 28):
            sd = result[f"{name}_sd"]
            assert abs(result[name][-1] - true) < 3 * sd[-1] < sd[0]


def ring_twin(seed, sites, cycles=300):
    start = np.random.default_rng(seed).normal(2, 3, 40)
    truth = models.Lorenz96().simulate(0.05 * np.arange(cycles), initial_state=start, spin_up=5).x
    return truth, Observations.of(truth.time, truth, 1.0, seed=seed, operator=np.eye(40)[sites])


@pytest.mark.parametrize(("sites", "inflation"), [(slice(None), "auto"), (slice(20), 1.03)])
def test_the_letkf_has_an_honest_error_bar_and_the_state_of_the_true_model(sites, inflation):
    squares = []
    for seed in range(3):
        truth, record = ring_twin(seed, sites)
        known = local(models.Lorenz96(), members=10, inflation=inflation, seed=seed)
        method = replace(known, model=models.Lorenz96(forcing=6), estimate={"forcing": 4})
        results = [each.run(record, (truth[0].values, 1)) for each in (method, known)]
        errors = [scores.rmse(each.x[150:, sites], truth[150:, sites]) for each in results]
        assert errors[0] < 1.2 * errors[1]
        assert results[0].forcing_sd[-1] < 0.15
        squares.append(((results[0].forcing - 8) / results[0].forcing_sd)[20:] ** 2)
    assert 0.3 < np.sqrt(np.mean(squares)) < 2


def test_the_letkf_estimates_more_parameters_than_it_has_members():
    model = replace(MODEL, initial_state=np.zeros(12), parameters={"forcing": np.zeros(12)})
    truth = replace(model, parameters={"forcing": np.linspace(-1, 1, 12)}).simulate(range(60)).x
    record, method = (
        Observations.of(truth.time, truth, 0.1, seed=1),
        replace(local(model, members=8, estimate=FORCING), radius=0.4),
    )
    whole = method.run(record, (0, 1), ensemble=True)
    assert (
        scores.rmse(whole.forcing.values[-1], np.linspace(-1, 1, 12))
        < 2 * whole.forcing_sd[-1].mean()
        < 0.2
    )
    np.testing.assert_allclose(whole.forcing_ensemble.std("member", ddof=1), whole.forcing_sd)
    second = method.run(record[5:], method.run(record[:5], (0, 1)))
    np.testing.assert_allclose(second.forcing, whole.forcing[5:], atol=1e-8)


def logistic(x, forcing, unused):
    """Only the first component is chaotic, and each has a forcing of its own."""
    return np.array([2.5, 0]) * np.sin(x) + np.array([0, 0.5]) * x + forcing


@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.parametrize("inflation", [1.0, 1.1, "auto"])
def test_a_parameter_that_is_not_seen_keeps_its_prior(kind, inflation):
    if kind is Stochastic and inflation == "auto":
        inflation = 1.05  # A user's filter takes only a number.
    values = {"forcing": np.array([0.5, 1.0]), "unused": 5.0}
    model = models.Map(
        logistic,
        initial_state=np.ones(2),
        dt=1,
        vectorised=True,
        noise_variance=0.05,
        parameters=values,
    )
    truth = model.simulate(range(100)).x
    record = Observations.of(truth.time, truth, 0.05, seed=1, operator=[[1, 0]])
    method = kind(model, members=20, inflation=inflation, estimate={"forcing": 0.25, "unused": 4})
    result = method.run(record, (1, 0.1))
    assert result.forcing_sd[-1, 0] < result.forcing_sd[0, 0] / 2
    np.testing.assert_allclose([result.forcing[:, 1], result.unused / 5], 1, atol=1e-9)
    np.testing.assert_allclose([result.forcing_sd[:, 1], result.unused_sd / 4], 0.5, atol=1e-9)


@pytest.mark.parametrize("kind", [filters.ETKF, local])
def test_inflation_does_not_carry_off_two_parameters_of_which_only_the_sum_is_seen(kind):
    model = replace(MODEL, step=lambda x, a, b: 0.8 * x + a + b, parameters={"a": 0, "b": 0})
    result = kind(model, members=20, inflation=1.2, estimate={"a": 1, "b": 1}).run(RECORD, (0, 1))
    assert 0.6 < result.a_sd.min() <= result.a_sd.max() < 1 + 1e-9


@every_kind
@pytest.mark.parametrize(
    "prior", [None, (0, 1), filters.Prior.of(np.arange(40).reshape(20, 2) % 3)]
)
def test_pieces_give_one_run_through_netcdf(kind, prior, tmp_path):
    method = kind(MODEL, members=20, inflation=1.05, lag=3, estimate={"unused": 1, "forcing": 1})
    with warnings.catch_warnings(action="ignore", category=CollapseWarning):
        whole = method.run(RECORD[:10], prior, ensemble=True)
        method.run(RECORD[:4], prior, ensemble=True).to_netcdf(tmp_path / "first.nc")
        method = replace(method, estimate={"forcing": 1, "unused": 1})
        second = method.run(RECORD[4:10], xr.load_dataset(tmp_path / "first.nc"), ensemble=True)
    xr.testing.assert_allclose(second, whole.isel(time=slice(4, None)), atol=1e-9)


@pytest.mark.parametrize("first", [filters.ETKF, filters.IEnKS, local])
@pytest.mark.parametrize("second", [filters.ETKF, local])
def test_a_continuation_may_begin_to_estimate_or_change_the_filter(first, second):
    method = second(MODEL, members=20, inflation="auto", estimate=FORCING)
    plain = first(MODEL, members=20, inflation="auto").run(RECORD[:2], (0, 1))
    assert abs(method.run(RECORD[2:], plain).forcing[-1] - 1) < 0.25
    learnt = first(MODEL, members=20, estimate=FORCING).run(RECORD[:20], (0, 1))
    ahead = method.forecast(learnt, [20, 60])
    np.testing.assert_allclose(ahead.forcing, learnt.forcing[-1].item())
    np.testing.assert_allclose(ahead.forcing_sd, learnt.forcing_sd[-1].item(), rtol=1e-6)
    np.testing.assert_allclose(ahead.x[-1], 5 * learnt.forcing[-1].item(), atol=0.5)


def test_a_continuation_must_not_lose_or_edit_the_parameters():
    method = filters.ETKF(MODEL, estimate=FORCING)
    first = method.run(RECORD[:3], (0, 1), ensemble=True)
    for other in filters.EKF(MODEL), filters.ETKF(MODEL), replace(method, estimate={"rate": 1}):
        with pytest.raises(ValueError, match=r"has estimated \['forcing'\]"):
            other.run(RECORD[3:], first)
    with pytest.raises(ValueError, match="edited"):
        method.run(RECORD[3:], first.assign(forcing=first.forcing + 1))
    edited = method.run(RECORD[3:], first.assign(ensemble=first.ensemble + 1e-9))
    np.testing.assert_allclose(edited.forcing, method.run(RECORD[3:], first).forcing, atol=1e-7)


@pytest.mark.parametrize("kind", [filters.ETKF, local])
def test_operators_constraints_and_executors_see_only_the_state(kind):
    def constrain(members):
        assert members.shape == (20, 2)
        return members

    method = kind(MODEL, members=20, estimate=FORCING)
    expected = method.run(RECORD[:6], (0, 1))
    for operator in np.eye(2), sparse.eye_array(2), lambda x: x[::-1][::-1]:
        record = replace(RECORD[:6], operator=operator)
        with ThreadPoolExecutor(2) as pool:
            found = replace(method, constrain=constrain).run(record, (0, 1), executor=pool)
        xr.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_labelled_state_keeps_its_axes_and_known_entries_keep_their_values():
    state = xr.DataArray(np.zeros((2, 3)), {"y": [0, 1], "z": [0, 1, 2]}, name="u")
    model = replace(MODEL, initial_state=state, parameters={"forcing": np.array([0.0, 7, 0])})
    truth = replace(model, parameters={"forcing": np.array([1.0, 7, -1])}).simulate(range(20)).u
    method = filters.LETKF(model, radius=1, members=10, estimate={"forcing": [1, 0, 1]})
    result = method.run(Observations.of(truth.time, truth, 0.1, seed=1), (0, 1))
    assert result.u.dims == ("time", "y", "z")
    np.testing.assert_allclose(result.forcing[-1], [1, 7, -1], atol=0.25)
    assert (result.forcing[:, 1] == 7).all()
    assert (result.forcing_sd[:, 1] == 0).all()
    with pytest.raises(ValueError, match="'u_sd' cannot be estimated"):
        filters.ETKF(
            models.Map(lambda x, u_sd: x, initial_state=state, dt=1, parameters={"u_sd": 1}),
            estimate={"u_sd": 1},
        )


def for_a_whole_ensemble(x, forcing):
    return 0.8 * x.reshape(3, 3) + float(forcing)


def columns_at_a_later_time(t, x, forcing):
    return 0.8 * x + (t > 1) * np.stack([forcing + 0 * x[:, i] for i in range(3)], axis=1)


@pytest.mark.parametrize(
    ("step", "onset", "is_fast"),
    [
        (lambda x, forcing: 0.8 * x + forcing, 0, True),
        (lambda x, forcing: (0.8 * x.T + forcing).T, 0, True),  # silently wrong with (N, 1)
        (lambda x, forcing: 0.8 * x + forcing[:, None], 0, True),
        (lambda x, forcing: 0.8 * x + np.mean(forcing), 0, False),
        (lambda x, forcing: 0.8 * x + (forcing if forcing > -99 else 0), 0, False),
        (for_a_whole_ensemble, 0, False),
        (lambda t, x, forcing: (0.8 * x.T + (t > 1) * forcing).T, 2, True),
        (columns_at_a_later_time, 2, True),
    ],
)
def test_each_member_of_a_vectorised_step_gets_its_own_value(step, onset, is_fast, caplog):
    """There are as many members as components, so a wrong broadcast raises no error."""
    caplog.set_level("INFO", "turbfilter")
    model = models.Map(
        step, initial_state=np.zeros(3), dt=1, vectorised=True, parameters={"forcing": 0}
    )
    unseen = Observations(range(5), np.full((5, 3), np.nan), 1.0)
    result = particles(model, 3, estimate=FORCING).run(unseen, (0, 1), ensemble=True)
    x, forcing = result.ensemble.values, result.forcing_ensemble.values[0]
    for k in range(4):
        np.testing.assert_allclose(x[k + 1], 0.8 * x[k] + (k >= onset) * forcing[:, None])
    assert is_fast != ("one member at a time" in caplog.text)


@pytest.mark.parametrize(
    ("model", "estimate", "message"),
    [
        (models.Lorenz96(), {"dt": 1}, r"'dt' cannot be estimated.*\['forcing'\]"),
        (models.Lorenz96(), {"sites": 1}, r"\['forcing'\]"),
        (models.Lorenz63(), {"roh": 1}, r"\['sigma', 'rho', 'beta'\]"),
        (models.DoubleWell(), FORCING, r"\[\]"),
        (replace(MODEL, parameters={"forcing": print, "rate": 1}), FORCING, r"\['rate'\]"),
        (
            replace(MODEL, step=lambda x, weight: x, parameters={"weight": 1}),
            {"weight": 1},
            "rename",
        ),
        (MODEL, ["forcing"], "must be a dict"),
        (MODEL, {"forcing": 0}, "positive variance"),
        (MODEL, {"forcing": np.inf}, "finite"),
        (MODEL, {"forcing": [1, 1]}, "shape"),
    ],
)
def test_bad_estimates_are_refused(model, estimate, message):
    for kind in filters.ETKF, local:
        with pytest.raises(ValueError, match=message):
            kind(model, estimate=estimate)


def test_the_letkf_refuses_a_flow_and_a_random_step():
    with pytest.raises(ValueError, match="no estimate= for a flow"):
        filters.LETKF(models.NavierStokes(viscosity=0.01), radius=2, estimate={"viscosity": 1})
    rng = np.random.default_rng(0)
    model = replace(
        MODEL, step=lambda x, forcing: rng.normal(x + forcing), parameters={"forcing": 0}
    )
    with pytest.raises(ValueError, match="two different results"):
        local(model, estimate=FORCING).run(RECORD, (0, 1))


def test_the_letkf_learns_nothing_from_times_between_which_the_state_is_unpredictable():
    truth = models.Lorenz96().simulate(5.0 * np.arange(4), spin_up=5).x
    method = local(models.Lorenz96(), members=30, estimate={"forcing": 0.01})
    result = method.run(Observations.of(truth.time, truth, 1.0, seed=1))
    np.testing.assert_allclose(result.forcing_sd, 0.1, rtol=0.1)


def test_with_as_many_members_as_sites_the_values_are_not_spread_over_the_sites():
    def pipe(c, k):  # It starts empty, so at first only its inlet feels the parameter.
        new = c + k * (np.roll(c, 1, -1) - c)
        new[..., 0] = c[..., 0] + k * (10 - c[..., 0])
        return new

    observations = Observations(np.arange(6), np.linspace(0, 5, 6), 0.1, np.eye(1, 6, 2))
    together, apart = (
        filters.ETKF(
            models.Map(pipe, initial_state=np.zeros(6), dt=1, vectorised=v, parameters={"k": 0.4}),
            members=6,
            estimate={"k": 0.01},
        ).run(observations, (0, 0))
        for v in (True, False)
    )
    xr.testing.assert_allclose(together, apart)
