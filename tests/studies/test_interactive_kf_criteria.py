"""Each kind of criterion for Bürger & Cane (1994), fed a case that passes and a null case."""

import numpy as np
import pytest
import xarray as xr

from turbfilter.studies.interactive_kf import (
    agreement,
    appendix,
    conclusions,
    criteria,
    lorenz_claims,
    sections,
    statements,
    table_claims,
    tracking,
    well_claims,
)
from turbfilter.studies.interactive_kf.published import FAMILIES, printed_matrix
from turbfilter.studies.interactive_kf.results import Results
from turbfilter.studies.interactive_kf.settings import FILTERS, twin
from turbfilter.studies.interactive_kf.tables import Tables
from turbfilter.studies.resampling import mean

SEEDS = xr.DataArray([0.99, 1.0, 1.01], dims="seed")


def printed_tables(names=FILTERS):
    """The print as if it were our runs, with its four tables credited to `names`."""
    tables = Tables(3, 0, 0)
    for family, first in FAMILIES.items():
        four = xr.concat([printed_matrix(first + place) for place in range(4)], "filter")
        delta = four.assign_coords(filter=list(names)) * SEEDS
        tables.families[family] = delta.to_dataset(name="delta")
    return tables


def concluded_from(tables, table):
    own = [each for each in statements.CONCLUSIONS if each.exhibit == f"table{table:02}"]
    return [statement.criterion(Results(tables)) for statement in own]


def swapped(runs, names):
    return runs.assign_coords(filter=list(names))


@pytest.fixture(scope="module")
def lorenz():
    return tracking.track("lorenz63", FILTERS, mu=1e-5, nu=1e-5, psi=100, steps=6000, seeds=3)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (5, ("IKF3", "EKF", "IKF2", "IKF1")),
        (6, ("IKF3", "EKF", "IKF2", "IKF1")),
        (7, ("EKF", "IKF2", "IKF3", "IKF1")),
        (8, ("EKF", "IKF3", "IKF1", "IKF2")),
        (11, ("EKF", "IKF2", "IKF3", "IKF1")),
    ],
)
def test_conclusions_hold_for_the_print_and_fail_for_swapped_filters(table, names):
    assert not any(claim.falls_short for claim in concluded_from(printed_tables(), table))
    null = concluded_from(printed_tables(names), table)
    assert null
    assert all(claim.falls_short for claim in null)


def test_filters_that_coincide_do_not_pass_for_the_ekf_being_ahead():
    tables = printed_tables()
    assert not table_claims.delta_table(tables, 10)[-1].falls_short
    delta = tables.holding(10).delta
    delta.loc["IKF3"] = delta.loc["EKF"]
    assert table_claims.delta_table(tables, 10)[-1].falls_short


def test_a_complete_failure_needs_an_error_beyond_the_observations():
    well = printed_tables().means(1)
    assert conclusions.complete_failure(well).verdict == "not reproduced"
    assert conclusions.complete_failure(well.assign(EKF=well.EKF + 100)).falls_short
    assert not conclusions.complete_failure(well.assign(EKF=4 * well.EKF)).falls_short


def test_an_ikf_that_is_worse_than_its_observations_is_not_stable_and_explains_nothing():
    lorenz, well = printed_tables().means(6), printed_tables().means(2)
    assert conclusions.more_stable(20 * lorenz, 20 * well).verdict == "not reproduced"
    ekf = xr.DataArray([220, 220], {"filter": list(conclusions.EKFS)}, "filter")
    assert conclusions.locality(mean(160 * SEEDS), ekf).verdict == "not reproduced"
    assert conclusions.locality(mean(16 * SEEDS), ekf).verdict == "reproduced"


def test_any_set_of_regimes_may_be_the_worse_one_but_all_three_outcomes_are_needed():
    lorenz = printed_tables(("EKF", "IKF1", "IKF3", "IKF2")).means(6)
    assert not conclusions.regimes_decide(lorenz).falls_short
    alike = lorenz.assign(dict.fromkeys(FILTERS, lorenz.EKF))
    assert conclusions.regimes_decide(alike).verdict == "not reproduced"


def test_a_drop_to_zero_is_a_large_swing_only_as_a_ratio():
    def verdicts(names):
        coordinates = {"filter": names, "level": ["low", "high"]}
        levels = xr.DataArray([[0.001, 0.15], [0.03, 0.18]], coordinates, ("filter", "level"))
        runs = xr.Dataset({"sensitivity_level": (levels * SEEDS).expand_dims(skip=[0])})
        return [lorenz_claims.reacts_too_strongly(runs, how).verdict for how in (False, True)]

    assert verdicts(["EKF", "IKF3"]) == ["reproduced", "not reproduced"]
    assert verdicts(["IKF3", "EKF"]) == ["not reproduced", "not reproduced"]


def test_chance_does_not_explain_misses_where_all_seeds_agree():
    scatter = xr.DataArray([0.5, 0.9, 1.1, 1.5], dims="seed")
    delta = 1.3 * printed_matrix(7) * scatter
    delta[0] = 5.0
    assert agreement.one_more_seed(delta, 7).status == "unknown"


def test_the_print_is_one_more_seed_only_if_seeds_differ_as_much():
    scatter = xr.DataArray([0.5, 0.9, 1.1, 1.5], dims="seed")
    wide, narrow = (1.3 * printed_matrix(7) * seeds for seeds in (scatter, SEEDS))
    assert not agreement.cells_agree(printed_matrix(7) * SEEDS, 7).falls_short
    assert agreement.cells_agree(wide, 7).falls_short
    assert agreement.one_more_seed(wide, 7).status == "chance"
    assert agreement.one_more_seed(narrow, 7).status == "unknown"


