"""Each reading of the SPEKF study changes what it says that it changes."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from turbfilter import filters, scores
from turbfilter.studies.claims import within
from turbfilter.studies.spekf_regimes import (
    conclusions,
    overview,
    readings,
    settings,
    skill_plots,
    sweeps,
    variants,
    views,
)
from turbfilter.studies.spekf_regimes import criteria as c
from turbfilter.studies.spekf_regimes.evidence import Evidence, Statement

SEEDS, DURATION, DT, R = 3, 100, 1.0, 0.05


@pytest.fixture(scope="module")
def run():
    return sweeps.evaluate("II", [sweeps.Point(DT, R)], SEEDS, DURATION)


def by_hand(method, **truth):
    """Return each seed's RMS error of u, from the library alone."""
    errors = []
    for seed in range(SEEDS):
        case = settings.realisation("II", DURATION, seed, **truth)
        estimate = method(replace(settings.REGIMES["II"], **truth)).run(case.observe(DT, R))
        kept = estimate.u.sel(time=slice(settings.TRANSIENT, None))
        errors.append(scores.rmse(kept, case.truth.u.sel(time=kept.time)))
    return np.array(errors)


def printed(mode):
    return filters.TEKF(mode, form="printed")


@pytest.mark.parametrize(
    ("reading", "method", "average"),
    [
        ("declared", filters.TEKF, np.median),
        (readings.MEAN, filters.TEKF, np.mean),
        (readings.PRINTED, printed, np.median),
    ],
)
def test_the_claims_and_the_figures_get_the_same_score(run, reading, method, average):
    expected = average(by_hand(method))
    judged = Evidence({"II_time": run}, None, reading).correct("II")
    assert judged.sel(filter="TEKF", draw=0).item() == pytest.approx(expected)
    table = skill_plots._numbers(run, skill_plots.LAYOUTS[11], reading)
    drawn = table["median"][table["filter"].str.startswith("TEKF")].iloc[0]
    assert drawn == pytest.approx(expected)


def test_an_overflow_makes_the_mean_infinite_but_not_the_median():
    score = xr.DataArray([1, 2, np.nan], dims="seed")
    assert views.over_seeds(score, readings.MEAN)[0] == np.inf
    assert views.over_seeds(score, "declared")[0] == 2


def test_each_single_truth_gets_its_own_verdict(run):
    errors = by_hand(filters.SDMF)
    limit = float(np.sort(errors)[:2].mean())
    statement = Statement("", lambda e: within("", e.correct("II").sel(filter="SDMF"), high=limit))
    evidence = {views.SINGLE_TRUTHS: Evidence({"II_time": run}, run, views.SINGLE_TRUTHS)}
    assert statement.on_single_truths(evidence).tolist() == (errors < limit).tolist()


def test_plain_divergence_compares_with_the_observation_error(run):
    excess = c.over_chance(views.seen_under(run, readings.PLAIN_DIVERGENCE))
    expected = np.median(by_hand(filters.DMF)) / np.sqrt(R)
    assert excess.sel(filter="DMF", draw=0).item() == pytest.approx(expected)


def test_errors_at_minima_replace_only_those_of_gamma(run):
    seen = views.seen_under(run, readings.AT_MINIMA).rms
    np.testing.assert_array_equal(seen.sel(variable="gamma"), run.error_at_minima)
    xr.testing.assert_equal(seen.sel(variable=["u", "b"]), run.rms.sel(variable=["u", "b"]))


@pytest.mark.parametrize(("reading", "truth"), readings.TRUTHS.items())
def test_a_setting_reaches_the_truth_and_the_filters_at_every_judged_point(reading, truth):
    run = variants.judged_points(reading, seeds=SEEDS, duration=DURATION)
    at_truth = run.query(point="sweep == 'II_parameters' and value == true_value")
    assert at_truth.sizes["point"] == 3
    errors = at_truth.rms.sel(filter="GCF", variable="u").isel(window=0).transpose("point", "seed")
    np.testing.assert_allclose(errors, [by_hand(filters.GCF, **truth)] * 3)
    drawn = views.regime_II_under(reading, DURATION).model
    assert drawn == replace(settings.REGIMES["II"], **truth)
    for name in ("II_time", "II_parameters"):  # the points on which divergence is judged
        points = sweeps.SWEEPS[name]
        least = min(point.r for point in points)
        own = run.query(point=f"sweep == '{name}' and dt * 0.55 > 0.25 and r == {least}")
        assert own.sizes["point"] == sum(p.dt * 0.55 > 0.25 and p.r == least for p in points)


@pytest.mark.parametrize(
    ("reading", "cases"),
    [("declared", 1 + 4), (readings.ALL_NOISES, 2 + 4), (readings.NO_SHORT_INTERVALS, 1 + 2)],
)
def test_a_range_decides_where_the_wide_gap_is_asked(reading, cases):
    """Of these four points, one is at a long interval with little noise. All filters tie."""
    points = [sweeps.Point(dt, r) for dt in (0.1, 1) for r in (0.05, 1)]
    run = sweeps.evaluate("I", points, 1, 40, c.SUITE)
    tied = run.assign(rms=xr.ones_like(run.rms))
    runs = {f"{regime}_time": tied for regime in settings.REGIMES}
    assert f"0 of {cases} cases" in conclusions.hierarchy(Evidence(runs, None, reading)).basis


def test_every_listed_reading_is_tried_on_a_main_conclusion():
    tried = {name for each in overview.STATEMENTS if each.main for name in each.readings}
    assert tried | {"declared", readings.MEAN} == set(readings.READINGS.names)
