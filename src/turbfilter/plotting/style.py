"""One look for every figure, and one colour and marker per filter in all studies."""

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colour-blind-safe palette, with a grey and an indigo. Filters share a colour only
# if they never meet, or if one is a variant of the other.
ORANGE, SKY, GREEN, BLUE = "#E69F00", "#56B4E9", "#009E73", "#0072B2"
VERMILION, PURPLE, GREY, INDIGO = "#D55E00", "#CC79A7", "#808080", "#332288"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INDIGO)  # for anything but filters
DIVERGING, SEQUENTIAL = "RdBu_r", "viridis"
WIDTH = 9.0  # inches
DPI = 130  # pixels per inch
OURS = "settings are ours"  # for titles, where a source gives none

LOOKS: dict[str, tuple[str, str, str]] = {
    "truth": ("black", "", "-"),
    "observations": (GREY, "", ":"),
    "climatology": (GREY, "", "-."),
    "Bayes optimum": ("black", "*", "--"),
    "EKF": (VERMILION, "s", "-"),
    "textbook EKF": (SKY, "P", "--"),
    "IKF3": (BLUE, "o", "-"),
    "IKF2": (GREEN, "^", "-"),
    "IKF1": (ORANGE, "v", "-"),
    "ETKF": (PURPLE, "D", "-"),
    "ETKF, more members": (INDIGO, "X", ":"),
    "IEnKS": (GREEN, "h", "-"),
    "perfect filter": ("black", "", "--"),
    "SPEKF": (BLUE, "o", "-"),
    "GCF": (GREEN, "^", "-"),
    "DMF": (ORANGE, "v", "-"),
    "SDMF": (PURPLE, "D", "-"),
    "TEKF": (VERMILION, "s", "-"),
    "TEKF, printed": (SKY, "P", "--"),
    "TEKF, relaxing": (INDIGO, "X", ":"),
    "Gaussian-sum SPEKF": (INDIGO, "X", "-"),
    "particle filter": ("black", "*", "--"),
    "MSM": (ORANGE, "h", "-"),
    "MC SPEKF": (PURPLE, "d", "-"),
    "3DVAR": (VERMILION, "p", "-"),
    "3DVAR, damped": (PURPLE, "P", "--"),
    "LETKF": (BLUE, "o", "-"),
    "LETKF, auto": (GREY, "*", ":"),
    "LETKF, relaxed": (GREY, "*", ":"),
    "LETKF, blended": (SKY, "D", "--"),
    "LETKF + MSM": (INDIGO, "X", ":"),
    "MSM smoother": (ORANGE, "h", ":"),
    "GCF smoother": (GREEN, "^", ":"),
    "one mode": (VERMILION, "<", "--"),
    "one mode, aliases as noise": (SKY, ">", "--"),
    "exact": ("black", "o", "-"),
    "superparameterization": (BLUE, "s", "-"),
    "lattice 1": (BLUE, "s", "--"),
    "lattice 4": (GREEN, "P", "--"),
    "lattice 16": (SKY, "D", "--"),
    "constant": (PURPLE, "X", "-"),
    "equilibrium": (ORANGE, "^", "-"),
    "bare truncation": (VERMILION, "v", "-"),
    "optimal interpolation": (GREY, "x", "--"),
}
# The sources call one filter by several names.
LOOKS |= {"m-SPEKF": LOOKS["SPEKF"], "cSPEKF": LOOKS["SPEKF"], "GCSSF": LOOKS["GCF"]}
LOOKS["OI"] = ("black", "x", "--")  # optimal interpolation, beside a grey climatology
LOOKS["GCSSF smoother"] = LOOKS["GCF smoother"]

RC = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.03,
    "axes.formatter.use_mathtext": True,
    "axes.prop_cycle": cycler(color=SERIES),
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "savefig.dpi": DPI,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
}


def look(name: str, *, marker: bool = False) -> dict[str, Any]:
    """Return the keywords with which `Axes.plot` draws and labels the named filter."""
    colour, symbol, line = LOOKS[name]
    return {"color": colour, "marker": symbol if marker else "", "linestyle": line, "label": name}


def nested(place: int, count: int) -> dict[str, Any]:
    """Return hollow markers that shrink with a curve's `place`, so that equal curves all show."""
    return {"markersize": 9 - 5.5 * place / max(1, count - 1), "markerfacecolor": "none"}


def staggered(name: str, place: int, count: int) -> dict[str, Any]:
    """Return `look` for one of `count` curves that may coincide, whose markers take turns."""
    spacing = 0.03 * (count + 1)  # of the panel's diagonal
    marks = {"markevery": (spacing * place / count, spacing), "markersize": 4.5}
    return look(name, marker=count > 1) | marks


def typeset(value: float) -> str:
    """Return a number as text, with a true minus sign and any exponent as a power of ten."""
    mantissa, _, exponent = f"{value:g}".partition("e")
    if not exponent:
        return mantissa.replace("-", "−")
    factor = "" if mantissa == "1" else f"{mantissa}\\times"
    return f"${factor}10^{{{int(exponent)}}}$"


def blank(title: str, height: float, width: float = WIDTH) -> Figure:
    """Return an empty figure with a title, and switch matplotlib to our settings."""
    mpl.rcParams.update(RC)  # type: ignore[arg-type]
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    return figure


def panels(
    title: str, rows: int, columns: int, height: float, width: float = WIDTH, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure with a title, and its axes as a (row, column) array."""
    figure = blank(title, height, width)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend_below(figure: Figure, columns: int = 6, axes: list[Axes] | None = None) -> None:
    """Put one legend for all panels below them, where it hides no data."""
    entries: dict[str, Any] = {}
    for ax in axes or figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
