"""The committed numbers, as the text of each file under its path within a folder of figures.

A build overwrites figures/, so the paper's numbers are read from git. A download has no git, and
there the first build keeps a copy of them. The smoke build's numbers are one compressed file.
"""

import json
import lzma
import subprocess
from fnmatch import fnmatch
from pathlib import Path

FIGURES, COPY = Path("figures"), Path(".committed.json.xz")
SMOKE = Path("workflow/config/smoke_numbers.json.xz")
PATTERNS = ("*/*.csv", "scorecard.csv", "provenance.json")

Files = dict[str, str]


def in_folder(folder: Path) -> Files:
    """Return the tables and the provenance of a build."""
    paths = sorted(path for pattern in PATTERNS for path in folder.glob(pattern))
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths}


def at_scale(scale: str) -> tuple[str, Files]:
    """Return where the committed numbers of this scale come from, and their files."""
    if scale == "smoke":
        return str(SMOKE), _load(SMOKE)
    if names := _in_git():
        return "figures/ at git's HEAD", {n: _git("show", f"HEAD:./{FIGURES}/{n}") for n in names}
    if COPY.exists():
        return f"figures/ before the first build, as kept in {COPY}", _load(COPY)
    return "figures/", in_folder(FIGURES)


def keep_copy() -> None:
    """Copy the numbers of figures/, unless git or an earlier copy has them."""
    if not COPY.exists() and not _in_git():
        # An empty copy is kept too, or a later build would be compared with this one.
        save(in_folder(FIGURES), COPY)


def save(files: Files, path: Path) -> None:
    """Write the files into one compressed file. An interruption leaves no half of it."""
    unfinished = path.with_suffix(".part")
    unfinished.write_bytes(lzma.compress(json.dumps(files).encode()))
    unfinished.replace(path)


def _load(path: Path) -> Files:
    return json.loads(lzma.decompress(path.read_bytes())) if path.exists() else {}


def _in_git() -> list[str]:
    """Return the names of the committed files, or nothing if git does not know them."""
    try:
        names = _git("ls-tree", "-r", "--name-only", "--full-tree", f"HEAD:./{FIGURES}").split("\n")
    except (OSError, subprocess.CalledProcessError):
        return []
    return [name for name in names if any(fnmatch(name, pattern) for pattern in PATTERNS)]


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], encoding="utf-8", stderr=subprocess.DEVNULL)
