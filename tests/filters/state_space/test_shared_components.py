"""The LETKF's estimate of a bias in many sensors, and of a parameter of the whole model."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from pieces import in_pieces
from turbfilter import CollapseWarning, Observations, filters, models, scores


def ring_with_bias_and_forcing(z):
    rates = np.zeros(42)
    for j in range(40):
        rates[j] = (z[(j + 1) % 40] - z[(j - 2) % 40]) * z[(j - 1) % 40] - z[j] + z[41]
    return rates


START = np.append(models.Lorenz96().simulate([0], spin_up=20).x[0], [1.0, 8.0])
RING = models.ODE(ring_with_bias_and_forcing, initial_state=START, dt=0.05)
BIASED = np.c_[np.eye(40), np.ones(40), np.zeros(40)]
PRIOR = START - np.append(np.zeros(40), [1, 1]), 1.0
LETKF = filters.LETKF(
    RING, radius=4, members=12, inflation=1.03, locations=np.arange(42) % 40, period=40
)


def twin(model, cycles, seed=0, operator=BIASED):
    truth = model.simulate(0.05 * np.arange(cycles), seed).x
    return truth, Observations.of(truth.time, truth, 1.0, seed=seed + 10, operator=operator)


@pytest.mark.parametrize("drift", [0, 1e-4])
def test_a_bias_and_a_forcing_have_honest_error_bars(drift):
    model, squares = replace(RING, noise_variance=np.append(np.zeros(40), [drift] * 2)), []
    for seed in range(4):
        truth, record = twin(model, 200, seed)
        result = replace(LETKF, model=model, seed=seed).run(record, PRIOR)
        assert scores.rmse(result.x[100:, :40], truth[100:, :40]) < 0.3
        assert 8000**-0.5 < result.x_sd[-1, 40] < 0.1  # No filter can beat the mean of all values.
        assert result.x_sd[-1, 41] < 0.15
        squares.append(((result.x - truth) / result.x_sd)[50:, 40:] ** 2)
    np.testing.assert_array_less(np.mean(squares, axis=(0, 1)), 2)


@pytest.mark.parametrize("verb", ["run", "smooth"])
@pytest.mark.parametrize("correlation", [0, 0.3])
def test_with_known_sites_the_shared_components_have_the_kalman_analysis(verb, correlation):
    """Then nothing is left to sample. One component forces all sites, and one is a bias."""
    F, G = np.diag([0.8] * 6 + [1, 0.9]), np.c_[np.eye(6), np.linspace(1, 2, 6), np.zeros(6)]
    F[:6, 7] = np.linspace(0.5, 1, 6)
    model, P = models.Linear(F), np.zeros((8, 8))
    P[6:, 6:] = [[4, 1], [1, 2]]
    values = np.random.default_rng(0).normal(size=(5, 6))
    values[1, :2] = values[3] = np.nan
    record = Observations(range(5), values, np.eye(6) + correlation, G)
    local = filters.LETKF(model, radius=0.4, members=4, locations=np.arange(8) % 6)
    ours, exact = (
        getattr(method, verb)(record, (1, P), covariances=True).drop_vars("log_likelihood")
        for method in (local, filters.KalmanFilter(model))
    )
    xr.testing.assert_allclose(ours, exact, atol=1e-9)


@pytest.mark.parametrize("verb", ["run", "smooth"])
@pytest.mark.parametrize("shared", ["a bias", "a reference sensor"])
def test_many_members_approach_the_kalman_filter(shared, verb):
    F = np.diag([0.7] * 7 + [1 if shared == "a bias" else 0.7])
    model, G = models.Linear(F, noise_variance=[0.5] * 7 + [0.05]), np.c_[np.eye(7), -np.ones(7)]
    truth = model.simulate(range(12)).x
    record = Observations.of(truth.time, truth, 0.3, seed=1, operator=G)
    local = filters.LETKF(model, radius=0.4, members=200, locations=range(8), lag=12)
    ours, exact = (getattr(m, verb)(record, (0, 1)) for m in (local, filters.KalmanFilter(model)))
    assert scores.rmse(ours.x, exact.x) < 0.25 * float(exact.x_sd.mean())
    # Localisation drops the correlation that the bias's past leaves between the sites. It matters
    # most to the smoother, whose sd of this quickly drifting bias is 14% too small.
    loss = 0.1 if verb == "run" else 0.2
    np.testing.assert_allclose(ours.x_sd.mean("time"), exact.x_sd.mean("time"), rtol=loss)
    np.testing.assert_allclose(ours.sensitivity.mean("time"), exact.sensitivity.mean("time"), 0.15)


def test_the_place_of_a_constant_does_not_matter_and_its_members_show_its_spread():
    record = twin(RING, 10)[1]
    result = LETKF.run(record, PRIOR, ensemble=True)
    moved = replace(LETKF, locations=np.append(np.arange(40), [17, 23]))
    xr.testing.assert_allclose(moved.run(record, PRIOR, ensemble=True), result, atol=1e-9)
    np.testing.assert_allclose(result.ensemble.mean("member"), result.x, atol=1e-12)
    np.testing.assert_allclose(result.ensemble.std("member", ddof=1)[:, 40:], result.x_sd[:, 40:])


@pytest.mark.parametrize("rotate", [False, True])
def test_pieces_give_one_run_when_a_bias_appears_only_later(rotate):
    model, stack = replace(RING, noise_variance=1e-3), np.tile(BIASED, (12, 1, 1))
    stack[:4, :, 40] = 0
    method, record = replace(LETKF, model=model, rotate=rotate), twin(model, 12, 0, stack)[1]
    pieces = in_pieces(method, record, PRIOR, range(1, 12))
    xr.testing.assert_allclose(pieces, method.run(record, PRIOR), atol=1e-9)


def test_more_shared_components_than_members_are_refused_by_name():
    with pytest.raises(ValueError, match=r"components \[40, 41\] are shared.*raise members"):
        replace(LETKF, members=2).run(twin(RING, 2)[1], PRIOR)


def test_a_wrong_operator_is_not_blamed_on_the_ensemble_alone():
    record = replace(twin(RING, 60)[1], operator=BIASED[::-1])
    with pytest.warns(CollapseWarning, match="several possible causes.*wrong operator"):
        LETKF.run(record, (START, np.append(np.ones(40), [0, 0])))


def footprints(centres, width):
    return np.exp(-(((centres[:, None] - np.arange(40) + 20) % 40 - 20) ** 2) / (2 * width**2))


SITES, EVERY = np.eye(40), np.ones((40, 1))


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        (np.c_[SITES, EVERY, np.arange(40)], [40, 41]),
        (np.c_[SITES, np.kron(np.eye(2), np.ones((20, 1)))], [40, 41]),
        (np.c_[footprints(np.arange(40), 2), 1e4 * EVERY, 0 * EVERY], [40]),
        (np.c_[footprints(np.arange(40), 5), 0 * EVERY, 0 * EVERY], []),
        (np.c_[footprints(np.linspace(15, 25, 40), 2), 0 * EVERY, 0 * EVERY], []),
        (np.c_[np.r_[SITES, SITES[[5] * 4], EVERY.T], np.zeros((45, 2))], []),
    ],
    ids=["offset and slope", "two groups", "other units", "wide", "crowded", "points and a mean"],
)
def test_only_what_ties_distant_sensors_together_is_shared(operator, expected):
    """A shared component has the exact spread of the prior, and any other a sample's."""
    method = replace(LETKF, model=models.Linear(np.eye(42)))
    unseen = Observations([0], np.full((1, len(operator)), np.nan), 1.0, operator)
    sd = method.run(unseen, (0, 1)).x_sd[0]
    assert np.flatnonzero(abs(sd - 1) < 1e-12).tolist() == expected


def test_a_negligible_edit_of_the_members_has_a_negligible_effect():
    record = twin(RING, 20)[1]
    first = LETKF.run(record[:10], PRIOR, ensemble=True)
    edited = LETKF.run(record[10:], first.assign(ensemble=first.ensemble + 1e-12))
    np.testing.assert_allclose(edited.x_sd, LETKF.run(record[10:], first).x_sd, rtol=1e-5)
