"""A region's filter and smoother, against conditioning one Gaussian over all places and times."""

from dataclasses import replace

import numpy as np
import pytest

from own_data_helpers import eddies
from turbfilter.own_data.field.record import Record
from turbfilter.own_data.field.region import kalman, layout
from turbfilter.own_data.field.region.climate import Climate
from turbfilter.own_data.field.region.covariance import Blend
from turbfilter.own_data.field.region.method import MODES, Memory, Regional
from turbfilter.own_data.field.stations import Stations, places_of

NOISE, DAMPING = 0.004, 0.15
BLEND = Blend(weight=0.6, rough=0.01, local=0.5, reach=3.0, lengths=(2.0, 3.0), typical=1.0)
TIMES = np.array([0, 1, 2, 4, 5, 5.5, 9, 10, 11])
AS_PREDICTED = np.array([(0.0, 1.0), (1.0, 1.0)])


def method(shape, wraps=(False, False)):
    train = eddies(30, shape).values.reshape(30, -1)
    climate = Climate.of(train, places_of([np.arange(size) for size in shape]))
    memory = Memory(DAMPING, 1, dict.fromkeys(MODES, AS_PREDICTED), list(MODES), False)
    return Regional(climate, BLEND, shape, wraps, AS_PREDICTED, DAMPING, memory), train


def conditioned(region, train, record, smooth):
    """The module's formula for the covariance, and Bayes' rule."""
    r2 = 0
    for at, length, size, wraps in zip(
        region.climate.places.T, BLEND.lengths, region.shape, region.wraps, strict=True
    ):
        distance = at[:, None] - at
        r2 += (
            (size / np.pi * np.sin(np.pi * distance / size) if wraps else distance) / length
        ) ** 2
    r, size = np.sqrt(5 * r2), np.sqrt(train.std(axis=0, ddof=1))
    matern = 0.99 * (1 + r + r**2 / 3) * np.exp(-r) + 0.01 * (r == 0)
    C = 0.4 * np.cov(train.T) * np.exp(-r2 / 18) + 0.6 * np.outer(size, size) * matern
    H, when = record.stations.weights.toarray()[record.station], record.times[record.step]
    S = H @ C @ H.T * np.exp(-DAMPING * abs(when[:, None] - when)) + NOISE * np.eye(len(H))
    means, sds = [], []
    for time in record.times:
        used = smooth | (when <= time)
        cross = (C @ H.T * np.exp(-DAMPING * abs(time - when)))[:, used]
        gain = np.linalg.solve(S[np.ix_(used, used)], cross.T).T
        means.append(train.mean(axis=0) + gain @ (record.values - H @ train.mean(axis=0))[used])
        sds.append(np.sqrt(np.diag(C) - (gain * cross).sum(axis=1)))
    return np.reshape(means, (-1, *region.shape)), np.reshape(sds, (-1, *region.shape))


def observed(kind, region, share=0.4):
    rng, shape, wraps = np.random.default_rng(0), region.shape, region.wraps
    if kind == "scattered":
        step = np.sort(rng.choice([1, 2, 3, 5, 8], 60))
        station, stations = np.arange(60), Stations.scattered(rng.random((60, 2)) * 5, shape, wraps)
    else:
        stations = Stations.on_grid([np.arange(0.0, size, 2) for size in shape], shape, wraps)
        if "means" in kind:
            edges = [np.arange(0, size, 3)[:, None] + [-0.5, 2.5] for size in shape]
            stations = Stations.cells(edges, shape, wraps)
        seen = rng.random((len(TIMES), len(stations))) < (1 if "whole" in kind else share)
        seen[[0, 4]] = False
        step, station = np.nonzero(seen)
    record = Record(TIMES, step, station, np.zeros(len(step)), stations)
    return replace(record, values=record.sample(eddies(9, shape, seed=1).values.reshape(9, -1)))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("kind", ["points", "whole points", "means", "whole means", "scattered"])
def test_one_patch_gives_the_conditional_mean_and_sd(kind, smooth, monkeypatch):
    monkeypatch.setattr(kalman, "BLOCK", 4)
    region, train = method((6, 9))
    record = observed(kind, region)
    mean, sd = region.estimate(record, NOISE, lambda: None, smooth)
    exact_mean, exact_sd = conditioned(region, train, record, smooth)
    np.testing.assert_allclose(mean, exact_mean, atol=2e-3)
    np.testing.assert_allclose(sd, exact_sd, rtol=3e-3)


def test_many_observations_of_one_time_are_compressed_without_loss():
    region, train = method((6, 6))
    record = observed("scattered", region)
    record = replace(record, step=np.r_[np.ones(58, int), 3, 3])
    for ours, exact in zip(
        region.estimate(record, NOISE, lambda: None, True),
        conditioned(region, train, record, True),
        strict=True,
    ):
        np.testing.assert_allclose(ours, exact, atol=2e-3)


@pytest.mark.parametrize("wraps", [False, True])
def test_overlapping_patches_lose_little(wraps, monkeypatch):
    monkeypatch.setattr(layout, "MOST_NODES", 120)
    region, train = method((26, 40), (False, wraps))
    record, patches = observed("points", region, 0.25), []
    mean, sd = region.estimate(record, NOISE, lambda: patches.append(1), True)
    exact_mean, exact_sd = conditioned(region, train, record, True)
    assert len(patches) >= 4
    assert np.sqrt(np.mean(((mean - exact_mean) / exact_sd) ** 2)) < 0.1  # adds 0.5 % to the error
    np.testing.assert_allclose(sd, exact_sd, rtol=0.03)


def test_without_memory_the_patches_and_the_whole_region_agree():
    region, _ = method((6, 9))
    record = observed("points", region, 0.8)
    forgetful = replace(region, memory=region.memory._replace(damping=1e3))
    for by_patches, at_once in zip(
        forgetful.estimate(record, NOISE, lambda: None),
        replace(region, memory=None, damping=1e3).estimate(record, NOISE, lambda: None),
        strict=True,
    ):
        np.testing.assert_allclose(by_patches, at_once, atol=1e-3)
