"""Readings: their lists, the verdicts under them, the grid, the config key, and the null filter."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import settings
from catalogue import Catalogue
from turbfilter import GridObservations, models, plain
from turbfilter.plotting.style import panels
from turbfilter.studies import causes, claims, exhibit, prose, reading_grid, readings
from turbfilter.studies.no_dynamics import optimal_interpolation
from turbfilter.studies.readings import DECLARED, Reading, Readings

PAPERS = ("interactive_kf", "spekf_regimes", "superresolution", "navier_stokes")
TWO = Readings(
    Reading("mean", "measure", "the mean over seeds", "§2"),
    Reading("exact tangent", "method", "the tangent is exact", "eq. (11)"),
    aliases={"plain": DECLARED},
)


def judged(agreeing, text="c"):
    """A main conclusion that holds in so many of four cases."""
    return claims.concluded("§6", claims.holds(text, "", "m", np.arange(4) < agreeing))[0]


def test_a_reading_is_found_by_its_name_and_a_wrong_name_lists_the_right_ones():
    assert TWO.names == [DECLARED, "mean", "exact tangent"]
    assert TWO["plain"] is TWO[DECLARED]
    for wrong in ("Mean", ["mean"], None):
        with pytest.raises(ValueError, match=r"reading must be one of .*exact tangent"):
            TWO[wrong]
    with pytest.raises(ValueError, match="a name of its own"):
        Readings(TWO["mean"], TWO["mean"])


@pytest.mark.parametrize(
    ("declared", "others", "expected"),
    [
        (4, [], ("reproduced", "1", "1", "")),
        (4, [0, 4], ("reproduced", "3", "2", "")),
        (0, [4, 0], ("not reproduced", "3", "1", "reading")),
        (0, [2, 2], ("not reproduced", "3", "0", "unknown")),
    ],
)
def test_other_readings_are_counted_and_leave_the_verdict_alone(declared, others, expected):
    each = dict(zip(TWO.names[1:], map(judged, others), strict=False))
    row = judged(declared).under(each, "s/readings").row()
    assert (row["verdict"], row["readings"], row["readings_holding"], row["cause"]) == expected
    assert row["evidence"] == ("s/readings" if row["cause"] == "reading" else "")


def test_a_new_result_has_no_readings():
    row = claims.new("c", "m").row()
    assert row["readings"] == row["readings_holding"] == ""


def test_a_reading_is_a_stronger_cause_than_a_range_and_a_weaker_one_than_a_proof():
    claim = judged(0).under({"mean": judged(4)}, "s/readings")
    assert claim.because(causes.in_range("At Δt = 1", judged(4), "s/e")).cause.status == "reading"
    assert claim.because(causes.proof("Thus.", "s/e")).cause.status == "shown"


def test_readings_cannot_be_counted_twice_or_lost_in_a_compound():
    claim = judged(0).under({"mean": judged(4)}, "s/readings")
    with pytest.raises(ValueError, match="give the readings once"):
        claim.under({"exact tangent": judged(4)}, "s/readings")
    with pytest.raises(ValueError, match="without the declared one"):
        judged(0).under({DECLARED: judged(4)}, "s/readings")
    with pytest.raises(ValueError, match="the whole statement"):
        claims.all_of("", [claim, judged(4)])


def test_the_grid_has_a_cell_for_each_verdict_and_counts_only_main_conclusions():
    detail = claims.stated("§1", claims.holds("detail", "", "m", False))[0]
    each = [
        judged(4, "always"),
        judged(4, "sometimes").under({"mean": judged(2), "exact tangent": judged(0)}, "s/r"),
        judged(0, "never").under({"exact tangent": judged(2)}, "s/r"),
        detail.under({"mean": judged(4)}, "s/r"),
    ]
    rows = reading_grid.table(each, TWO)
    assert rows["basis"][rows["reading"] == "exact tangent"].tolist() == ["eq. (11)"] * 2
    assert "every reading: 1; under some: 1; under none: 1" in reading_grid.summary(rows).measured
    (ax,) = reading_grid.figure(rows, TWO, "Source").axes
    assert {text.get_position(): text.get_text() for text in ax.texts} == {
        (0, 0): "yes",
        (0, 1): "yes",
        (1, 1): "partly",
        (2, 1): "no",
        (0, 2): "no",
        (2, 2): "partly",
    }


def test_the_grid_refuses_an_unlisted_reading_and_two_claims_of_one_wording():
    with pytest.raises(ValueError, match="reading must be one of"):
        reading_grid.table([judged(4).under({"found later": judged(4)}, "s/r")], TWO)
    with pytest.raises(ValueError, match="the same words"):
        reading_grid.table([judged(4), judged(0)], TWO)


def test_a_scorecard_without_counts_of_readings_can_still_be_shown():
    released = pd.DataFrame([judged(4).row()]).drop(columns=["readings", "readings_holding"])
    assert prose.as_list(released).startswith("- **reproduced**: c")


@pytest.mark.parametrize("study", PAPERS)
def test_the_config_takes_every_reading_and_leaves_the_committed_figures_alone(study):
    assert Catalogue(settings.resolve({study: {"reading": DECLARED}})).figures == "figures"
    for name in readings.of_study(study).names[1:]:
        catalogue = Catalogue(settings.resolve({study: {"reading": name}}))
        assert catalogue.study(study).reading == name
        assert (catalogue.figures, catalogue.work) == ("results/paper/figures", "results/paper")
    with pytest.raises(ValueError, match=f"invalid config: {study}.reading must be one of"):
        settings.resolve({study: {"reading": "generous"}})


@pytest.mark.parametrize("study", PAPERS)
def test_the_committed_grid_and_the_studys_page_have_every_listed_reading(study):
    root = settings.FOLDER.parents[1]
    names = readings.of_study(study).names
    assert set(pd.read_csv(root / f"figures/{study}/readings.csv")["reading"]) == set(names)
    page = (root / f"docs/{study}.md").read_text("utf-8")
    assert [name for name in names if name not in page] == []


def test_a_figure_under_another_reading_says_so_and_is_not_judged(monkeypatch):
    shown = []
    monkeypatch.setattr(exhibit, "display", shown.append)
    titles = {}
    for name in ("period M", DECLARED):
        with exhibit.Exhibit("navier_stokes/fig09", {"reading": name}) as drawn:
            figure, _ = panels("Title", 1, 1, 2)
            exhibit.show(figure)
        titles[name] = figure.get_suptitle(), drawn.as_published
    assert titles == {
        "period M": ("Title\nUnder the reading “period M”", False),
        DECLARED: ("Title", True),
    }
    with pytest.raises(ValueError, match="reading must be one of"):
        exhibit.Exhibit("navier_stokes/fig09", {"reading": "period N"})


def test_optimal_interpolation_is_the_textbook_formula_at_every_time():
    """The oracle is x = μ + B Hᵀ (H B Hᵀ + R)⁻¹ (y − H μ), with the circulant covariance B."""
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(size=(400, 15)), axis=0)  # Its modes have long memories.
    field = xr.DataArray(
        walk + np.roll(walk, 1, axis=1), {"time": 0.01 * np.arange(400)}, ("time", "x"), "u"
    )
    field = field.assign_coords(x=np.arange(15.0))
    seen = GridObservations.of(field[-6:], every=3, noise_variance=20.0, seed=1)
    estimate = optimal_interpolation(models.Modes.fit(field)).run(seen).u

    mean, anomalies = field.values.mean(axis=0), field.values - field.values.mean(axis=0)
    lagged = np.array([np.mean(anomalies * np.roll(anomalies, lag, axis=1)) for lag in range(15)])
    B, H = lagged[(np.arange(15)[:, None] - np.arange(15)) % 15], np.eye(15)[::3]
    expected = [plain.kalman_analysis(mean, B, v, H, 20 * np.eye(5))[0] for v in seen.values.values]
    np.testing.assert_allclose(estimate, expected, rtol=1e-6, atol=1e-6)
