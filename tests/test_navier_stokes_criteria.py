"""The Navier–Stokes study: its scores, its bound, and criteria that a null filter must fail."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from turbfilter import models
from turbfilter.numerics.plane import Plane
from turbfilter.studies import runs
from turbfilter.studies.navier_stokes import (
    claims,
    conclusions,
    experiments,
    fits,
    flow_claims,
    skill,
    truth,
)
from turbfilter.studies.navier_stokes.twin import BANDS, COARSE, DAMPED, TERMS
from turbfilter.studies.resampling import observed

GOOD = {"MSM": 0.3, "cSPEKF": 0.3, "GCF": 0.3, "3DVAR": 0.4, "observations": 0.6, "climatology": 1}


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
    attributes = {"regime": "turbulent", "energy": 1.0, "enstrophy": 1.0}
    return xr.Dataset({"sums": sums}, cases, attributes)


def judge(errors, by_cutoff=GOOD, sparse=None):
    """The main claims, of runs in which the filters have these errors."""
    variants = {COARSE: errors["3DVAR"], DAMPED: 0.2}
    plain = made_up([(30, 30), (10, 10)], variants | errors)
    finer = made_up([(50, 50), (30, 30)], variants | by_cutoff)
    aliased = made_up(experiments.GRIDS, variants | (sparse or errors))
    judged = conclusions.of_records([plain], [aliased], [finer], [aliased])
    return [claim for claim in judged if claim.weight == "main"]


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
def test_the_conclusions_can_fail(changes, expected):
    errors = GOOD | changes
    assert [not claim.falls_short for claim in judge(errors, errors)] == expected


@pytest.mark.parametrize(("coarse", "cause"), [(0.31, "shown"), (0.1, "unknown")])
def test_the_non_aliased_conclusion_covers_the_papers_largest_N(coarse, cause):
    tie = GOOD | {"3DVAR": 0.3}
    first, *_ = judge(tie, by_cutoff=tie | {"3DVAR": 0.1, COARSE: coarse})
    assert (first.verdict, first.basis) == ("partly", "Holds in 2 of 3 cases.")
    assert first.cause.status == cause


def test_the_sparser_grid_is_the_cause_only_if_the_headline_holds_there():
    def headline(threedvar):
        return judge(GOOD, sparse=GOOD | {"3DVAR": threedvar})[1].cause.status

    sparsest = np.array([M == experiments.SPARSEST for M, _ in experiments.GRIDS])
    assert headline(np.where(sparsest, 0.5, 0.2)) == "shown"
    assert headline(0.2) == "unknown"


@pytest.mark.parametrize(
    ("gcf", "threedvar", "expected"),
    [(0.9, 1.1, "reproduced"), (0.9994, 1.0006, "not reproduced"), (1.1, 0.9, "not reproduced")],
)
def test_superresolution_must_change_the_primary_modes_noticeably(gcf, threedvar, expected):
    errors = GOOD | {"cSPEKF": [gcf, 1] * 2, "GCF": [gcf, 1] * 2, "3DVAR": [threedvar, 1] * 2}
    run = made_up([(10, 31), (10, 10), (5, 16), (5, 5)], errors)
    assert [claim.verdict for claim in claims.primary_modes(run, run)] == [expected] * 2


def test_filters_that_ignore_non_aliased_data_fail_figure_4():
    grids, falling = [(N, N) for N in (30, 20, 6)], np.array([0.1, 0.2, 0.8])
    sound = dict.fromkeys([*GOOD, COARSE], falling) | {
        "observations": 1.1 * falling,
        "climatology": 1,
    }
    null = sound | {"cSPEKF": 1, "GCF": 1}
    assert not any(claim.falls_short for claim in claims.resolution([made_up(grids, sound)]))
    assert all(claim.falls_short for claim in claims.resolution([made_up(grids, null)]))


@pytest.fixture(scope="module")
def small_flow(tmp_path_factory):
    """The turbulent regime's stored runs, at Λ = 24."""
    folder = tmp_path_factory.mktemp("runs")
    steps = {
        truth.spin_up: {"cutoff": 24, "spin_up_time": 8, "condensation_time": 1},
        truth.training: {"training_steps": 4000},
        truth.scoring: {"scoring_time": 0.5},
        fits.fit: {},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TURBFILTER_RUNS", str(folder))
        for function, sizes in steps.items():
            path = folder / f"navier_stokes/{function.__name__}-turbulent.nc"
            runs.store(path, function, "turbulent", **sizes)
        return experiments._base("turbulent", 16, aliased=True)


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
        run = experiments._sweep(replace(small_flow, N=12, retuned=retuned), [{}])
        errors = (skill.errors(run, norm=norm).sel(filter="3DVAR") for norm in fits.NORMS)
        return [observed(error).item() for error in errors]

    (velocity, shared), (same_velocity, own) = threedvar(False), threedvar(True)
    assert same_velocity == velocity
    assert own < shared


def test_the_damping_is_30_at_the_cutoff_and_nothing_at_large_scales():
    model = models.NavierStokes(viscosity=0.001, cutoff=20)
    extra = (model._linear - replace(model, cutoff_damping=30)._linear)[20]
    np.testing.assert_allclose(extra[[2, 10, 20]], [3e-7, 30 / 256, 30], rtol=1e-6)
