"""Show a notebook's figure and its verdicts.

A notebook that is run by hand only displays them. The workflow sets TURBFILTER_EXHIBIT to a folder,
and they are then written to that folder too.
"""

import io
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from inspect import getmodule, isfunction
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import PIL.Image
import yaml
from IPython.display import Image, Markdown, display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from turbfilter.inputs import checks
from turbfilter.plotting.letters import letter_panels
from turbfilter.plotting.style import DPI
from turbfilter.studies import edits, prose, readings, runs
from turbfilter.studies.claims import COLUMNS, Claim

LARGE_PICTURE = 800_000  # bytes

_READING: ContextVar[str] = ContextVar("reading", default=readings.DECLARED)  # of the open Exhibit


class Exhibit:
    """Draw a figure inside `with Exhibit(…) as exhibit:`, and then call `exhibit.report`.

    name: the exhibit, as <study>/<id>.
    notebook: the notebook's `globals()`.
    paper: the values that the notebook's parameters have in the published figure.

    If a parameter differs from its value in `paper`, or a setting of the study's modules was
    changed, the figure is computed afresh and nothing is judged. The same holds if the notebook's
    `reading` is not the declared one, and the figure's title then names that reading.

    If the block needs a stored run that is not built, the committed figure and verdicts are shown.
    """

    def __init__(self, name: str, notebook: Mapping[str, Any], /, **paper: Any) -> None:
        self.name, (self._study, _, self._id) = name, name.partition("/")
        self._changed = _differing(notebook, paper)
        asked = notebook.get("reading", readings.DECLARED)
        self._reading = readings.listed_name(self._study, asked)
        if self._reading != readings.DECLARED:
            self._changed["reading"] = self._reading
        edited = edits.edited(list(sys.modules))
        edits.check_reach(edited, (m.__name__ for m in map(getmodule, notebook.values()) if m))
        self._edited = [name.removeprefix(edits.STUDIES) for name in edited]
        sizes = yaml.safe_load((runs.CHECKOUT / "workflow/config/paper.yaml").read_text("utf-8"))
        self._resized = _differing(notebook, sizes.get(self._study, {}))
        self._resized.pop("reading", None)
        self._notebook, self._parameters = notebook, {*paper, *sizes.get(self._study, {})}
        self._drawn_with: dict[str, Any] = {}
        self._drawn = self._committed = False

    @property
    def as_published(self) -> bool:
        return not (self._changed or self._edited)

    def changes(self, *names: str) -> dict[str, Any]:
        """Return those of the named parameters that differ from the paper's, with their values."""
        return {name: self._changed[name] for name in names if name in self._changed}

    def __enter__(self) -> Self:
        self._computing = runs.computing(self._is_new)
        self._computing.__enter__()
        self._token = _READING.set(self._reading)
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        self._computing.__exit__(None, None, None)
        _READING.reset(self._token)
        self._drawn = error is None
        self._drawn_with = {k: v for k, v in self._notebook.items() if _is_plain(v)}
        picture = runs.CHECKOUT / "figures" / f"{self.name}.png"
        if not isinstance(error, runs.NotBuiltError) or _folder() or not picture.exists():
            return False
        self._committed = True
        changes = _listed(self._changed | self._resized, self._edited)
        without = f", **without your change of {changes}**" if changes else ""
        _say(
            f"This is the committed figure{without}, since the run `{error.name}` {error.reason}. "
            f"To build its runs and redraw it: `{self._command}`"
        )
        display(Image(picture.read_bytes()))
        return True

    def report(self, claims: Callable[[], list[Claim]] = list) -> None:
        """Show the verdicts. `claims` is called only if the figure has the paper's settings."""
        self._check_unchanged(claims)
        if not self.as_published:
            changes = _listed(self._changed, self._edited)
            _say(f"Nothing is judged, since these are not the paper's settings: {changes}.")
            report([])
        elif self._committed:
            self._report_committed()
        elif not self._drawn:
            raise RuntimeError("the figure's cell has not run to its end, so nothing can be judged")
        else:
            with runs.computing(self._is_new):
                self._report_judged(claims)

    def _check_unchanged(self, claims: Callable[[], list[Claim]]) -> None:
        """Raise an error if a parameter has changed since the figure was drawn.

        A user can run the cells in any order, but the claims must be about the figure above them.
        """
        names = self._parameters.union(claims.__code__.co_names if isfunction(claims) else ())
        then = {name: value for name, value in self._drawn_with.items() if name in names}
        if since := _differing(self._notebook, then):
            raise RuntimeError(
                f"the figure was not drawn with {_listed(since)}: run the figure's cell again"
            )

    def _report_judged(self, claims: Callable[[], list[Claim]]) -> None:
        try:
            judged = claims()
        except runs.NotBuiltError:
            if _folder():
                raise
            self._report_committed()
            return
        if judged and self._resized:
            sizes = _listed(self._resized)
            _say(f"With {sizes}, these verdicts may differ from the committed ones by chance.")
        report(judged)

    def _report_committed(self) -> None:
        table = pd.read_csv(runs.CHECKOUT / "figures/scorecard.csv", dtype=str, na_filter=False)
        own = table[(table["study"] == self._study) & (table["exhibit"] == self._id)]
        if len(own):
            _say(f"These are the committed verdicts. To judge them again: `{self._command}`")
            _say(prose.as_list(own))

    @property
    def _is_new(self) -> bool:
        """Whether the notebook has settings that no committed figure or stored run can supply."""
        return not self.as_published or bool(self._resized and not _folder())

    @property
    def _command(self) -> str:
        command = f"{runs.BUILD} {self._study}_{self._id}"
        if self._reading == readings.DECLARED:
            return command
        return f"{command} --config '{self._study}={{reading: {self._reading}}}'"


