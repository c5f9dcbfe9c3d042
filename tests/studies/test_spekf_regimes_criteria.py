"""The SPEKF study: its measures and illustrations, and criteria that a null filter must fail."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from turbfilter import Observations, filters
from turbfilter.studies.spekf_regimes import (
    conclusions,
    estimation_claims,
    measures,
    model_claims,
    path_claims,
    readings,
    settings,
    skill_claims,
    sweeps,
    true_means,
    wrong_means,
)
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.evidence import Evidence


def scores(**by_filter):
    return xr.DataArray(list(by_filter.values()), {"filter": list(by_filter)}, ("filter", "point"))


class IgnoresTheData(filters.DMF):
    def _assimilate(self, problem, history):
        return super()._assimilate(problem._replace(values=problem.values * np.nan), history)


def figure(number, regime, point, monkeypatch, null):
    if null:
        for name in settings.SHOWN:
            monkeypatch.setitem(settings.FILTERS, name, IgnoresTheData)
    run = sweeps.evaluate(regime, [point], 3, 300, c.SUITE)
    return [claim.falls_short for claim in path_claims.BY_FIGURE[number](run)]


@pytest.mark.parametrize("null", [False, True])
@pytest.mark.parametrize(
    ("number", "regime", "dt", "r"),
    [(1, "I", 0.2, 0.1), (2, "I", 0.2, 2), (3, "I", 0.2, 0.1), (17, "III", 0.08, 0.0008)],
)
def test_filters_that_ignore_the_data_fail(monkeypatch, number, regime, dt, r, null):
    """At Figure 2's noise they beat the observations, and in Figures 3 and 17 they are alike."""
    assert set(figure(number, regime, sweeps.Point(dt, r), monkeypatch, null)) == {null}


def test_a_filter_that_keeps_its_assumed_mean_does_not_recover_it(monkeypatch):
    for name in wrong_means.NAMES:
        monkeypatch.setitem(settings.FILTERS, name, IgnoresTheData)
    monkeypatch.setattr(wrong_means, "REGIMES", {"II": settings.REGIMES["II"]})
    recovery = wrong_means.recovery(seeds=3, duration=400)
    assert float(recovery.left.mean()) == pytest.approx(1, abs=0.2)


def test_a_filter_that_repeats_the_true_means_is_not_skilful_at_them(monkeypatch):
    for name in wrong_means.NAMES:
        monkeypatch.setitem(settings.FILTERS, name, IgnoresTheData)
    means = true_means.mean_errors(seeds=2, duration=100)
    np.testing.assert_allclose(means.error, means.ignoring)
    assert estimation_claims.skilful_at_means(Evidence({}, means)).falls_short
    assert estimation_claims.means_recovered(Evidence({}, means)).verdict == "not reproduced"


def test_a_filter_that_loses_the_mean_of_gamma_is_not_close_to_it(monkeypatch):
    monkeypatch.setitem(settings.FILTERS, "GCF", settings.FILTERS["TEKF, printed"])
    lost = Evidence({}, true_means.mean_errors(seeds=2, duration=100), readings.CLOSE_MEANS)
    assert lost.means.bias.sel(filter="GCF", variable="gamma", regime="III").min() > 1
    assert estimation_claims.means_recovered(lost).falls_short


def parameter_sweep(**by_filter):
    """Return evidence in which each filter's error is a function of the point."""
    points = sweeps.SWEEPS["I_parameters"]
    true = [getattr(settings.REGIMES["I"], point.case) for point in points]
    coordinates = {
        key: ("point", [getattr(p, key) for p in points]) for key in ("dt", "r", "case", "value")
    }
    coordinates |= {"true_value": ("point", true), "filter": list(by_filter), "variable": ["u"]}
    rms = [
        [error(p.case, p.value / value) for error in by_filter.values()]
        for p, value in zip(points, true, strict=True)
    ]
    axes = ("seed", "point", "filter", "variable", "window")
    data = {"rms": (axes, np.reshape(rms, (1, len(points), -1, 1, 1)))}
    return {"I_parameters": xr.Dataset(data, coordinates, {"gamma_hat": 1.2})}


def losing(slope, base=1.0):
    return lambda case, factor: base + slope * abs(np.log(factor))


