"""The exhibits and stored runs that workflow/rules/<study>.smk declare, and their files.

An exhibit is a figure or a table that a notebook makes. A run is a long computation whose result is
stored for the notebooks. Their inputs are derived from their imports, and a study's sizes go only
to the notebooks and runs that name them. So an edit to the code or the config re-runs what it can
change, and nothing else.
"""

import ast
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partialmethod
from operator import itemgetter
from pathlib import Path
from typing import Any

import yaml

import notebooks
from turbfilter.compiler import sources
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.run_names import run_name

SUFFIXES = {"picture": ["png"], "curves": ["png", "csv"], "table": ["png", "csv", "md"]}
INDEX_COLUMNS = ("study", "id", "kind", "origin", "notebook", "columns", "caption", "to_see")
CAPTIONS = Path(__file__).resolve().parents[1] / "captions"  # what to see in each exhibit


@dataclass(frozen=True)
class Run:
    """A stored computation: the `call` to make, the `path` of its result, and what it needs."""

    name: str
    target: str
    path: str
    usage: str
    call: dict[str, Any]
    sources: list[str]
    needs: Sequence["Run"]


@dataclass(frozen=True)
class Exhibit:
    """A figure or a table: its notebook and parameters, its output files, and what it needs."""

    study: str
    id: str
    kind: str
    origin: str
    notebook: str
    columns: str
    caption: str
    to_see: str
    parameters: dict[str, Any]
    outputs: dict[str, str]
    usage: str
    sources: list[str]
    needs: Sequence[Run]

    @property
    def target(self) -> str:
        """The name of the Snakemake rule that builds the exhibit."""
        return f"{self.study}_{self.id}"

    @property
    def run_targets(self) -> list[str]:
        """The rules of all the runs that the exhibit needs, directly or through other runs."""
        found, pending = set(), list(self.needs)
        while pending:
            found.add((run := pending.pop()).target)
            pending += [needed for needed in run.needs if needed.target not in found]
        return sorted(found)


@dataclass
class Study:
    """The runs and exhibits of one study, which its file in workflow/rules declares."""

    name: str
    sizes: dict[str, Any]
    figures: str
    work: str
    pdf: bool
    runs: list[Run] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)

    @property
    def reading(self) -> str:
        """The reading under which the config asks for the source's own figures."""
        return self.sizes.get("reading", DECLARED)

    def run(self, function: str, *arguments: Any, needs: Sequence[Run] = ()) -> Run:
        """Declare a run of `function(*arguments, **sizes)`, named as "module.name" in the study.

        A run that is declared twice is stored once. A reading is given among the `arguments`,
        which name the run, so that one reading's results never replace another's.
        """
        module, _, function = f"turbfilter.studies.{self.name}.{function}".rpartition(".")
        name = run_name(module, function, *arguments)
        if known := [run for run in self.runs if run.name == name]:
            return known[0]
        keywords = _keywords(module, function)
        if "reading" in keywords:
            raise ValueError(f"{module}.{function} must take its reading by position")
        sizes = {key: self.sizes[key] for key in keywords if key in self.sizes}
        call = {"module": module, "function": function, "arguments": arguments, "sizes": sizes}
        target = "run_" + re.sub(r"\W", "_", name)
        path = f"{self.work}/runs/{name}.nc"
        self.runs.append(
            Run(name, target, path, self._usage(target), call, _relative([module]), needs)
        )
        return self.runs[-1]

    def _exhibit(
        self,
        kind: str,
        id: str,
        caption: str,
        *,
        columns: str = "",
        origin: str = "source",
        notebook: str | None = None,
        parameters: dict[str, Any] | None = None,
        needs: Sequence[Run] = (),
    ) -> None:
        """Declare an exhibit. Its kind is "picture", "curves" (with a CSV file) or "table"."""
        path = f"notebooks/{self.name}/{notebook or id}.ipynb"
        notebooks.check_parameters(path, parameters or {})
        known = notebooks.defaults(path)
        values = {key: size for key, size in self.sizes.items() if key in known} | (
            parameters or {}
        )
        stem = f"{self.name}/{id}"
        outputs = {
            suffix: f"{self.figures}/{stem}.{suffix}"
            for suffix in SUFFIXES[kind] + ["pdf"] * self.pdf
        }
        # These two are not committed, so a fresh clone really rebuilds.
        outputs["ipynb"] = f"{self.work}/notebooks/{stem}.ipynb"
        outputs["claims"] = f"{self.work}/claims/{stem}.claims"
        described = (self.name, id, kind, origin, path, columns, caption, self._to_see.get(id, ""))
        usage = self._usage(f"{self.name}_{id}")
        self.exhibits.append(Exhibit(*described, values, outputs, usage, sources_of(path), needs))

    @cached_property
    def _to_see(self) -> dict[str, str]:
        path = CAPTIONS / f"{self.name}.yaml"
        return yaml.safe_load(path.read_text("utf-8")) if path.exists() else {}

    def _usage(self, target: str) -> str:
        return f"{self.work}/usage/{target}.json"

    picture = partialmethod(_exhibit, "picture")
    curves = partialmethod(_exhibit, "curves")
    table = partialmethod(_exhibit, "table")


