"""Each reading of the slides changes what it says that it changes, and lets no null filter pass."""

import numpy as np
import pytest
import xarray as xr

from turbfilter.studies.resampling import observed
from turbfilter.studies.superresolution import (
    choices,
    claims,
    criteria,
    paths,
    qg_claims,
    qg_filtering,
    qg_scores,
    replays,
    signals,
    skill,
    skill_plots,
    tuning_claims,
)
from turbfilter.studies.superresolution.readings import READINGS
from turbfilter.studies.superresolution.signals import FAIR, NAIVE, OI

PASSES = "reproduced"


def scored(by_filter, dimension="case", **coords):
    """Return a run with these errors on three records, and the optimal filter's correlations."""
    values = np.array(np.broadcast_arrays(*map(np.atleast_1d, by_filter.values())), float)
    labels = {"filter": list(by_filter), **coords}
    rms = xr.DataArray(values, labels, ("filter", dimension)).expand_dims(seed=3)
    xc = (1 - rms.clip(max=1) ** 2) ** 0.5
    return xr.Dataset({"rms": rms, "xc": xc, "alias_rms": rms, "alias_xc": xc})


def test_the_code_knows_every_listed_reading_and_no_other():
    named = {value for key, value in vars(choices).items() if key.isupper()}
    others = {*signals.RULES, choices.FITTED, choices.FULL, choices.BRIEF}
    assert named - others == set(READINGS.names[1:])


def test_a_run_is_repeated_only_under_a_reading_that_changes_it():
    def repeated(usual):
        return {name for name in READINGS.names if choices.run_key(name, usual)}

    assert repeated("unit-free rule") == {"printed tuning", "more noise"}
    assert repeated("slides' rule") == {"unit-free tuning", "more noise"}
    assert repeated("likelihood fit") == {"printed tuning", "unit-free tuning", "more noise"}


def test_the_printed_tuning_is_the_slides():
    p = signals.gaussian(0.5, 1, 100).tuned(choices.rule_under("printed tuning"), 0).parameters
    np.testing.assert_allclose([p.sigma_gamma, p.sigma_b], [4 * p.sigma_u] * 2)
    np.testing.assert_allclose([p.d_gamma, -p.lambda_b.real], [0.1 * p.gamma_hat] * 2)


def test_more_noise_doubles_the_noise_of_a_set_and_tells_the_filter():
    signal = signals.gaussian(0.5, 1, 100)
    (truth, usual), (_, more) = (
        s.record(0, 0.2, 100) for s in (signal, signal.under("more noise"))
    )
    noises = [record.values[:, 0] - truth.sum(axis=1) for record in (usual, more)]
    np.testing.assert_allclose(noises[1], 2 * noises[0])
    assert more.noise_variance == pytest.approx(4 * usual.noise_variance)


def test_more_noise_doubles_the_noise_of_the_ocean():
    sets = len(qg_filtering.kept_modes(43, 8, 1)[1])
    calm = xr.Dataset({"seen_8": (("time", "set"), np.zeros((5, sets)))}, {"time": np.arange(5.0)})
    calm = calm.assign_coords(ky=range(43))
    psi = np.ones((5, 2, *qg_filtering.KEPT.k2.shape))
    training = xr.Dataset({"psi": (("time", "layer", "y", "x"), psi)})
    usual, more = (qg_filtering.observations_of("high", calm, training, 8, f) for f in (1, 4))
    np.testing.assert_allclose(more.values, 2 * usual.values)
    np.testing.assert_allclose(more.noise_variance, 4 * usual.noise_variance)


def test_oi_shares_out_each_observation_by_the_variances():
    signal = signals.gaussian(0.5, 1, 100)
    modes, (_, record) = signal.fit, signal.record(0, 0.2, 100)
    gain = modes.variance / (modes.variance.sum() + record.noise_variance)
    expected = modes.mean + gain * (record.values - modes.mean.sum())
    np.testing.assert_allclose(signals.estimated(OI, modes, record), expected, atol=1e-9)


