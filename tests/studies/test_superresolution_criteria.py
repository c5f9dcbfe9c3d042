"""Each criterion gets a case that must pass and a null case that must not."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag, expm

from turbfilter.aliasing import Sets
from turbfilter.filters.fields.sets import SetObservations
from turbfilter.studies.resampling import observed
from turbfilter.studies.superresolution import (
    claims,
    criteria,
    paths,
    qg_claims,
    qg_experiments,
    qg_filtering,
    qg_truth,
    signals,
    skill,
    truth_claims,
    tuning_claims,
)
from turbfilter.studies.superresolution.signals import FAIR, FILTERS, NAIVE, SPEKFS

PASSES = "reproduced"


def errors(by_filter, dimension="case", **coords):
    """The same errors on each of three records."""
    values = np.array(np.broadcast_arrays(*map(np.atleast_1d, by_filter.values())), float)
    labels = {"filter": list(by_filter), **coords}
    return xr.DataArray(values, labels, ("filter", dimension)).expand_dims(seed=3)


def test_guessing_the_mean_is_no_skill_even_where_the_observations_are_worse():
    rms = errors({"null": 1.0, "good": 0.6, "observations": 1.5, "climatology": 1.0})
    assert observed(criteria.skill_ratio(rms, "null")) > criteria.SIGNIFICANT
    assert observed(criteria.skill_ratio(rms, "good")) < criteria.SIGNIFICANT


@pytest.mark.parametrize(
    ("error", "gain", "no_gain"), [(0.5, True, False), (0.6, False, True), (1.0, False, False)]
)
def test_a_gain_is_over_the_filter_that_allows_for_the_aliases(error, gain, no_gain):
    rms = errors({"GCSSF": error, NAIVE: 1.2, FAIR: 0.6})
    assert (criteria.gains("", rms).verdict == PASSES) == gain
    assert (criteria.gains_nothing("", rms).verdict == PASSES) == no_gain


def test_only_superresolution_estimates_the_aliases():
    signal = signals.gaussian(2 / 3, 1, 300)
    run = skill.compare(signal, signal.fit, 0.2, 300, ["MSM", FAIR, "climatology"])
    assert run.alias_rms.sel(filter="MSM") < criteria.SIGNIFICANT
    np.testing.assert_allclose(run.alias_rms[1:], 1)
    assert run.rms.sel(filter="climatology").item() == pytest.approx(1, abs=0.3)


def test_slowing_the_aliases_leaves_the_primary_mode_alone():
    signal = signals.gaussian(2 / 3, 1, 300)
    plain, slow = (s.record(0, 0.5, 50)[0] for s in (signal, signal.with_slow_aliases(0.5)))
    np.testing.assert_array_equal(slow[:, 0], plain[:, 0])
    np.testing.assert_array_equal(slow[:, 1:], signal.tests[0][:50, 1:])


STEADY, FRAGILE, NULL = [0.5, 0.6, 0.2], [0.5, np.nan, 0.2], [1.0, 1.0, 1.0]


def tuned(m_spekf, monte_carlo, gcssf):
    rms = dict(zip(SPEKFS, (m_spekf, monte_carlo, gcssf), strict=True))
    rms |= {"observations": [1.5, 1.5, 0.4], "climatology": NULL}
    return errors(rms, signal=("case", ["TBHi", "TBHi", "MMT"]))


@pytest.mark.parametrize(
    ("rms", "passes"),
    [
        (tuned(FRAGILE, FRAGILE, STEADY), True),
        (tuned(STEADY, FRAGILE, FRAGILE), False),  # swapped
        (tuned(FRAGILE, STEADY, STEADY), False),  # a tie with one rival
        (tuned(FRAGILE, FRAGILE, NULL), False),  # It never diverges, because it ignores the data.
        (tuned(FRAGILE, FRAGILE, [0.9, 0.9, 0.9]), False),  # robust, but inferior
    ],
)
def test_the_most_robust_filter(rms, passes):
    assert (tuning_claims.most_robust(rms).verdict == PASSES) == passes


def test_one_skilful_filter_does_not_hide_the_other():
    assert tuning_claims.can_have_skill(tuned(FRAGILE, FRAGILE, NULL)).verdict == PASSES
    assert tuning_claims.can_have_skill(tuned(NULL, FRAGILE, STEADY)).falls_short


def test_a_filter_that_ignores_its_damping_is_not_nearly_optimal():
    rms = dict.fromkeys(FILTERS, (0.53, 0.5, 0.52))
    factors = {"dimension": "factor", "factor": [0.5, 1, 2]}
    assert tuning_claims.rough_damping("", errors(rms, **factors)).verdict == PASSES
    assert tuning_claims.rough_damping("", errors(rms | {"GCSSF": NULL}, **factors)).falls_short


@pytest.mark.parametrize(
    ("printed", "other", "passes"),
    [
        ([0.52, 0.3], [0.5, 0.3], True),
        ([0.52, 0.5], [0.5, 0.3], False),  # One interval does not speak for the other.
        ([0.9, 0.9], [1.0, 1.0], False),  # The better of two bad rules is far from MSM.
        ([1.0, 1.0], [0.5, 0.3], False),  # It ignores the data.
    ],
)
def test_nearly_optimal_bias_noises(printed, other, passes):
    rules = {"slides' rule": printed, "unit-free rule": other}
    by_rule = {rule: errors({"MSM": [0.5, 0.3], "GCSSF": rms}) for rule, rms in rules.items()}
    assert (tuning_claims.rough_noises(by_rule).verdict == PASSES) == passes


def test_dropping_the_covariances_between_modes_can_destabilise_a_linear_filter():
    """So m-SPEKF's breakdown under the slides' σ_b is the algorithm's, and not our code's."""
    signal = signals.intermittent(1, 1000)
    modes = signal.tuned("slides' rule", 0).changed(sigma_gamma=0)
    record = signal.record(0, 0.2, 1000)[1]
    steps, noises = [], []
    for p in modes.parameters:  # Van Loan's exponential, for each mode's (u, b)
        A = np.array([[complex(-p.gamma_hat, p.omega_hat), 1], [0, p.lambda_b]])
        Q = np.diag([p.sigma_u, p.sigma_b]) ** 2
        both = expm(0.2 * np.block([[-A, Q], [0 * A, A.conj().T]]))
        steps.append(both[2:, 2:].conj().T)
        noises.append(steps[-1] @ both[:2, 2:])
    F, Q, G = block_diag(*steps), block_diag(*noises), np.tile([1.0, 0.0], 3)

    def growth(kept):
        P = Q
        for _ in range(500):
            P = kept * (F @ P @ F.conj().T + Q)
            closing = np.eye(6) - np.outer(P @ G, G) / (G @ P @ G + record.noise_variance)
            P = closing @ P
        return abs(np.linalg.eigvals(closing @ F)).max()

    unstable = growth(np.kron(np.eye(3), np.ones((2, 2))))
    assert growth(1) < 1 < unstable
    size = abs(signals.estimated("m-SPEKF", modes, record)).sum(axis=1)
    assert (size[900:].mean() / size[700:800].mean()) ** (1 / 200) == pytest.approx(unstable, 2e-3)


def swan(shares):
    """Each filter recovers its share of a burst in the first alias."""
    burst = np.exp(-(np.linspace(-3, 3, 31) ** 2))
    truth = xr.DataArray(np.outer(burst, [0, 1]), dims=("time", "member"))
    u = xr.DataArray(shares, {"filter": list(FILTERS)}) * truth
    run = paths.burst_errors(xr.Dataset({"truth": truth, "u": u}))
    return claims.detects_bursts(run.expand_dims(seed=3))


def test_a_black_swan_must_be_followed_more_closely_than_by_msm():
    assert swan([0.85, 0.95, 0.95, 0.95]).verdict == PASSES
    assert swan([0.85, 0.85, 0.85, 0.85]).falls_short
    assert swan([0.85, 0.0, 0.95, 0.95]).falls_short
    assert swan([0.0, 0.1, 0.1, 0.1]).falls_short


def test_the_true_damping_is_the_one_that_drives_the_bursts():
    signal = signals.intermittent(1, 1000, bursting=[1])
    u, gamma = signal.tests[0][:, 1], signal.damping[0][:, 1]
    for damping in signals.DAMPING:
        now = np.flatnonzero(gamma[1:] == damping) + 1
        factor = np.vdot(u[now - 1], u[now]) / np.vdot(u[now - 1], u[now - 1])
        assert abs(factor) == pytest.approx(np.exp(-damping * signals.SAMPLING), abs=0.02)


@pytest.mark.parametrize(
    ("share", "passes"), [(0.6, True), (0.305, False), (0.0, False), (2.0, False)]
)
def test_more_flux_is_nearer_the_truth_by_a_margin(share, passes):
    ours, rival = (xr.Dataset({"flux_of_mean_share": ("setting", [s])}) for s in (share, 0.3))
    assert (qg_claims.more_flux("", ours, rival).verdict == PASSES) == passes


@pytest.mark.parametrize(("error", "passes"), [(0.9, True), (1.0, False)])
def test_guessing_zero_does_not_estimate_the_lower_layer(error, passes):
    ours, plain = (xr.Dataset({"lower_error": ("setting", [e])}) for e in (error, 1.1))
    claim = qg_claims.less_error("", *(each.expand_dims(draw=501) for each in (ours, plain)))
    assert (claim.verdict == PASSES) == passes


def test_factor_one_does_not_superresolve():
    wavenumbers, sets = qg_filtering.kept_modes(43, 8, 1)
    assert np.diff(sets.offsets).tolist() == [0] + [1] * 33
    assert abs(wavenumbers).max() == 4
    assert np.diff(qg_filtering.kept_modes(43, 8, 2)[1].offsets).min() > 1


@pytest.mark.parametrize(("way", "memory"), [("shuffled", 0), ("shifted", 1)])
def test_a_replay_keeps_the_aliases_values_and_only_the_control_keeps_their_memory(way, memory):
    times = np.arange(400.0)
    resolved, aliases = np.exp(0.3j * times)[:, None], np.exp(0.02j * times)[:, None]
    record = SetObservations(times, resolved + aliases, 1.0, Sets.single(1))
    left = (qg_experiments.with_reordered_aliases(record, resolved, way).values - resolved).ravel()
    np.testing.assert_allclose(np.sort(left.real), np.sort(aliases.real.ravel()), atol=1e-12)
    assert not np.allclose(left, aliases.ravel())
    assert abs(np.mean(left[1:] * left[:-1].conj())) == pytest.approx(memory, abs=0.15)


def test_a_false_flux_is_not_gone_from_the_error():
    k, _ = qg_filtering.kept_modes(43, 8, 1)
    psi = np.random.default_rng(0).standard_normal((3, 2, len(k), 2)) @ [1, 1j]
    model, truth = qg_truth.model_at("high", 21), qg_filtering.KEPT.place(psi, k)
    certain = xr.DataArray(np.zeros((3, 2, 2, len(k))), dims=("time", "layer", "other", "k"))
    labelled = xr.Dataset(
        {"layer_covariance": certain}, {"ky": ("k", k[:, 0]), "kx": ("k", k[:, 1])}
    )
    right, doubled = (
        qg_experiments._diagnose(
            model, labelled.assign(psi=(("time", "layer", "k"), a * psi)), truth
        )
        for a in (1, 2)
    )
    np.testing.assert_allclose(right.removed_flux, right.flux_of_mean)
    np.testing.assert_allclose(doubled.flux_of_mean, 4 * right.flux_of_mean)
    np.testing.assert_allclose(doubled.removed_flux, 0, atol=1e-12)


def field(slope, tallest=3.0):
    k, rng = np.arange(1, 1001), np.random.default_rng(0)
    u_hat = rng.standard_normal((4000, 3, 2)) @ [1, 1j] * np.sqrt(k[[14, 900, 950]] ** slope / 2)
    variables = {
        "spectrum": ("k", k**slope),
        "u_hat": (("sample", "member"), u_hat),
        "peak": ("sample", np.linspace(2, tallest, 4000)),
    }
    return xr.Dataset(variables, {"k": k, "member": [15, 901, 951]}, {"rms": 1.0})


def test_the_statements_on_the_truths_tell_a_flat_field_from_a_bursting_cascade():
    flat, cascade = field(0.0), field(-1.0, tallest=9.0)
    for criterion, passing, failing in (
        (truth_claims.equipartition, flat, cascade),
        (truth_claims.decaying, cascade, flat),
        (truth_claims.bursting, cascade, flat),
        (truth_claims.weakly_correlated, flat.u_hat, flat.u_hat + flat.u_hat[:, 0]),
    ):
        assert criterion(passing).verdict == PASSES
        assert criterion(failing).falls_short


def test_a_set_is_uncoupled_only_if_nothing_is_aliased():
    assert claims.aliasing_sets(5, 5)[1].verdict == PASSES
    assert claims.aliasing_sets(20, 5)[1].cause.status == "shown"