class Catalogue:
    """All the studies of a build, and the folders into which it writes."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.work = config.get("folder", f"results/{config['scale']}").rstrip("/")
        published = config["scale"] == "paper" and "folder" not in config and is_declared(config)
        self.figures = "figures" if published else f"{self.work}/figures"
        self.studies: list[Study] = []

    def study(self, name: str) -> Study:
        """Add a study, and return it so that its runs and exhibits can be declared."""
        self.studies.append(
            Study(name, self.config[name], self.figures, self.work, self.config.get("pdf", False))
        )
        return self.studies[-1]

    @property
    def runs(self) -> list[Run]:
        return [run for study in self.studies for run in study.runs]

    @property
    def exhibits(self) -> list[Exhibit]:
        return [exhibit for study in self.studies for exhibit in study.exhibits]

    def named(self, *names: str) -> list[Run]:
        """Return the runs of these names, which an earlier study has declared."""
        known = {run.name: run for run in self.runs}
        return [known[name] for name in names]

    def priority_of(self, run: Run) -> int:
        """Return Snakemake's priority for a run. Exhibits are short, and come after all runs.

        The first run of each function comes before its other runs, which would wait while it
        compiles.
        """
        kind = itemgetter("module", "function")
        first = next(other for other in self.runs if kind(other.call) == kind(run.call))
        return 2 if run is first else 1

    def index(self) -> str:
        """Return the text of exhibits.csv."""
        text = io.StringIO()
        rows = [[getattr(exhibit, name) for name in INDEX_COLUMNS] for exhibit in self.exhibits]
        csv.writer(text, lineterminator="\n").writerows([INDEX_COLUMNS, *rows])
        return text.getvalue()


def is_declared(config: dict[str, Any]) -> bool:
    """Return whether the config leaves every study at its declared reading of the source."""
    studies = [sizes for sizes in config.values() if isinstance(sizes, dict)]
    return all(sizes.get("reading", DECLARED) == DECLARED for sizes in studies)


def sources_of(notebook: str) -> list[str]:
    """Return the source files on which a notebook depends."""
    return _relative(sources.imported_modules(notebooks.code(notebook)))


def _relative(modules: Iterable[str]) -> list[str]:
    root = sources.SOURCE_ROOT.parent
    return [file.relative_to(root).as_posix() for file in sources.module_files(modules)]


def _keywords(module: str, function: str) -> list[str]:
    """Return a function's keyword-only arguments, without the cost of importing it."""
    for node in ast.parse(sources.text(module)).body:
        if isinstance(node, ast.FunctionDef) and node.name == function:
            return [argument.arg for argument in node.args.kwonlyargs]
    raise ValueError(f"{module} has no function {function}")
