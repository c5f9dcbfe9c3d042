"""The study's search and scores, and the targets that its committed numbers meet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from turbfilter.studies.ensembles import lorenz_table, self_tuning, self_tuning_exhibit
from turbfilter.studies.ensembles.estimates import Estimate, series
from turbfilter.studies.ensembles.kuramoto_sivashinsky import kuramoto_sivashinsky
from turbfilter.studies.ensembles.methods import tuned
from turbfilter.studies.ensembles.published import BENCHMARKS, SETTINGS
from turbfilter.studies.ensembles.setups import SCORED, Setup
from turbfilter.studies.ensembles.twins import Twin

FIGURES = Path(__file__).parents[2] / "figures/ensembles"


def test_the_search_finds_a_clear_minimum_and_ignores_a_slight_or_a_diverged_one():
    def bowl(tuning):
        return 0.1 + np.log(tuning["radius"] / 0.7) ** 2 + (tuning["relaxation"] - 0.6) ** 2 * 50

    start = {"relaxation": 0.3, "radius": 2}
    assert tuned(bowl, start) == {"relaxation": 0.6, "radius": 0.7}
    assert tuned(lambda tuning: 1 + 1e-3 * bowl(tuning), start) == start
    assert tuned(lambda tuning: 1 if tuning == start else np.nan, start) == start


def test_errors_are_those_on_the_grid_with_what_lies_beyond_it():
    fields = np.random.default_rng(0).normal(size=(5, 1, 99, 99))
    fields -= fields.mean(axis=(2, 3), keepdims=True)
    truth, power = SCORED.from_grid(fields), np.mean(fields**2, axis=(2, 3))
    setup = Setup("u", None, truth, power, np.array([2.0]), None, None, None, None)
    scored = series(Estimate(truth[::-1] / 2, abs(truth) ** 2, 0.0), setup)
    error = np.mean((SCORED.to_grid(truth[::-1] / 2, 99) - fields) ** 2, axis=(2, 3))
    np.testing.assert_allclose(scored.squared_error, error[1:] / 2)


def test_kuramoto_sivashinsky_converges_to_its_equation_at_fourth_order():
    k, x = np.fft.rfftfreq(63, 1 / 63) / 8, 2 * np.pi * np.arange(63) / 63
    start = np.cos(x) * (1 + np.sin(3 * x))

    def derivative(u, order):
        return np.fft.irfft((1j * k) ** order * np.fft.rfft(u), 63)

    def tendency(t, u):
        return -derivative(u**2 / 2, 1) - derivative(u, 2) - derivative(u, 4)

    exact = solve_ivp(tendency, (0, 2), start, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    paths = [
        kuramoto_sivashinsky(63, 16 * np.pi, dt).simulate([0, 2], initial_state=start).x
        for dt in (0.1, 0.05)
    ]
    coarse, fine = (abs(path.values[-1] - exact).max() for path in paths)
    assert fine < coarse / 10 < 1e-5


def test_a_twin_observes_only_what_its_setting_sees_and_its_rotation_only_mixes():
    twin = Twin(SETTINGS["wiljes2017"], "test", 0, 2000)
    noise = twin.observations.values - twin.truth
    assert np.isnan(noise[:, 1:]).all()
    assert noise[:, 0].var() == pytest.approx(8, rel=0.1)
    members = np.random.default_rng(0).normal(5, 1, (6, 3))
    turned = twin.rotation(6)(members)
    np.testing.assert_allclose(turned.mean(axis=0), members.mean(axis=0))
    np.testing.assert_allclose(np.cov(turned.T), np.cov(members.T))
    assert abs(turned - members).max() > 0.5


def test_a_score_that_is_too_high_too_low_or_diverged_counts_as_a_miss():
    published = np.array([[each.published] * 2 for each in BENCHMARKS])
    ours, axes = 1.14 * published, ("benchmark", "seed")
    ours[0], ours[1, 0], ours[2] = 1.16 * published[0], np.nan, 0.84 * published[2]
    tuned, auto, *_ = lorenz_table.findings(
        xr.Dataset({"rmse": (axes, ours), "auto": (axes, ours)})
    )
    ensembles = sum(each.is_ensemble_kalman for each in BENCHMARKS)
    assert tuned.row()["measured"] == f"{len(BENCHMARKS) - 3} of {len(BENCHMARKS)}"
    assert auto.row()["measured"] == f"{ensembles - 1} of {ensembles}"


def test_an_automatic_inflation_that_is_poor_or_diverges_does_not_pass():
    labels = {"case": list(self_tuning.CASES), "seed": [0, 1, 2]}
    auto = xr.DataArray(np.outer([1.0, 1.1, 1.2, np.nan, 0.9, 5.0], np.ones(3)), labels)
    fixed = xr.ones_like(auto) * xr.DataArray([np.nan, 1.0, 2.0], {"inflation": [1.0, 1.1, 1.2]})
    run = xr.Dataset({"fixed": fixed, "auto": auto, "spread_over_error": auto})
    with np.errstate(invalid="ignore"):
        assert self_tuning_exhibit.findings(run)[0].row()["measured"] == "3 of 6"


def test_the_committed_numbers_meet_their_targets():
    lorenz = pd.read_csv(FIGURES / "lorenz_benchmarks.csv")
    ratios = (lorenz["ours"] / lorenz["published"]).groupby(lorenz["filter"])
    np.testing.assert_allclose(ratios.median(), 1, rtol=0.1)  # A single row may lose the truth.
    # These rows of Sakov's two settings must each meet their score.
    strict = {"sakov2012": [0.92, 0.8, 0.28], "sakov2008": [0.24, 0.18, 0.41, 0.22]}
    for experiment, scores in strict.items():
        ours = lorenz[lorenz["experiment"] == experiment].set_index("published")["ours"]
        np.testing.assert_allclose(ours.loc[scores], scores, rtol=0.1)
    flow = pd.read_csv(FIGURES / "navier_stokes_skill.csv", index_col=[0, 1, 2, 3])["value"]
    assert flow["turbulent", 0.04, "LETKF", "rmse"] <= 0.25
    assert flow["turbulent", 0.04, "LETKF", "spread_over_error"] == pytest.approx(1, abs=0.15)
    ocean = pd.read_csv(FIGURES / "qg_skill.csv").query("grid == 16 and score == 'lower_error'")
    errors = ocean.pivot(index="latitude", columns="filter", values="value")
    assert (errors["LETKF"] <= 0.6 * errors["MSM"]).all()