def test_msm_keeps_its_own_fit_when_the_spekfs_are_tuned():
    signal = signals.intermittent(1, 50, bursting=[1])
    tunings = (signal.fit, signal.fit.with_bias_noise(white=0.3))
    plain, tuned = (paths._filtered(signal, modes, 0.2, 50, 0).u for modes in tunings)
    xr.testing.assert_equal(*(u.sel(filter=["MSM", OI]) for u in (plain, tuned)))
    assert not np.allclose(*(u.sel(filter="GCSSF") for u in (plain, tuned)))


def test_the_pattern_error_is_the_error_at_the_best_amplitude():
    signal = signals.gaussian(2 / 3, 1, 200)
    truth, record = signal.record(0, 0.2, 200)
    run = skill.compare(signal, signal.fit, 0.2, 200, ["MSM"])
    u = signals.estimated("MSM", signal.fit, record)
    for score, members in {"rms": slice(1), "alias_rms": slice(1, None)}.items():
        estimate, exact = (
            each[skill.SETTLING :, members].ravel().view(float) for each in (u, truth)
        )
        left = np.linalg.lstsq(estimate[:, None], exact)[1].item() / (exact @ exact)
        assert criteria.errors(run, "correlation", score).item() == pytest.approx(np.sqrt(left))
    assert criteria.pattern_error(xr.DataArray(-0.9)) == 1


def test_the_mean_feels_one_bad_record_and_the_figure_shows_it():
    score = xr.DataArray([[1.0, 1, 4], [2, 2, 2]], {"interval": [1, 2]}, ("interval", "seed"))
    for reading, expected in {"declared": [1, 2], "mean": [2, 2]}.items():
        assert observed(criteria.average(score, reading)).values.tolist() == expected
        assert skill_plots._summary(score, reading)["median"].tolist() == expected
    assert observed(criteria.average(score.where(score < 4), "mean"))[0] == np.inf


@pytest.mark.parametrize(
    ("error", "reading", "passes"),
    [
        (0.8, "declared", True),
        (0.8, "against OI", False),
        (0.6, "against OI", True),
        (0.8, "correlation", True),
        *((1.0, reading, False) for reading in ("declared", "against OI", "correlation", "mean")),
    ],
)
def test_revealing_the_aliases(error, reading, passes):
    run = scored({"GCSSF": error, OI: 0.82, "climatology": 1.0}, "share")
    assert (claims.reveals_aliases(run, run, reading).verdict == PASSES) == passes


def test_the_readings_of_a_gain():
    by_share = scored(
        {"GCSSF": 0.5, NAIVE: [0.5, 1.0], FAIR: [0.5, 0.6]}, "share", share=[0.01, 0.6]
    )
    gaining, level, null, as_fair = (
        scored({"GCSSF": error, NAIVE: naive, FAIR: 0.6})
        for error, naive in ((0.5, 0.9), (0.6, 0.6), (1.0, 0.9), (0.6, 0.9))
    )

    def passes(tbhi, mmt, reading):
        return claims.gains_by_energy(by_share, tbhi, mmt, reading).verdict == PASSES

    assert passes(gaining, level, "declared")
    assert passes(as_fair, level, "naive one mode") and not passes(as_fair, level, "declared")
    assert passes(gaining, gaining, "weak is 1 in 100") and not passes(gaining, gaining, "declared")
    assert not any(passes(null, level, reading) for reading in READINGS.names)


@pytest.mark.parametrize(("control", "status"), [(0.6, "shown"), (0.5, "unknown")])
def test_slowing_shows_the_cause_only_if_shifting_does_not_help(control, status):
    ways = [replays.SLOWED, replays.SHIFTED]
    run = scored({"GCSSF": [0.5, control], NAIVE: 0.9, FAIR: 0.6}, "aliases", aliases=ways)
    assert claims.too_fast(run.assign(memory=("aliases", [0.9, 0.1]))).status == status


