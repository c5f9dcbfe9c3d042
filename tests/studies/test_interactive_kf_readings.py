"""The readings of Bürger & Cane (1994), and the inflation, against independent calculations."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import notebooks
from lessons import LESSONS, cells
from turbfilter import Observations, filters, models, plain
from turbfilter.studies.claims import holds
from turbfilter.studies.interactive_kf import delta, inflation, results, statements, tracking
from turbfilter.studies.interactive_kf.readings import READINGS
from turbfilter.studies.interactive_kf.settings import CONVENTIONS, figure_setting, twin
from turbfilter.studies.interactive_kf.tables import Tables

DECAY = np.exp(-1.8)  # of an error in a well, over one step


def step(x):
    return x / np.sqrt(x * x * (1 - DECAY) + DECAY)


def exact(x):
    return (step(x + 1e-6) - step(x - 1e-6)) / 2e-6


def euler(x):
    return 1 + 0.9 * (1 - 3 * x**2)


def assert_follows(result, values, name, tangent, Q, inflation=1):
    """Each analysis follows from the one before it by the plain EKF or IKF, with R = 1."""
    x, P, one = result.x.values, result.x_sd.values[..., None] ** 2, np.eye(1)
    model = step, lambda x: np.diag(tangent(x)), Q * one
    for k in range(1, len(x)):
        start = x[k - 1], inflation * P[k - 1], np.array([[np.nan], values[k]])
        if name == "IKF3":
            regimes = np.array([[1.0], [-1.0], [0.0]])
            expected = plain.interactive_kalman_filter(*start, one, one, *model, regimes)
        else:
            expected = plain.extended_kalman_filter(*start, one.dot, lambda x: one, one, *model)
        assert x[k].item() == pytest.approx(expected[0][1].item(), abs=1e-6)
        assert P[k].item() == pytest.approx(expected[1][1].item(), rel=1e-6)


def test_every_listed_reading_has_its_own_convention():
    assert list(CONVENTIONS) == READINGS.names
    assert len(set(CONVENTIONS.values())) == len(CONVENTIONS)


def test_a_notebook_with_the_parameter_names_every_reading():
    own = [path for path in LESSONS if path.parent.name == "interactive_kf"]
    for path in (path for path in own if "reading" in notebooks.defaults(path)):
        assert all(f'"{name}"' in cells(path, "parameters")[0] for name in READINGS.names)


@pytest.mark.parametrize(
    ("reading", "name", "tangent", "Q"),
    [
        ("declared", "EKF", lambda x: euler(step(x)), 0.15),
        ("at the analysis", "EKF", euler, 0.15),
        ("exact tangent", "EKF", lambda x: exact(step(x)), 0.15),
        ("printed equations", "EKF", exact, 0.15),
        ("at the analysis", "IKF3", euler, 0.15),
        ("exact tangent", "IKF3", exact, 0.15),
        ("noise times dt", "IKF3", euler, 0.14),
    ],
)
def test_a_reading_gives_the_filter_that_it_describes(reading, name, tangent, Q):
    case = twin("double_well", 0.1, 1.0, 600, 0, reading=reading)
    assert_follows(case.assimilate(name, 0.05), case.observations.rows, name, tangent, Q)


@pytest.mark.parametrize("name", ["local EKF", "IKF3"])
def test_an_inflation_multiplies_the_variance_and_leaves_the_weights(name):
    case = twin("double_well", 0.1, 1.0, 600, 0)
    result = case.run(inflation.inflated(case.method(name, 0.0), 1.5))
    assert_follows(result, case.observations.rows, name, euler, 0.1, inflation=1.5)


@pytest.mark.parametrize("name", ["EKF", "IKF3"])
@pytest.mark.parametrize("system", ["double_well", "lorenz63"])
def test_the_tables_bare_runs_have_the_numbers_of_the_public_run(system, name):
    case = twin(system, 0.1, 1.0, 700, 0)
    method = case.method(name, 0.05)
    head = Observations(case.observations.times[:500], case.observations.values[:500], 1.0)
    former = method.run(head, filters.Prior(case.truth[0], 1.0), covariances=True)
    prior = filters.Prior(case.truth[0], former.covariance.values[-1])
    expected, history = method.run(case.observations, prior), case.history(method)
    np.testing.assert_array_equal(history.mean, expected.x)
    np.testing.assert_array_equal(history.sd, expected.x_sd)


def test_the_inflated_ikf_of_a_linear_model_is_the_inflated_ekf():
    model = models.Linear([[0.9, 0.2], [-0.2, 0.9]], noise_variance=0.1)
    values = np.random.default_rng(0).normal(size=(30, 2))
    record, prior = Observations(np.arange(30), values, 1.0).skipping(1), filters.Prior([0, 0], 1.0)
    ekf, ikf = (
        inflation.inflated(method, 1.3).run(record, prior)
        for method in (filters.EKF(model), filters.IKF(model, [[0.0, 0.0]]))
    )
    xr.testing.assert_allclose(ekf[["x", "x_sd"]], ikf[["x", "x_sd"]])


@pytest.mark.parametrize(
    ("reading", "variance"),
    [
        ("declared", 1e-3 * DECAY**2),
        ("noise times dt", 9e-4 * DECAY**2),
        ("noise after the step", 1e-3),
    ],
)
def test_a_reading_forces_the_truth_as_it_says(reading, variance):
    x = twin("double_well", 1e-3, 1.0, 40_000, 0, reading=reading).truth[:, 0]
    assert np.var(x[1:] - step(x[:-1])) == pytest.approx(variance, rel=0.04)


def test_the_caption_replaces_only_the_values_of_the_text():
    given = {"mu": 1e-5, "nu": 0.1, "psi": 49.0}
    captioned = {"mu": 1e-3, "nu": 0.1, "psi": 100.0}
    assert figure_setting("lorenz63", "Figure 5 caption", **given) == captioned
    assert figure_setting("lorenz63", "declared", **given) == given
    assert figure_setting("double_well", "Figure 5 caption", **given) == given
    sizes = {"system": "lorenz63", "names": ["EKF"], "steps": 600, "seeds": 1}
    read = tracking.track(**sizes, **given, reading="Figure 5 caption")
    xr.testing.assert_identical(read, tracking.track(**sizes, **captioned))


@pytest.fixture(scope="module")
def each_reading():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(results, "stored", lambda run, *named, **sizes: run(*named, **sizes))
        tables = Tables(2, 3000, 600)
        tables.families["double_well"] = delta.delta_matrices("double_well", **tables.sizes)
        yield results.under_each_reading(tables)


@pytest.mark.parametrize("reading", ["at the analysis", "printed equations"])
def test_runs_that_are_shared_between_readings_equal_fresh_ones(each_reading, reading):
    shared = each_reading[reading].runs("double_well").delta
    fresh = delta.some_cells("double_well", reading, shared["filter"].values, 2, 3000).delta
    np.testing.assert_array_equal(shared, fresh)


def test_a_statement_is_judged_under_the_readings_that_can_affect_it(monkeypatch):
    def criterion(found):
        return holds("it", "", "", found.convention.tangent == "euler")

    statement = replace(statements.CONCLUSIONS[0], criterion=criterion, readings=())
    monkeypatch.setattr(statements, "CONCLUSIONS", (statement,))
    monkeypatch.setattr(statements, "DETAILS", ())
    (claim,) = statements.judged(Tables(2, 0, 0), statement.exhibit)
    assert list(claim.other_readings) == list(statements.GENERAL)
    assert (claim.row()["readings"], claim.row()["readings_holding"]) == ("5", "3")
    assert "falls short under: exact tangent; printed equations" in claim.basis
