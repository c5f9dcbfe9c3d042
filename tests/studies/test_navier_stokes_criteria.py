"""The Navier–Stokes study: its scores, its bound, and criteria that a null filter must fail."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from small_flows import small_twin
from turbfilter import models
from turbfilter.numerics.plane import Plane
from turbfilter.studies.navier_stokes import (
    aliased_claims,
    claims,
    conclusions,
    criteria,
    experiments,
    findings,
    fits,
    flow_claims,
    skill,
    truth,
    tuning_claims,
)
from turbfilter.studies.navier_stokes.readings import CLIMATE_COVARIANCE, PERIOD_M, READINGS
from turbfilter.studies.navier_stokes.twin import BANDS, TERMS
from turbfilter.studies.resampling import observed

GOOD = {"MSM": 0.3, "cSPEKF": 0.3, "GCF": 0.3, "OI": 0.45, "3DVAR": 0.4}
GOOD |= {"observations": 0.6, "climatology": 1}
ALIASED, NON_ALIASED = [(10, 31), (10, 10)], [(50, 50), (30, 30), (10, 10)]


def made_up(grids, errors=GOOD):
    """A run over the (M, N) of `grids`; each filter's RMSE is a number, or one per case."""
    names = {
        "norm": list(fits.NORMS),
        "band": list(BANDS),
        "term": list(TERMS),
        "filter": list(errors),
    }
    shape = (len(grids), fits.BLOCKS, *map(len, names.values()))
    sums = xr.DataArray(np.ones(shape), names, ("case", "block", *names))
    for name, rmse in errors.items():
        squares = xr.DataArray(np.broadcast_to(rmse, len(grids)) ** 2, dims="case")
        sums.loc[{"term": "error", "filter": name}] = squares
    sums.loc[{"term": "truth", "band": "resolved"}] = np.where(
        np.array(grids)[:, 1, None, None, None] > 14, 0.999, 0.9
    )
    M, N = np.transpose(grids)
    cases = {"M": ("case", M), "N": ("case", N), "epsilon": ("case", np.full(len(N), 0.15))}
    attributes = {"regime": "turbulent", "observed": "velocity", "energy": 1.0, "enstrophy": 1.0}
    beta = ("case", "norm"), np.full((len(N), 2), 0.2)
    return xr.Dataset({"sums": sums, "beta": beta}, cases, attributes)


def by_reading(grids, errors, others=None):
    """One run under each reading. It has these `errors`, unless `others` has that reading's."""
    return {name: [made_up(grids, (others or {}).get(name, errors))] for name in READINGS.names}


def holding(judged):
    return [not claim.falls_short for claim in judged if claim.verdict != "new"]


def judge(errors, finest=None, others=None):
    """The main claims. `finest` are the errors of Figure 4's runs, and `others` go by reading."""
    records = [made_up(NON_ALIASED[1:], errors)], [made_up(ALIASED, errors)]
    shorter = by_reading(NON_ALIASED, finest or errors, others), by_reading(ALIASED, errors, others)
    return conclusions.under_readings(*records, *shorter)


@pytest.mark.parametrize(
    # Expected: comparable, outperform, compete, the SPEKFs accurate, 3DVAR accurate.
    ("changes", "expected"),
    [
        ({}, [0, 1, 1, 1, 1]),
        ({"3DVAR": 0.3}, [1, 0, 1, 1, 1]),  # A tie outperforms nothing.
        ({"cSPEKF": 0.4, "GCF": 0.4, "3DVAR": 0.3}, [0, 0, 0, 1, 1]),  # swapped
        ({"cSPEKF": 1, "GCF": 1}, [0, 0, 0, 0, 1]),  # They ignore the data.
        ({"cSPEKF": 0.6, "GCF": 0.6, "3DVAR": 0.6}, [1, 0, 1, 0, 0]),  # All copy it.
        ({"GCF": np.nan}, [0, 0, 0, 0, 1]),
    ],
)
def test_the_conclusions_can_fail_under_every_reading(changes, expected):
    judged = judge(GOOD | changes)
    assert holding(judged) == expected
    for claim in judged:
        assert {other.verdict for other in claim.other_readings.values()} == {claim.verdict}


def test_the_non_aliased_conclusion_covers_the_papers_largest_N():
    tie = GOOD | {"3DVAR": 0.3}
    first, *_ = judge(tie, finest=tie | {"3DVAR": 0.1})
    assert (first.verdict, first.basis) == ("partly", "Holds in 2 of 3 cases.")


def test_a_reading_counts_only_for_the_conclusions_that_it_can_affect():
    rows = [claim.row() for claim in judge(GOOD | {"3DVAR": 0.2}, others={PERIOD_M: GOOD})]
    assert [row["readings"] for row in rows] == ["7", "8", "8", "6", "8"]
    assert [row["readings_holding"] for row in rows] == ["0", "1", "0", "6", "8"]
    assert [row["cause"] for row in rows] == ["unknown", "reading", "unknown", "", ""]


@pytest.mark.parametrize(
    ("gcf", "threedvar", "expected"),
    [(0.9, 1.1, True), (0.9994, 1.0006, False), (1.1, 0.9, False)],
)
def test_superresolution_must_change_the_primary_modes_noticeably(gcf, threedvar, expected):
    errors = GOOD | {"cSPEKF": [gcf, 1], "GCF": [gcf, 1], "3DVAR": [threedvar, 1]}
    assert holding(aliased_claims.primary_modes(by_reading(ALIASED, errors))) == [expected] * 2