def test_replaying_the_aliases_leaves_the_primary_mode_alone():
    signal = signals.gaussian(2 / 3, 1, 100)
    plain, late = signal.tests[0], signal.with_reordered_aliases(replays.shifted).tests[0]
    np.testing.assert_array_equal(late[:, 0], plain[:, 0])
    np.testing.assert_array_equal(late[100:, 1:], plain[:100, 1:])


def algorithms(gcssf, msm=(0.4, 0.4, 0.4)):
    """Return errors under which GCSSF's two rivals overflow on the intermittent signal alone."""
    rivals = dict.fromkeys(tuning_claims.RIVALS, (0.5, 0.5, np.nan))
    rms = rivals | {"GCSSF": gcssf, "MSM": msm, OI: 0.52, "observations": 1.5, "climatology": 1}
    return scored(rms, signal=("case", ["TBHi", "MMT", "intermittent"])).rms


@pytest.mark.parametrize(
    ("rms", "reading", "passes"),
    [
        (algorithms(0.52), "declared", True),
        (algorithms(0.52), "least error", False),
        (algorithms(0.48), "least error", True),
        (algorithms(0.48), "TBHi and MMT", False),
        (algorithms(0.48), "MSM as a rival", False),
        (algorithms(0.48, msm=(0.5, 0.5, 1.2)), "MSM as a rival", True),
        *((algorithms(1.0), reading, False) for reading in READINGS.names),
    ],
)
def test_the_readings_of_superior(rms, reading, passes):
    assert (tuning_claims.most_robust(rms, reading).verdict == PASSES) == passes


def test_skill_that_oi_has_too_is_none_against_oi():
    assert tuning_claims.can_have_skill(algorithms(0.5)).verdict == PASSES
    assert tuning_claims.can_have_skill(algorithms(0.5), "against OI").falls_short


def ocean(flux_of_mean, expected_flux, truth):
    """Return one case's series. Its ψ is half the truth, so its pattern is exact."""
    layers = xr.DataArray(np.ones((len(truth), 2)), dims=("time", "layer"))
    fluxes = {"flux_of_mean": flux_of_mean, "expected_flux": expected_flux, "true_flux": truth}
    fluxes |= {"removed_flux": flux_of_mean, "training_flux": 1.1 * truth}
    fields = {"true_power": layers, "power": layers / 4, "squared_error": layers / 4}
    return xr.Dataset({name: ("time", values) for name, values in fluxes.items()} | fields)


def test_the_oceans_correlations_are_numpys():
    truth, noise = 5 + np.random.default_rng(0).standard_normal((2, 100))
    case = ocean(truth + noise, truth - noise, truth)
    usual, by_pattern = qg_scores.scores_of(case), qg_scores.scores_of(case, "correlation")
    assert usual.flux_of_mean_correlation == pytest.approx(np.corrcoef(truth + noise, truth)[0, 1])
    assert (usual.lower_error, by_pattern.lower_error) == pytest.approx((0.5, 0))


@pytest.mark.parametrize("reading", ["declared", "correlation", "expected flux"])
def test_a_filter_that_ignores_the_data_recovers_no_flux(reading):
    truth, noise = 5 + np.random.default_rng(0).standard_normal((2, 100))
    good, poor, null = (
        qg_scores.resampled_scores(ocean(*fluxes, truth), reading)
        for fluxes in (
            (0.8 * truth, truth),
            (0.1 * (truth + noise), 0.5 * truth),
            (0 * truth, np.full(100, 1.1 * truth.mean())),
        )
    )
    assert qg_claims.more_flux("", good, poor, reading).verdict == PASSES
    assert qg_claims.more_flux("", poor, good, reading).falls_short
    assert qg_claims.more_flux("", null, poor, reading).falls_short
