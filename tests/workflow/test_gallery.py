"""The gallery says what to see in each exhibit, what it costs, and folds its claims away."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

import gallery
import provenance
import settings
from catalogue import CAPTIONS, Catalogue
from turbfilter.studies.claims import COLUMNS

ROOT = Path(__file__).parents[2]


def test_each_exhibit_has_a_short_note_on_what_to_see():
    index = pd.read_csv(ROOT / "figures/exhibits.csv", na_filter=False)
    for study, exhibits in index.groupby("study"):
        notes = yaml.safe_load((CAPTIONS / f"{study}.yaml").read_text("utf-8"))
        assert set(notes) == set(exhibits["id"])
        assert all(note.endswith(".") and len(note.split()) <= 70 for note in notes.values())


def test_an_exhibit_costs_its_notebook_and_each_run_that_it_needs_once(monkeypatch):
    monkeypatch.chdir(ROOT)
    study = Catalogue(settings.resolve({})).study("navier_stokes")
    spin_up = study.run("truth.spin_up", "laminar")
    records = [
        study.run(f"truth.{name}", "laminar", needs=[spin_up]) for name in ("training", "scoring")
    ]
    unused = study.run("truth.spin_up", "turbulent")
    study.picture("fig01", "A caption.", needs=records)
    (exhibit,) = study.exhibits
    jobs = [exhibit, spin_up, *records, unused]
    rules = {job.target: {"cpu_seconds": 10.0**power} for power, job in enumerate(jobs)}
    costs = provenance.with_runs(rules, {exhibit.target: exhibit.run_targets})
    assert costs == {"navier_stokes_fig01": 1111}


@pytest.fixture
def page(tmp_path):
    """The gallery of two exhibits, of which one has claims and needs a stored run."""
    exhibit = {"study": "textbook", "kind": "picture", "origin": "source", "notebook": "n.ipynb"}
    index = [
        exhibit | {"id": "a", "caption": "Errors.", "to_see": "The error of |u| falls."},
        exhibit | {"id": "b", "caption": "A sketch.", "to_see": ""},
    ]
    claim = dict.fromkeys(COLUMNS, "") | {"study": "textbook", "exhibit": "a", "where": "§1"}
    claims = [
        claim | {"claim": "It diverges", "verdict": "not reproduced", "weight": "main"},
        claim | {"claim": "It falls", "verdict": "reproduced", "confidence": "0.5"},
        claim | {"claim": "It is cheap", "verdict": "new"},
    ]
    pd.DataFrame(index).to_csv(tmp_path / "exhibits.csv", index=False)
    pd.DataFrame(claims).to_csv(tmp_path / "scorecard.csv", index=False)
    costs = {
        "rules": {"textbook_a": {"cpu_seconds": 4.2}, "textbook_b": {"cpu_seconds": 0.4}},
        "cpu_seconds_with_runs": {"textbook_a": 430.0, "textbook_b": 0.4},
    }
    (tmp_path / "provenance.json").write_text(json.dumps(costs))
    gallery.main(tmp_path, ROOT / "README.md")
    return (tmp_path / "README.md").read_text("utf-8")


def test_the_claims_are_counted_in_the_open_and_listed_only_behind_a_click(page):
    assert re.findall("<summary>(.*)</summary>", page) == [
        "1 main conclusion: 1 not reproduced",
        "3 claims: 1 reproduced, 1 not reproduced, 1 of our own",
    ]
    visible = re.sub("</summary>.*?</details>", "", page, flags=re.S)
    assert r"*Errors.* The error of \|u\| falls." in visible
    for claim in ("It diverges", "**reproduced (borderline)**: It falls", "It is cheap"):
        assert claim in page and claim not in visible


def test_each_exhibit_gives_its_own_cost(page):
    assert re.findall("`textbook_(.)` · costs (.*)", page) == [
        ("a", "7 CPU-minutes, or 4 CPU-seconds to redraw"),
        ("b", "1 CPU-second"),
    ]
