"""The last two calls of every notebook: show the figure, and report the claims.

By hand they only display. The workflow sets TURBFILTER_EXHIBIT to a folder, and they write there.
"""

import io
import os
from pathlib import Path

import pandas as pd
import PIL.Image
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from turbfilter.plotting.letters import letter_panels
from turbfilter.studies.claims import COLUMNS, Claim

LARGE_PICTURE = 10**6  # bytes


def show(
    figure: Figure, numbers: pd.DataFrame | None = None, readable: pd.DataFrame | None = None
) -> None:
    """`numbers` are the plotted values, one row per point; `readable` is a table for people."""
    letter_panels(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    png = _compact(picture.getvalue())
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
        display(Markdown(text))
        _write("md", text.encode())


def report(claims: list[Claim]) -> None:
    table = pd.DataFrame([claim.row() for claim in claims], columns=list(COLUMNS))
    if claims:
        display(Markdown(table.replace(r"\|", r"\\|", regex=True).to_markdown(index=False)))
    _write("claims", table.to_csv(index=False).encode())


def _compact(png: bytes) -> bytes:
    """Large pictures are maps in one colour scale, so a palette of 256 colours serves them."""
    if len(png) < LARGE_PICTURE:
        return png
    smaller = io.BytesIO()
    pixels = PIL.Image.open(io.BytesIO(png)).convert("RGB")
    pixels.quantize(256, PIL.Image.Quantize.MAXCOVERAGE).save(smaller, "png")
    return smaller.getvalue()


def _write(kind: str, content: bytes) -> None:
    if folder := os.environ.get("TURBFILTER_EXHIBIT"):
        Path(folder, kind).write_bytes(content)