def test_a_rare_example_shows_no_cause():
    causes = [criteria.one_example("section", np.arange(100) < count, "") for count in (1, 20)]
    assert [cause.status for cause in causes] == ["unknown", "chance"]


def test_a_filter_that_ignores_the_data_is_never_prompt():
    truth = np.repeat([1.0, -1.0, 1.0], 50)
    np.testing.assert_array_equal(tracking.switch_delays(np.roll(truth, 3), truth)[1], [3, 3])
    starts, delays = tracking.switch_delays(np.ones(150), truth)
    np.testing.assert_array_equal(delays[np.argsort(starts)], [50, np.nan])


def test_path_criteria_fail_for_swapped_filters(lorenz):
    def tracing(runs):
        return [claim.falls_short for claim in lorenz_claims.assimilations(runs, "6b")[2:]]

    assert tracing(lorenz) == [False, False]
    assert tracing(swapped(lorenz, ("IKF3", "EKF", "IKF2", "IKF1"))) == [True, True]


def test_weights_that_ignore_the_state_name_no_regime():
    lorenz = tracking.track("lorenz63", ["IKF3"], mu=1e-5, nu=1e-5, psi=49, steps=6000, seeds=3)
    assert not lorenz_claims.weights(lorenz)[0].falls_short
    truth = lorenz.truth.values
    fixed = tracking._weight_statistics(np.tile([0.5, 0.3, 0.2], (len(truth), 1)), truth)
    null = lorenz.assign({key: 0 * lorenz[key] + value for key, (_, value) in fixed.items()})
    assert all(claim.falls_short for claim in lorenz_claims.weights(null)[:2])


def test_the_own_gain_is_the_kalman_gains_first_entry(lorenz):
    # IKF1's gain is constant, so regressing its increments on the innovations recovers it.
    result = (
        twin("lorenz63", 1e-5, 100, 6000, 0).assimilate("IKF1", 1e-5).isel(time=slice(3000, None))
    )
    increment = (result.x - result.x_forecast).values[:, 0]
    row = np.linalg.lstsq(result.innovation.values, increment)[0]
    last = lorenz.sel(filter="IKF1", skip=0).isel(step=-1)
    own_gain = last.own_gain_level.sel(level="median").isel(seed=0)
    assert own_gain == pytest.approx(row[0], rel=0.01)
    assert last.sensitivity == pytest.approx(np.linalg.norm(row), rel=0.01)


def test_skipping_must_lengthen_the_delay():
    def judged(delays):
        delay = xr.DataArray(delays, {"skip": [0, 1, 2]}, "skip").expand_dims(filter=["EKF"])
        return well_claims.skipping_delays(xr.Dataset({"delay": delay * SEEDS})).verdict

    assert (judged([5, 9, 12]), judged([200, 201, 202])) == ("reproduced", "not reproduced")


def test_figure_4_shows_a_switch_that_is_followed():
    cases = [twin("double_well", 0.1, 1.0, 5000, seed) for seed in range(2)]
    seed, step = sections.followed_switch(cases, 0.05, 45)
    x = cases[seed].assimilate("EKF", 0.05).x.values[:, 0]
    assert x[step - 5] > 0 > x[step : step + 20].min()


def test_figure_7_shows_the_section_that_follows_its_caption():
    captioned = 0.2 * np.array([[0, 0, 1, 1], [0, 0, 0, 1]])
    shares = np.stack([captioned[::-1], captioned, 0 * captioned], axis=-1)
    runs = xr.Dataset(
        {
            "section_wrong_share": (("filter", "skip", "section"), shares),
            "wrong_share": (("filter", "skip", "seed"), shares),
        },
        {"filter": ["EKF", "IKF3"], "skip": range(4), "step": range(3 * tracking.SECTION)},
    )
    assert sections.captioned_section(runs) == tracking.SECTION


def test_more_equilibria_must_help_whichever_they_are_and_on_both_systems():
    def verdict(origin_alone, ikf2):
        deltas = [50, origin_alone, 30, 11, 8]
        lorenz = xr.DataArray(deltas, {"set": list(conclusions.EQUILIBRIA)}, "set")
        return conclusions.more_equilibria(lorenz, xr.Dataset({"IKF3": 10, "IKF2": ikf2})).verdict

    assert [verdict(40, 15), verdict(17, 15), verdict(40, 5)] == ["reproduced", "partly", "partly"]


def test_more_regimes_must_reach_the_ekfs_error():
    ekf = xr.DataArray([36, 13], {"filter": list(conclusions.EKFS)}, "filter")
    high, low = (mean(delta * SEEDS).assign_coords(regimes=1000) for delta in (35, 7))
    spread = xr.DataArray([9.0, 1.0])
    verdicts = [conclusions.more_regimes(delta, ekf, spread).verdict for delta in (high, low)]
    assert verdicts == ["reproduced", "not reproduced"]
    assert conclusions.locality(low, ekf).verdict == "partly"
    assert conclusions.locality(low, ekf.copy(data=[36, 33])).verdict == "reproduced"


def test_the_appendix_fails_by_symmetry_only_if_our_runs_are_symmetric():
    published = xr.DataArray([0.2, 0, -0.3], {"entry": ["xy", "xz", "yz"]}, "entry")

    def judged(values):
        ours = (values * SEEDS).expand_dims(tangent=["Euler", "exact"], psi=[1e-4, 1e-3])
        claim = appendix.claims(xr.Dataset({"correlation": ours, "published": published}))[0]
        return claim.verdict, claim.cause.status

    assert judged(published) == ("reproduced", "")
    assert judged(0 * published) == ("not reproduced", "shown")
    assert judged(-published) == ("not reproduced", "unknown")
