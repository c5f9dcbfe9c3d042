"""Compare a build's numbers with the committed ones, say what agrees, and fail if any does not."""

import argparse
import io
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import agreement
import committed
import machine
from agreement import OUTCOMES, RULES, Agreement
from committed import Files

LEGEND = {
    agreement.TIGHT: f"required to be equal within {100 * RULES['relative']:g} %, and is",
    agreement.SAME: "free to differ by chance, but equal",
    agreement.CHANCE: "different, but within sampling error",
    agreement.UNJUDGED: "chaotic and different, with no usable band, or a rare outlier",
    agreement.WRONG: "different by more than is allowed",
}


def compare(old: Files, new: Files, scale: str) -> Iterator[tuple[str, str, Agreement]]:
    """Yield the row of the report, the file and the agreement of each table of either build."""
    same_machine = on_same_machine(old)
    for path in sorted(old.keys() | new.keys()):
        study, _, file = path.rpartition("/")
        has_verdicts = file in ("scorecard.csv", "readings.csv")
        if file == "provenance.json" or (has_verdicts and scale == "smoke"):
            continue
        row = "verdicts" if has_verdicts else study
        if path not in old or path not in new:
            problem = "it was not built" if path in old else "it has no committed numbers"
            yield row, path, Agreement(problems=[problem])
            continue
        before, after = (pd.read_csv(io.StringIO(files[path])) for files in (old, new))
        if has_verdicts:
            yield row, path, agreement.of_verdicts(before, after)
        else:
            name = path.removesuffix(".csv")
            yield row, path, agreement.of_numbers(name, before, after, scale, same_machine)


def provenance(files: Files) -> dict[str, Any]:
    """Return a build's record of what made it. A partial build has none."""
    return json.loads(files.get("provenance.json", "{}"))


def on_same_machine(old: Files) -> bool:
    """Return whether committed numbers record their machine, and this one computes like it."""
    recorded = provenance(old).get("machine")
    return recorded is not None and recorded == machine.fingerprint()


def other_sizes(old: Files, new: Files) -> list[str]:
    """Return the studies whose sizes or reading differ between two builds that record them."""
    configs = [provenance(files).get("config", {}) for files in (old, new)]
    studies = {name: sizes for name, sizes in configs[0].items() if isinstance(sizes, dict)}
    return [name for name, sizes in studies.items() if configs[1].get(name, sizes) != sizes]


def report(old: Files, new: Files, scale: str) -> tuple[list[str], bool]:
    """Return the lines of the report, and whether the builds agree."""
    if studies := other_sizes(old, new):
        names = ", ".join(studies)
        return [f"NOT VERIFIED: the config of {names} is not the committed one."], False
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    remarks, problems, failed, total = [], [], 0, 0
    for row, path, found in compare(old, new, scale):
        counts[row].update(found.counts)
        remarks += [f"By chance, in {path}: {remark}." for remark in found.remarks]
        problems += [f"WRONG in {path}: {problem}." for problem in found.problems]
        failed, total = failed + bool(found.problems), total + 1
    if on_same_machine(old):
        remarks.append("This machine rounds like the committed build's, so all is held tightly.")
    if not total:
        return ["NOT VERIFIED: there is no table to compare."], False
    rows = sorted(counts, key=lambda row: row == "verdicts")
    table = pd.DataFrame([[counts[row][o] for o in OUTCOMES] for row in rows], rows, OUTCOMES)
    lines = [
        *table.to_string().splitlines(),
        *(f"  {outcome}: {meaning}" for outcome, meaning in LEGEND.items()),
        *remarks,
        *problems,
    ]
    if failed:
        return [*lines, f"NOT VERIFIED: {failed} of {total} tables disagree."], False
    return [*lines, f"Verified: all {total} tables agree. Timings were not compared."], True


def main(arguments: list[str]) -> int:
    """Print the report, and return 1 if the build disagrees with the committed numbers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="the build's folder of figures")
    parser.add_argument("--scale", choices=["paper", "smoke"], default="paper")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--partial", action="store_true", help="compare only what the folder has")
    choice.add_argument("--renew", action="store_true", help="store a smoke build's numbers")
    options = parser.parse_args(arguments)
    new = committed.in_folder(options.figures)
    if options.renew:
        config = provenance(new).get("config", {})
        if config.get("scale") != "smoke":
            parser.error(f"--renew needs a whole smoke build, and {options.figures} is not one")
        tables = {p: text for p, text in new.items() if "/" in p and "/readings." not in p}
        record = json.dumps({"config": config, "machine": machine.fingerprint()})
        committed.save(tables | {"provenance.json": record}, committed.SMOKE)
        print(f"Renewed {committed.SMOKE}. Commit it, and say why the numbers changed.")
        return 0
    source, old = committed.at_scale(options.scale)
    if options.partial:
        old = {path: text for path, text in old.items() if path in {*new, "provenance.json"}}
    lines, agrees = report(old, new, options.scale)
    print(f"The scores in {options.figures}, against {source}:", *lines, sep="\n")
    if not agrees and options.scale == "smoke":
        command = f"./run python workflow/scripts/verify.py {options.figures} --renew"
        print(f"If you meant to change these numbers, run: {command}")
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