def chosen(options: Mapping[Any, Any], /, **choice: Any) -> Any:
    """Return the option that the one keyword argument picks, or raise an error that lists them."""
    checks.one_of(options, **choice)
    (key,) = choice.values()
    return options[key]


def show(
    figure: Figure, numbers: pd.DataFrame | None = None, readable: pd.DataFrame | None = None
) -> None:
    """Display the figure, and in the workflow also write its files.

    `numbers` are the plotted values, with one row for each point. `readable` is a table for people.
    """
    letter_panels(figure)
    if _READING.get() != readings.DECLARED:
        figure.suptitle(f"{figure.get_suptitle()}\nUnder the reading “{_READING.get()}”".strip())
    png = _compact_png(figure)
    display(Image(png))
    _write("png", png)
    if os.environ.get("TURBFILTER_PDF"):
        page = io.BytesIO()
        figure.savefig(page, format="pdf", dpi=300, metadata={"CreationDate": None})
        _write("pdf", page.getvalue())
    if numbers is not None:
        _write("csv", numbers.to_csv(index=False, float_format="%.6g").encode())
    if readable is not None:
        title = figure.get_suptitle().replace("\n", ". ")
        text = f"{title}\n\n{readable.to_markdown(disable_numparse=True)}\n"
        _say(text)
        _write("md", text.encode())


def report(claims: list[Claim]) -> None:
    """Display the claims, and in the workflow also write their rows of the scorecard."""
    table = pd.DataFrame([claim.row() for claim in claims], columns=list(COLUMNS))
    if claims:
        _say(prose.as_list(table))
    _write("claims", table.to_csv(index=False).encode())


def _differing(notebook: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
    """Return the notebook's parameters that differ from their `usual` values.

    Rounding is ignored, so that 3 * 0.2 is the same setting as 0.6.
    """

    def same(given: Any, value: Any) -> bool:
        numeric = all(np.asarray(each).dtype.kind in "iuf" for each in (given, value))
        if numeric and np.shape(given) == np.shape(value):
            return np.allclose(given, value, rtol=1e-12, atol=0)
        return np.array_equal(given, value)

    given = {name: notebook[name] for name in usual if name in notebook}
    return {name: value for name, value in given.items() if not same(value, usual[name])}


def _is_plain(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(isinstance(item, str | int | float | None) for item in items)


def _listed(values: Mapping[str, Any], names: Sequence[str] = ()) -> str:
    settings = [f"{name} = {value!r}" for name, value in values.items()]
    return ", ".join(f"`{setting}`" for setting in [*settings, *names])


def _say(text: str) -> None:
    display(Markdown(text))


def _folder() -> str | None:
    return os.environ.get("TURBFILTER_EXHIBIT")


def _compact_png(figure: Figure) -> bytes:
    """Return the figure as a PNG file without transparency.

    A large picture is reduced to 256 colours, which is enough for maps in one colour scale.
    """
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # `savefig` would draw everything twice, once just for the layout.
    pixels = PIL.Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.save(png := io.BytesIO(), "png", dpi=(DPI, DPI))
    if png.tell() > LARGE_PICTURE:
        pixels.quantize(256, PIL.Image.Quantize.MAXCOVERAGE).save(png := io.BytesIO(), "png")
    return png.getvalue()


def _write(kind: str, content: bytes) -> None:
    if folder := _folder():
        Path(folder, kind).write_bytes(content)