@pytest.mark.parametrize("reading", ["declared", readings.OVERALL_WORST, readings.OWN_RISE])
@pytest.mark.parametrize(
    ("gcf", "tekf", "wins"),
    [
        (losing(0, base=2), losing(0.3), False),  # GCF is always bad
        (losing(0.1), losing(0, base=2), True),  # its rival is always bad
        (losing(0.3), losing(0.1), False),
    ],
)
def test_a_filter_that_is_always_bad_is_not_the_most_robust(reading, gcf, tekf, wins):
    runs = parameter_sweep(**dict.fromkeys(c.SUITE, losing(0.3)) | {"GCF": gcf, "TEKF": tekf})
    assert conclusions.gcf_is_robust(Evidence(runs, None, reading)).falls_short != wins


@pytest.mark.parametrize("harmful", ["d_gamma", "sigma_u"])
def test_the_worst_parameter_is_the_one_that_harms_most(harmful):
    def error(case, factor):
        return 1 + (0.5 if case == harmful else 0.1) * (factor < 1) * (1 - factor)

    runs = parameter_sweep(**dict.fromkeys(c.SUITE, error))
    claim = conclusions.spekf_weakness(Evidence(runs, None, readings.WORST_PARAMETER))
    assert claim.falls_short == (harmful != "d_gamma")
    assert conclusions.spekf_weakness(Evidence(runs, None)).falls_short  # All lose alike.


@pytest.mark.parametrize(("spekf", "deepest"), [(-1.0, True), (1.2, False)])
def test_a_filter_that_keeps_the_mean_damping_has_not_the_deepest_minima(spekf, deepest):
    values = np.reshape([spekf, -0.5, -0.5, -0.5, -0.5], (1, 1, -1, 1))
    point = {"dt": 1.0, "r": 0.1, "case": "correct", "value": 0.0, "true_value": 0.0}
    run = xr.Dataset(
        {"gamma_at_minima": (("seed", "point", "filter", "window"), values)},
        {"filter": c.SUITE} | {key: ("point", [value]) for key, value in point.items()},
        {"gamma_hat": 1.2},
    )
    evidence = Evidence({"I_time": run, "II_time": run}, None, readings.DEPTH)
    assert estimation_claims.minima(evidence).falls_short != deepest


def test_the_growth_rate_is_that_of_a_log_normal_mean():
    mode = replace(settings.REGIMES["II"], gamma_hat=0.3, d_gamma=2, sigma_gamma=3)
    assert model_claims.growth_rate(mode) == pytest.approx(-0.3 + 9 / 8, abs=0.003)


def test_the_claims_on_long_intervals_fail_at_short_ones(monkeypatch):
    for case in ("CASE_3", "CASE_4"):
        monkeypatch.setattr(model_claims, case, {"II": sweeps.Point(0.1, 0.1)})
    assert all(claim.falls_short for claim in model_claims.long_intervals(2, 200))


@pytest.mark.parametrize(
    ("criterion", "passing", "failing"),
    [(c.no_worse, 1.0, 1.05), (c.better, 0.95, 0.9994), (c.much_better, 0.85, 0.95)],
)
def test_orderings_fail_for_a_tie_or_a_swap(criterion, passing, failing):
    assert not criterion(scores(A=[passing], B=[1]), "A", "B").falls_short
    assert criterion(scores(A=[failing], B=[1]), "A", "B").falls_short
    assert criterion(scores(A=[1], B=[0.8]), "A", "B").falls_short


def test_a_superlative_must_lead():
    table = scores(A=[1.0], B=[1.01], C=[1.0])
    assert not c.best(table, "", "A", ["B"]).falls_short
    assert c.best(table, "", "B", ["A"]).falls_short
    assert c.best(table, "", "A", ["C"]).falls_short


def test_one_filter_that_improves_is_not_outvoted():
    losses = scores(**dict.fromkeys(c.SUITE, (1.2,) * 4) | {"SDMF": (1.2, 1.2, 1.2, 0.43)})
    assert c.each("", losses, c.SUITE, low=1).verdict == "partly"


