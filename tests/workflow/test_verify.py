"""`verify` must accept what another CPU does to the numbers, and refuse anything else."""

import io
import json
import shutil
import subprocess
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
import pytest

import agreement
import committed
import machine
import verify

ROOT = Path(__file__).parents[2]
STEADY, CHAOTIC = "superparameterization/skill.csv", "navier_stokes/skill.csv"
ROW = {"filter": "MSM", "interval": 0.1, "value": 2.0, "low": 1.9, "high": 2.1, "diverged": 0}
ROW |= {"seconds": 3.0, "undeclared": 5.0}


def table(changes=(), rows=40, changed=40):
    edited = [ROW | dict(changes)] * changed + [ROW] * (rows - changed)
    return pd.DataFrame(edited).to_csv(index=False)


def agrees(name, new, old=None, scale="paper"):
    return verify.report({name: old or table()}, {name: new}, scale)[1]


@pytest.mark.parametrize(
    ("changes", "if_steady", "if_chaotic"),
    [
        ({"value": 2.00001}, True, True),
        ({"seconds": 30.0}, True, True),
        ({"value": 2.002}, False, True),
        ({"value": 2.3, "low": 1.0}, False, True),
        ({"value": 2.5}, False, False),
        ({"value": 2.5, "high": 9.0}, False, False),  # A wrong run cannot widen its own bound.
        ({"value": None, "diverged": 3}, False, False),
        ({"value": 2.5, "interval": 0.2}, False, True),  # The flow's interval is measured on it.
        ({"undeclared": 5.005}, False, False),
        ({"filter": "GCF"}, False, False),
        ({"another column": 1}, False, False),
    ],
)
def test_each_column_has_the_tolerance_that_suits_it(changes, if_steady, if_chaotic):
    assert agrees(STEADY, table(changes)) == if_steady
    assert agrees(CHAOTIC, table(changes)) == if_chaotic


def test_only_a_chaotic_table_may_have_a_few_outliers():
    assert agrees(CHAOTIC, table({"value": 9.0}, changed=2))
    assert not agrees(CHAOTIC, table({"value": 9.0}, changed=3))
    assert not agrees(STEADY, table({"value": 2.002}, changed=1))


def test_a_row_with_diverged_runs_is_chaotic_in_any_table():
    old = table({"diverged": 2, "high": None}, changed=1)
    assert agrees(STEADY, table({"diverged": 3, "value": 1e9}, changed=1), old)
    assert not agrees(STEADY, table({"diverged": 3, "value": 1e9}, changed=2), old)


def test_a_missing_table_a_missing_row_and_other_sizes_are_refused():
    assert not agrees(CHAOTIC, table(rows=39, changed=0))
    both, one = {STEADY: table(), CHAOTIC: table()}, {STEADY: table()}
    sized = [{"provenance.json": json.dumps({"config": {"s": {"seeds": n}}})} for n in (2, 3)]
    for old, new, message in [
        (both, one, "it was not built"),
        (one, both, "no committed numbers"),
        ({}, {}, "no table to compare"),
        (one | sized[0], one | sized[1], "the config of s"),
    ]:
        lines, agree = verify.report(old, new, "paper")
        assert not agree and message in "\n".join(lines)


@pytest.mark.parametrize(
    ("old", "new", "allowed"),
    [
        ("c,partly,0.7", "c,reproduced,1.0", True),
        ("c,partly,1.0", "c,reproduced,0.6", True),
        ("c,partly,1.0", "c,reproduced,1.0", False),
        ("c,partly,", "c,reproduced,", False),
        ("c,partly,0.7", "d,partly,0.7", False),
    ],
)
def test_only_a_doubtful_verdict_may_change(old, new, allowed):
    old, new = (f"study,exhibit,claim,verdict,confidence\ns,fig1,{row}\n" for row in (old, new))
    lines, agree = verify.report({"scorecard.csv": old}, {"scorecard.csv": new}, "paper")
    assert agree == allowed
    assert any("partly -> " in line for line in lines)


def test_a_smoke_builds_chaotic_numbers_are_held_on_its_own_kind_of_machine_alone(monkeypatch):
    old = {CHAOTIC: table(), "provenance.json": '{"machine": "ours"}'}
    for fingerprint, value, allowed in [("ours", 2.002, False), ("other", 9.0, True)]:
        monkeypatch.setattr(machine, "fingerprint", lambda answer=fingerprint: answer)
        assert verify.report(old, {CHAOTIC: table({"value": value})}, "smoke")[1] == allowed
    assert not agrees(STEADY, table({"value": 2.002}), scale="smoke")


@pytest.mark.skipif(machine.fingerprint() is None, reason="this machine has no fingerprint")
def test_the_fingerprint_follows_the_instructions_and_not_the_cache(monkeypatch):
    before = machine.fingerprint()
    monkeypatch.setenv("NUMBA_CACHE_DIR", "elsewhere")
    assert machine.fingerprint() == before
    monkeypatch.setenv("OPENBLAS_CORETYPE", "another")
    assert machine.fingerprint() != before


@pytest.mark.parametrize("with_git", [True, False])
def test_the_committed_numbers_outlast_two_builds(tmp_path, monkeypatch, capsys, with_git):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    (path := Path("figures", STEADY)).parent.mkdir(parents=True)
    path.write_text(table())
    if with_git:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        git = ["git", "-c", "user.name=a", "-c", "user.email=a@b", "-c", "commit.gpgsign=false"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "figures"]):
            subprocess.run([*git, *arguments], check=True, capture_output=True)
    for value, status in [(2.00001, 0), (2.1, 1), (2.1, 1)]:
        committed.keep_copy()
        path.write_text(table({"value": value}))
        assert verify.main(["figures"]) == status
    assert "On line 2 it is 2.1, and was 2.0" in capsys.readouterr().out
    assert committed.COPY.exists() != with_git


@pytest.mark.parametrize("scale", ["paper", "smoke"])
def test_the_rules_fit_the_committed_tables(monkeypatch, scale):
    monkeypatch.chdir(ROOT)
    files = (
        committed.at_scale("smoke")[1]
        if scale == "smoke"
        else committed.in_folder(ROOT / "figures")
    )
    assert verify.report(files, files, scale)[1]
    for rule in agreement.RULES["chaotic"]:
        for pattern in rule["tables"]:
            texts = [text for name, text in files.items() if fnmatch(name, f"{pattern}.csv")]
            first = pd.read_csv(io.StringIO(texts[0]))
            assert "rows" not in rule or first.eval(rule["rows"], engine="python").any(), pattern
