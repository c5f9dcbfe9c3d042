"""The study's search and scores, and the targets that its committed numbers meet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from turbfilter.studies.ensembles.estimates import Estimate, series
from turbfilter.studies.ensembles.methods import tuned
from turbfilter.studies.ensembles.setups import SCORED, Setup

FIGURES = Path(__file__).parents[1] / "figures/ensembles"


def test_the_search_finds_a_clear_minimum_and_ignores_a_slight_or_a_diverged_one():
    def bowl(knobs):
        return 0.1 + np.log(knobs["radius"] / 0.7) ** 2 + (knobs["relaxation"] - 0.6) ** 2 * 50

    start = {"relaxation": 0.3, "radius": 2}
    assert tuned(bowl, start) == {"relaxation": 0.6, "radius": 0.7}
    assert tuned(lambda knobs: 1 + 1e-3 * bowl(knobs), start) == start
    assert tuned(lambda knobs: 1 if knobs == start else np.nan, start) == start


def test_errors_are_those_on_the_grid_with_what_lies_beyond_it():
    fields = np.random.default_rng(0).normal(size=(5, 1, 99, 99))
    fields -= fields.mean(axis=(2, 3), keepdims=True)
    truth, power = SCORED.from_grid(fields), np.mean(fields**2, axis=(2, 3))
    setup = Setup("u", None, truth, power, np.array([2.0]), None, None, None, None)
    scored = series(Estimate(truth[::-1] / 2, abs(truth) ** 2, 0.0), setup)
    error = np.mean((SCORED.to_grid(truth[::-1] / 2, 99) - fields) ** 2, axis=(2, 3))
    np.testing.assert_allclose(scored.squared_error, error[1:] / 2)


def test_the_committed_numbers_meet_their_targets():
    lorenz = pd.read_csv(FIGURES / "lorenz_benchmarks.csv")
    np.testing.assert_allclose(lorenz["ours"], lorenz["published"], rtol=0.1)
    flow = pd.read_csv(FIGURES / "navier_stokes_skill.csv", index_col=[0, 1, 2, 3])["value"]
    assert flow["turbulent", 0.04, "LETKF", "rmse"] <= 0.25
    assert flow["turbulent", 0.04, "LETKF", "spread_over_error"] == pytest.approx(1, abs=0.15)
    ocean = pd.read_csv(FIGURES / "qg_skill.csv").query("grid == 16 and score == 'lower_error'")
    errors = ocean.pivot(index="latitude", columns="filter", values="value")
    assert (errors["LETKF"] <= 0.6 * errors["MSM"]).all()
