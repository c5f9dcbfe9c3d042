"""The picture of an aliasing set."""

import numpy as np
from matplotlib.figure import Figure

from turbfilter.plotting.fields import aliasing_set


def with_triad(fine: int, coarse: int, primary: tuple[int, int]) -> Figure:
    """Draw an aliasing set, with arrows for a quadratic term that couples two of its members.

    The term has k = ℓ + m, with m = (M, 0).
    """
    figure = aliasing_set(fine, coarse, primary)
    ax, member = figure.axes[1], np.array(primary)
    origin, alias = np.zeros(2), member + np.array([coarse, 0])
    arrow = {"arrowstyle": "->", "color": "black", "shrinkA": 0, "shrinkB": 4}
    arrows = {"$\\ell$": (origin, member), "$m$": (member, alias), "$k$": (origin, alias)}
    for (label, (tail, head)), shift in zip(arrows.items(), (-1, -1, 1), strict=True):
        ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow)
        x, y = (tail + head) / 2 + 0.45 * shift
        ax.text(x, y, label, ha="center", va="center", fontsize=11)
    ax.set_title("Fourier space, with a triad $k = \\ell + m$")
    return figure
