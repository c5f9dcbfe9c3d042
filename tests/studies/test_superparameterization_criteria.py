"""The study judges no claim, so these guard its experiment against known artefacts."""

import numpy as np
import pytest

from turbfilter import Observations, filters, scores
from turbfilter.studies.superparameterization import experiments
from turbfilter.studies.superparameterization.experiments import INTERVAL, NOISE_VARIANCE, POINTS

SETTLED = slice(10, None)


def errors(sparsity, closures, cycles):
    U, start = experiments.truth(cycles * INTERVAL, INTERVAL), experiments.climatology()
    operator = np.eye(POINTS)[::sparsity]
    record = Observations.of(U.time, U, NOISE_VARIANCE, seed=1, operator=operator)
    estimates = {"none": experiments.interpolate(record.values, operator, start)[0]}
    for name in closures:
        method = filters.ETKF(experiments.model_with(name), members=100)
        estimates[name] = method.run(record, start).x.values
    return {name: scores.rmse(x[SETTLED], U[SETTLED]) for name, x in estimates.items()}


def test_a_forced_prior_corrects_the_mean_that_its_closure_gets_wrong():
    assert errors(4, ["bare truncation"], 20)["bare truncation"] < 1.5 * np.sqrt(NOISE_VARIANCE)


def test_the_settings_leave_the_closures_something_to_do():
    error = errors(16, ["exact", "constant"], 60)
    assert error["exact"] < 0.97 * error["constant"]
    assert error["exact"] < 0.95 * error["none"]


def test_interpolation_knows_its_own_error():
    U, operator = experiments.truth(100, INTERVAL), np.eye(POINTS)[::16]
    record = Observations.of(U.time, U, NOISE_VARIANCE, seed=1, operator=operator)
    estimate, sd = experiments.interpolate(record.values, operator, experiments.climatology())
    assert scores.rmse(estimate, U) == pytest.approx(np.sqrt(np.mean(sd**2)), rel=0.05)


def test_the_constant_closure_has_no_bias():
    usual = experiments.usual_values()
    constant, exact = (experiments.CLOSURES[name](usual) for name in ("constant", "exact"))
    assert constant == pytest.approx(exact.mean(), rel=0.005)
