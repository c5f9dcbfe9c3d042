"""The letters (a), (b), … by which a text can name a figure's panels."""

from itertools import product
from string import ascii_lowercase

from matplotlib.axes import Axes
from matplotlib.figure import Figure

LETTERS = [*ascii_lowercase, *map("".join, product(ascii_lowercase, repeat=2))]
UNLETTERED = "unlettered"  # the label of an Axes that is part of its neighbour's panel


def letter_panels(figure: Figure) -> None:
    """Letter the panels in reading order, before their titles. A lone panel needs no letter."""
    panels: dict[tuple[float, float], Axes] = {}
    for ax in figure.axes:
        spec = ax.get_subplotspec()
        if spec and ax.axison and ax.get_label() not in (UNLETTERED, "<colorbar>"):
            box = spec.get_position(figure)
            panels.setdefault((-round(box.y1, 3), round(box.x0, 3)), ax)  # Twins share a place.
    if len(panels) < 2:
        return
    for letter, place in zip(LETTERS, sorted(panels), strict=False):
        ax, mark = panels[place], f"({letter})"
        title = ax.title if ax.get_title() else ax.set_title(ax.get_title("left"), loc="left")
        if not title.get_text().startswith(mark):
            title.set_text(f"{mark} {title.get_text()}".strip())