def test_a_gap_that_only_grows_with_the_errors_does_not_count():
    def verdict(worst):
        table = scores(**dict.fromkeys(c.SUITE, (1, 2, 4)) | {"TEKF": worst})
        settings_ = {"r": ("point", [0.1, 0.3, 1]), "dt": ("point", [0.1] * 3)}
        return skill_claims._gap_grows(table.assign_coords(settings_), "r").verdict

    assert verdict((1.5, 2.8, 5)) == "not reproduced"
    assert verdict((1.5, 3.2, 7)) == "reproduced"


def test_false_stability_must_be_frequent_and_not_spekfs_too():
    def holds(tangent, spekf):
        shares = scores(SDMF=[tangent], TEKF=[tangent], SPEKF=[spekf])
        return not c.false_stability(shares, "").falls_short

    assert [holds(0.2, 0), holds(0.001, 0), holds(0.2, 0.3)] == [True, False, False]


def test_the_observations_rarely_count_as_diverged():
    case = settings.realisation("II", 100, 0)
    scorer = measures.Scorer(case, 1.8, [(40, 60)])
    (window,) = scorer.windows
    assert window.stop - window.start == 11
    noise = np.random.default_rng(0).normal(size=(50_000, 11, 2)) * np.sqrt(0.3 / 2)
    rms = np.sqrt((noise**2).sum(axis=2).mean(axis=1))
    assert np.mean(rms > scorer.chance_limit(0.3)) == pytest.approx(measures.FALSE_ALARMS, rel=0.15)


def test_the_climatology_is_what_a_filter_without_data_gives():
    case = settings.realisation("I", 100, 0)
    scorer = measures.Scorer(case, 0.2, [(20, 100)])
    free = IgnoresTheData(case.model).run(case.observe(0.2, 1))
    estimates = {name: free[name].values for name in measures.VARIABLES}
    np.testing.assert_allclose(scorer.climatology(), scorer.errors(estimates), 1e-4)


@pytest.mark.parametrize(("name", "diverged"), [("SPEKF", 0), ("TEKF, printed", 0), ("GCF", 1)])
def test_the_unlabelled_estimates_are_those_of_the_public_filter(name, diverged):
    case = settings.realisation("II", 40, 0)
    record, wrong = case.observe(0.2, 0.1), {"b_hat": 0.3 + 1j, "sigma_u": 0.3}
    values = np.where((record.times > 10) & bool(diverged), 1e120, record.values)
    record = replace(record, values=values)
    expected, ours = case.assimilate(name, record, wrong), case.estimator(record, wrong)(name)
    assert expected.attrs["diverged"] == diverged
    for variable in expected.data_vars:
        np.testing.assert_array_equal(ours[variable], expected[variable])


@pytest.mark.parametrize("seed", range(3))
def test_the_quiescent_interval_is_centred_on_an_unstable_episode(seed):
    case = settings.realisation("II", 840, seed)
    burst, _, quiet = (case.truth.sel(time=slice(*span)) for span in case.intervals)
    centre, half = quiet.sizes["time"] // 2, round(settings.EPISODE / settings.SAMPLING / 2)
    assert quiet.gamma[centre - half : centre + half].mean() < 0
    assert abs(quiet.u).max() < abs(burst.u).max() / 3
    assert abs(burst.u).max() == abs(case.truth.u.sel(time=slice(30, 830))).max()


def test_the_relaxing_tekf_solves_its_equation():
    m, (u0, b0, gamma0), T = settings.REGIMES["II"], (1 - 2j, 0.3 + 0.1j, -0.4), 0.7

    def tendency(t, u):
        b = b0 * np.exp(complex(-m.gamma_b, m.omega_b) * t)
        gamma = m.gamma_hat + (gamma0 - m.gamma_hat) * np.exp(-m.d_gamma * t)
        forcing = np.exp(1j * m.forcing_frequency * t)
        return complex(-gamma0, m.omega) * u + b + forcing - u0 * gamma

    prior = filters.Prior([u0.real, u0.imag, b0.real, b0.imag, gamma0], np.eye(5))
    result = filters.TEKF(m, form="relaxing").run(
        Observations([0, T], np.full(2, np.nan, complex), 1.0), prior
    )
    expected = solve_ivp(tendency, (0, T), [u0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert result.u.values[-1] == pytest.approx(expected, rel=1e-7)