def test_a_win_over_a_3dvar_that_is_behind_oi_is_counted_as_such():
    others = {PERIOD_M: GOOD | {"3DVAR": 1.2}, CLIMATE_COVARIANCE: GOOD}
    summary, *_ = findings.of_readings(by_reading(ALIASED, GOOD | {"3DVAR": 0.2}, others))
    assert [word for word in summary.measured.split() if word.isdigit()] == ["2", "8", "1", "1"]


# Errors that bear out each of the paper's statements on tuning.
THREEDVAR = GOOD | {"β = 1": 0.9, "α = 1": 0.39, "viscosity × 2": 0.5, "drag × 2": 0.5}
SPEKF = GOOD | {"β = 1": 0.9, "cSPEKF, rates × 2": 0.31, "GCF, rates × 2": 0.31}


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({}, None),
        ({"β = 1": 0.5}, 0),
        ({"α = 1": 0.2}, 1),
        ({"drag × 2": 0.4}, 2),
        ({"GCF, rates × 2": 0.4}, 3),
        ({"GCF": 1, "GCF, rates × 2": 1}, 3),  # A filter that ignores the data is insensitive.
        ({"with Ξ": 0.5}, 4),
        ({"with Ξ": 0.3}, 4),
    ],
)
def test_each_statement_on_tuning_can_fail_alone(changes, failing):
    threedvar, spekf = ([made_up(ALIASED[:1], own | changes)] for own in (THREEDVAR, SPEKF))
    climate = {CLIMATE_COVARIANCE: GOOD | {"3DVAR": changes.get("with Ξ", 0.41)}}
    judged = tuning_claims.judged(threedvar, spekf, by_reading(ALIASED, GOOD, climate))
    assert holding(judged) == [place != failing for place in range(5)]


def test_filters_that_ignore_non_aliased_data_fail_figure_4():
    grids, falling = [(N, N) for N in (30, 20, 6)], np.array([0.1, 0.2, 0.8])
    sound = dict.fromkeys(GOOD, falling) | {
        "observations": 1.1 * falling,
        "climatology": 1,
    }
    null = sound | {"cSPEKF": 1, "GCF": 1}
    assert holding(claims.resolution([made_up(grids, sound)])) == [True] * 4
    assert holding(claims.resolution([made_up(grids, null)])) == [False] * 4


@pytest.fixture
def small_flow():
    return small_twin()


def test_the_bound_on_the_energy_beyond_N_holds_for_a_simulated_flow(small_flow):
    shares = small_flow.fits.beyond.sel(norm="velocity").mean("block")
    for N in (12, 16, 20):
        bound = flow_claims.largest_share_beyond(truth.REGIMES["turbulent"], N)
        assert bound / 30 < shares.sel(N=N) < bound


def test_without_drag_the_bound_is_that_of_three_shells():
    """Energy at k² = 64 and 32² alone: e_high 1024 (1024 − 128) = e_low 64 (128 − 64)."""
    bound = flow_claims.largest_share_beyond(truth.Regime("", viscosity=0.01, drag=0), 31)
    assert bound == pytest.approx(64 * 64 / (1024 * 896))
    assert flow_claims.largest_share_beyond(truth.REGIMES["turbulent"], 10) == 1


def test_the_bound_is_no_proof_if_the_papers_other_forcing_escapes_it():
    turbulent = truth.REGIMES["turbulent"]
    bounds = [flow_claims.largest_share_beyond(turbulent, 31, forced) for forced in (8, 10)]
    assert bounds[0] < criteria.NON_NEGLIGIBLE < bounds[1]
    assert flow_claims._bound(["turbulent"]).status == "unknown"


def test_the_scores_are_those_of_the_fields_on_the_grid(small_flow):
    twin = replace(small_flow, N=12, cycles=8)
    estimate = 0.5 * twin.truth[::-1]
    sums = twin.score(estimate).sums.sel(band="full", term="error").sum("block")
    plane, k = Plane(24), twin.grid.wavenumbers
    error = twin.window.z.values - plane.place(estimate, k)
    for norm, factor in (("velocity", 1), ("vorticity", np.sqrt(plane.k2))):
        field = plane.to_grid(factor * error, 64)
        assert sums.sel(norm=norm) == pytest.approx((field**2).mean(axis=(1, 2)).sum(), rel=1e-4)


@pytest.mark.parametrize("M", truth.SPARSE)
def test_the_stored_sums_are_samples_on_the_sparse_grid(small_flow, M):
    twin = replace(small_flow, M=M, N=16, cycles=2)
    points = 2 * M + 1
    samples = Plane(24).to_grid(twin.window.z.values, 5 * points)[:, ::5, ::5]
    stored = twin.window[truth.SPARSE[M]].values
    np.testing.assert_allclose(stored, twin.grid.observations(samples), atol=1e-4)


def test_a_beta_of_its_own_never_harms_3dvars_vorticity(small_flow):
    def threedvar(retuned):
        run = experiments.sweep(replace(small_flow, N=12, retuned=retuned), [{}])
        errors = (skill.errors(run, norm=norm).sel(filter="3DVAR") for norm in fits.NORMS)
        return [observed(error).item() for error in errors]

    (velocity, shared), (same_velocity, own) = threedvar(False), threedvar(True)
    assert same_velocity == velocity
    assert own < shared


def test_the_damping_is_30_at_the_cutoff_and_nothing_at_large_scales():
    model = models.NavierStokes(viscosity=0.001, cutoff=20)
    extra = (model._linear - replace(model, cutoff_damping=30)._linear)[20]
    np.testing.assert_allclose(extra[[2, 10, 20]], [3e-7, 30 / 256, 30], rtol=1e-6)
