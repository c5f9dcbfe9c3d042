"""website.py FIGURES NOTEBOOKS SITE: build the static site, with any warning as an error.

With SITE alone, it builds only the reference pages, which need no figures and no notebooks.
The pages are gathered in the repository's own layout, so a link that works there works here.
"""

import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

import pandas as pd
from sphinx.cmd.build import build_main

import gallery
import lesson_pages

SETTINGS = "docs/site"
COURSE = "docs/lessons.md"  # The order of its links is the site's.
MANUAL = (
    "glossary",
    "choosing",
    "own_data",
    "api",
    "own_model",
    "plain",
    "compiling",
    "verdicts",
    "workflow",
    "architecture",
    "private_parts",
    "benchmarks",
)
REFERENCE = (
    "turbfilter",
    *(f"turbfilter.{name}" for name in ("models", "filters", "plain", "scores", "plot")),
)
SMOKE = "A smoke build: its results mean nothing."


def toctree(pages: Iterable[str], caption: str = "") -> str:
    """Return the directive that puts these pages into the site's sidebar."""
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return "\n```{toctree}\n" + options + "".join(f"\n{page}" for page in pages) + "\n```\n"


def course(root: Path = Path()) -> dict[str, list[str]]:
    """Return each folder's notebooks, in the order in which to read them."""
    order: dict[str, list[str]] = {}
    links = re.findall(r"\(\.\./(notebooks/(\w+)/\w+)\.ipynb\)", (root / COURSE).read_text("utf-8"))
    for page, folder in dict.fromkeys(links):
        order.setdefault(folder, []).append(f"/{page}")
    return order


def reference(module: str) -> str:
    """Return the reference page of a public module, with all that it exports."""
    parts, exports = [f"{module}\n{'=' * len(module)}"], import_module(module)
    parts += [f".. automodule:: {module}\n   :no-members:\n   :no-inherited-members:"]
    for name in exports.__all__:
        if callable(value := getattr(exports, name)):
            parts.append(f".. auto{'class' if isinstance(value, type) else 'function'}:: {name}")
    return "\n\n".join(parts) + "\n"


def pages(figures: Path, executed: Path) -> dict[str, str]:
    """Return the text of every page of the site, by its file name."""
    index, claims = gallery.tables(figures)
    order, readme = course(), Path("README.md").read_text("utf-8")
    tutorials = order.pop("tutorials")
    texts = {path.as_posix(): path.read_text("utf-8") for path in Path("docs").glob("*.md")}
    for study, lessons in order.items():
        texts[f"docs/{study}.md"] += toctree(lessons)
    texts["index.md"] = readme + "".join(
        [
            toctree(["figures/README", COURSE]),
            toctree((f"docs/{study}" for study in order), "Studies and lessons"),
            toctree(tutorials, "Tutorials"),
            toctree((f"docs/{page}" for page in MANUAL), "Manual"),
            toctree((f"reference/{module}" for module in REFERENCE), "API reference"),
        ]
    )
    texts["figures/README.md"] = conclusions(index, claims, readme)
    texts |= {f"reference/{module}.rst": reference(module) for module in REFERENCE}
    for notebook, exhibits in index.groupby("notebook"):
        texts[str(notebook)] = json.dumps(lesson_pages.lesson(exhibits, executed))
    for page in tutorials:
        tutorial = executed / f"tutorials/{Path(page).name}.ipynb"
        texts[f"{page[1:]}.ipynb"] = json.dumps(lesson_pages.read(tutorial))
    return texts


def conclusions(index: pd.DataFrame, claims: pd.DataFrame, readme: str) -> str:
    """Return the site's form of the gallery, which links to the pictures in the lessons."""
    parts = ["# Conclusions and exhibits", gallery.findings(readme, "..")]
    for study, exhibits in index.groupby("study", sort=False):
        main = gallery.main_claims(claims, study)
        links = [
            f"- {gallery.link(f'{study}/{exhibit.id}', exhibit.id)}: {gallery.caption_of(exhibit)}"
            for exhibit in exhibits.itertuples()
        ]
        parts += gallery.study_heading(study, "..")
        if len(main):
            parts += ["### Its conclusions", gallery.conclusions(main)]
        parts += ["### Its exhibits", "\n".join(links)]
    return "\n\n".join(parts) + "\n"


def build(source: Path, texts: dict[str, str], site: Path, *options: str) -> int:
    """Add the pages to the source folder, run Sphinx on it, and return Sphinx's exit status."""
    for name, text in texts.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, "utf-8")
    options += ("--fail-on-warning", "--keep-going", "--quiet", "--conf-dir", SETTINGS)
    with tempfile.TemporaryDirectory() as trees:
        return build_main([*options, "--doctree-dir", trees, str(source), str(site)])


def build_reference(site: Path) -> int:
    """Build the reference pages alone, as a quick check of the docstrings' markup."""
    texts = {f"{module}.rst": reference(module) for module in REFERENCE}
    texts["index.md"] = "# API reference\n" + toctree(REFERENCE)
    with tempfile.TemporaryDirectory() as source:
        return build(Path(source), texts, site)


def main(figures: Path, executed: Path, site: Path) -> int:
    """Build the whole site, and copy it to its place only if Sphinx had no warning."""
    with tempfile.TemporaryDirectory() as work:
        source, built = Path(work, "source"), Path(work, "site")
        shutil.copytree(figures, source / "figures", ignore=shutil.ignore_patterns("*.md"))
        shutil.copy("CITATION.cff", source)
        options = []
        if json.loads((figures / "provenance.json").read_text())["config"]["scale"] == "smoke":
            options += ["--html-define", f"theme_announcement={SMOKE}"]
        status = build(source, pages(figures, executed), built, *options)
        if status == 0:
            shutil.copytree(built, site, dirs_exist_ok=True)
    return status


if __name__ == "__main__":
    paths = list(map(Path, sys.argv[1:]))
    sys.exit(build_reference(*paths) if len(paths) == 1 else main(*paths))
