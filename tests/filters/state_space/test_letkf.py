"""The LETKF and 3DVAR of state-space models. test_plain_*.py hold them to their formulas."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from lorenz96_problem import RING, twin
from turbfilter import CollapseWarning, DivergenceWarning, Observations, filters, models
from turbfilter.filters import collapse
from turbfilter.numerics import tiles, workers


def published_error(result, truth):
    return float(np.sqrt(((result.x - truth) ** 2).mean("component"))[200:].mean())


@pytest.mark.parametrize(("side", "largest"), [(8, 1.0), (8, 3.0), (24, 1e3), (40, 1e7)])
def test_the_inverse_root_is_that_of_the_eigenvalues(side, largest):
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(side, side)))[0]
    values, out = np.geomspace(1, largest, side), np.empty((side, side))
    tiles.inverse_root((Q * values) @ Q.T, largest, out, np.empty((2, side, side)))
    np.testing.assert_allclose(out, (Q / np.sqrt(values)) @ Q.T, atol=1e-12 + 1e-15 * largest)


@pytest.mark.parametrize("verb", ["run", "smooth"])
def test_without_localisation_it_is_the_etkf(verb):
    model = replace(RING, noise_variance=0.01)
    truth, record = twin(12, model=model)
    shared, prior = {"members": 30, "inflation": 1.1, "lag": 3}, (truth[0], 1.0)
    ours, theirs = (
        getattr(method, verb)(record.skipping(1), prior, covariances=True).drop_vars(
            "log_likelihood"
        )
        for method in (filters.LETKF(model, radius=np.inf, **shared), filters.ETKF(model, **shared))
    )
    xr.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("rotate", [False, True])
def test_seven_members_reach_the_published_score_and_smoothing_improves_it(rotate):
    truth, record = twin(2000)
    method = filters.LETKF(RING, members=7, inflation=1.04, radius=7.3, rotate=rotate)
    error = published_error(method.run(record), truth)
    assert error == pytest.approx(0.22, rel=0.1)
    assert published_error(method.smooth(record), truth) < 0.85 * error


def test_relaxation_gives_back_its_share_of_the_sd():
    _, record = twin(1)
    none, half, whole = (
        filters.LETKF(RING, radius=3, relaxation=share).run(record, (0, 9)) for share in (0, 0.5, 1)
    )
    unseen = filters.LETKF(RING, radius=3).run(
        replace(record, values=np.nan * record.values), (0, 9)
    )
    np.testing.assert_allclose(whole.x_sd, unseen.x_sd)
    np.testing.assert_allclose(half.x_sd, (none.x_sd + whole.x_sd) / 2)
    np.testing.assert_array_equal(half.x, none.x)


def test_observations_lie_where_any_kind_of_operator_looks():
    def moving(t, x):
        return x[round(20 * t) % 4 :: 4]

    method = filters.LETKF(RING, members=10, radius=3)
    stack = np.array([np.eye(40)[k % 4 :: 4] for k in range(6)])
    pairs = np.eye(40)[:30] + 1e-3 * np.eye(40)[10:]
    for matrix, function in (
        (stack[1], lambda x: x[1::4]),
        (stack, moving),
        (pairs, lambda x: x[:30] + 1e-3 * x[10:]),
    ):
        _, record = twin(6, operator=matrix)
        ours = method.run(replace(record, operator=function))
        xr.testing.assert_allclose(ours, method.run(record), atol=1e-10)


def test_a_users_model_is_local_in_its_own_coordinates():
    model = models.Linear(np.eye(4), noise_variance=0.0)
    places = [[0, 0], [9.5, 0], [0, 9.5], [5, 5]]
    record, prior = Observations([0], [3.0], 1.0, np.eye(4)[:1]), (0, np.ones((4, 4)) + np.eye(4))

    def moved(**layout):
        result = filters.LETKF(model, radius=1, locations=places, **layout).run(record, prior)
        return (result.x != result.x_forecast)[0].values.tolist()

    assert moved() == [True, False, False, False]
    assert moved(period=10) == [True, True, True, False]
    assert moved(period=[10, np.inf]) == [True, True, False, False]


def test_threads_and_pieces_change_no_number():
    model = models.Lorenz96(sites=600, noise_variance=0.01, dt=0.005)
    truth = model.simulate(0.05 * np.arange(5), spin_up=5)
    record = Observations.of(truth.time, truth.x, 1.0, seed=1)
    method = filters.LETKF(model, members=20, radius=3, rotate=True, inflation=1.05)
    prior = truth.x[0], 1.0
    whole = method.run(record, prior, threads=1)
    xr.testing.assert_identical(whole, method.run(record, prior, threads=3))
    rest = method.run(record[2:], method.run(record[:2], prior))
    np.testing.assert_array_equal(rest.x, whole.x[2:])


def test_only_a_long_run_shows_progress(capsys, monkeypatch):
    method, (_, record) = filters.LETKF(RING, radius=3), twin(3)
    method.run(record)
    monkeypatch.setattr(workers, "QUIET_SECONDS", 0)
    method.run(record, progress=False)
    assert capsys.readouterr().err == ""
    method.run(record)
    assert "LETKF" in capsys.readouterr().err


def test_a_collapse_is_reported_with_its_remedy_and_an_outlier_is_not():
    _, record = twin(200)
    with pytest.warns(CollapseWarning, match="shorten the radius") as caught:
        filters.LETKF(RING, members=4, radius=30).run(record)
    assert caught[0].filename == __file__
    with pytest.warns(CollapseWarning, match="localise"):
        filters.ETKF(RING, members=7).run(record, (2, 13))
    values = record.values.copy()
    values[100, 3] += 15
    with warnings.catch_warnings(action="error"):
        filters.LETKF(RING, radius=5, inflation=1.05).run(replace(record, values=values))


def test_a_collapse_of_a_few_sites_is_reported():
    normalised_innovations = np.random.default_rng(0).normal(size=(200, 4000))
    collapse.warn_if_collapsed("healthy", np.arange(200.0), normalised_innovations, "")
    normalised_innovations[100:140, 50:70] *= 3
    with pytest.warns(CollapseWarning, match="between times 100 and 139") as caught:
        collapse.warn_if_collapsed("it", np.arange(200.0), normalised_innovations, "")
    assert len(caught) == 1


def test_an_overflow_is_a_divergence():
    _, record = twin(10)
    with pytest.warns(DivergenceWarning):
        result = filters.LETKF(RING, radius=3).run(replace(record, noise_variance=1e12), (0, 1e8))
    assert result.diverged
    assert result.x[-1].isnull().all()


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        (RING, {"radius": 0}, "radius"),
        (RING, {"radius": np.nan}, "radius"),
        (RING, {"members": 1}, "members"),
        (RING, {"inflation": 0.9}, "inflation"),
        (RING, {"relaxation": 2}, "relaxation"),
        (RING, {"blend": 0.5}, "no blend"),
        (RING, {"locations": [1, 2]}, "40 numbers"),
        (RING, {"period": -1}, "period"),
        (models.Lorenz63(), {}, "locations="),
        (models.TBHi(), {}, "state-space model"),
    ],
)
def test_bad_settings_are_named(model, settings, words):
    with pytest.raises(ValueError, match=words):
        filters.LETKF(model, **{"radius": 2} | settings)


def test_3dvar_reaches_the_published_score_and_continues():
    truth, whole = twin(1000)
    B = 0.02 * np.cov(truth.T)
    method = filters.ThreeDVar(RING, background=B / 2, inflation=2)
    assert published_error(method.run(whole), truth) == pytest.approx(0.41, rel=0.1)

    values = whole.values[:6].copy()
    values[2], values[3, ::2] = np.nan, np.nan
    record = replace(whole[:6], values=values)
    result = method.run(record, (0, np.inf))
    rest = method.run(record[3:], method.run(record[:3], (0, 1)))
    np.testing.assert_array_equal(rest.x, result.x[3:])


def test_3dvar_takes_its_background_as_a_noise_variance_is_given():
    _, record = twin(3)
    first, *others = (
        filters.ThreeDVar(RING, background=B).run(record) for B in (2, [2] * 40, 2 * np.eye(40))
    )
    assert all(first.identical(other) for other in others)
    for bad in (-1, np.ones(3), "wide"):
        with pytest.raises(ValueError, match="background"):
            filters.ThreeDVar(RING, background=bad)
