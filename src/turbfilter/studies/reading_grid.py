"""A study's `readings` exhibit: each main conclusion under each reading, as a table and a grid."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from turbfilter.plotting import style
from turbfilter.studies import claims
from turbfilter.studies.claims import BORDERLINE, Claim
from turbfilter.studies.readings import DECLARED, Readings

COLUMNS = ("claim", "reading", "basis", "verdict", "measured", "weight", "change", "borderline")
# The fill, the mark and the mark's colour. The marks repeat the colours for a print in grey.
CELLS = {
    "reproduced": (style.BLUE, "yes", "white"),
    "partly": ("#F0E442", "partly", "black"),
    "not reproduced": (style.VERMILION, "no", "white"),
}
UNAFFECTED = "#F2F2F2"


def table(judged: Sequence[Claim], readings: Readings) -> pd.DataFrame:
    """Return one row for each claim and each reading under which it was judged."""
    if len({claim.claim for claim in judged}) < len(judged):
        raise ValueError("two claims have the same words, so their rows could not be told apart")
    rows = []
    for claim in judged:
        for name, own in {DECLARED: claim, **claim.other_readings}.items():
            reading, confidence = readings[name], own.confidence
            borderline = confidence is not None and round(confidence, 2) < BORDERLINE
            found = (own.verdict, own.measured, claim.weight, reading.change, borderline)
            rows.append((claim.claim, reading.name, reading.basis, *found))
    return pd.DataFrame(rows, columns=list(COLUMNS))


def figure(rows: pd.DataFrame, readings: Readings, source: str) -> Figure:
    """Draw the main conclusions of a `table`, one in each row, with a column for each reading."""
    main = rows[rows["weight"] == "main"]
    conclusions = list(main["claim"].unique())
    names = [name for name in readings.names if name in set(main["reading"])]
    every, some, none = _sorted(main)
    title = (
        f"{source}: the main conclusions under each reading\n"
        f"Reproduced under every reading: {every}; under some: {some}; under none: {none}"
    )
    height, width = 2.2 + 0.42 * len(conclusions), max(style.WIDTH, 4.5 + 0.7 * len(names))
    drawn, ((ax,),) = style.panels(title, 1, 1, height, width)
    ax.set(xlim=(-0.5, len(names) - 0.5), ylim=(len(conclusions) - 0.5, -0.5), facecolor=UNAFFECTED)
    for claim, name, verdict, borderline in main[
        ["claim", "reading", "verdict", "borderline"]
    ].to_numpy():
        _cell(ax, names.index(name), conclusions.index(claim), verdict, borderline)
    ax.set_xticks(range(len(names)), [_wrapped(name, 11) for name in names], fontsize=8)
    ax.set_yticks(range(len(conclusions)), [_wrapped(claim, 56) for claim in conclusions])
    ax.vlines([x + 0.5 for x in range(len(names) - 1)], *ax.get_ylim(), "white", linewidth=2)
    ax.hlines([y + 0.5 for y in range(len(conclusions) - 1)], *ax.get_xlim(), "white", linewidth=2)
    ax.axvline(0.5, color="black", linewidth=1.5)
    ax.xaxis.tick_top()
    ax.set_xlabel("A reading is one way to settle what the source leaves open.", style="italic")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    key = [Patch(color=fill, label=verdict) for verdict, (fill, *_) in CELLS.items()]
    key.append(Patch(color=UNAFFECTED, label="the reading cannot affect it"))
    if main["borderline"].any():
        key.append(Patch(color="white", label=f"* confidence under {BORDERLINE}"))
    drawn.legend(handles=key, loc="outside lower center", ncols=len(key))
    return drawn


def summary(rows: pd.DataFrame) -> Claim:
    """Return the scorecard's row that counts the main conclusions of a `table`."""
    every, some, none = _sorted(rows[rows["weight"] == "main"])
    return claims.new(
        "How far the main conclusions depend on the reading",
        f"reproduced under every reading: {every}; under some: {some}; under none: {none}",
    )


def _sorted(rows: pd.DataFrame) -> tuple[int, int, int]:
    """Count the claims that are reproduced under every reading, under some, and under none."""
    share = (rows["verdict"] == "reproduced").groupby(rows["claim"]).mean()
    every, none = int((share == 1).sum()), int((share == 0).sum())
    return every, len(share) - every - none, none


def _cell(ax: Axes, x: int, y: int, verdict: str, borderline: bool) -> None:
    fill, mark, ink = CELLS[verdict]
    ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=fill))
    ax.text(x, y, mark + "*" * borderline, color=ink, ha="center", va="center")


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_long_words=False)
