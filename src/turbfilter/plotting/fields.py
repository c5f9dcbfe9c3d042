"""Maps of periodic fields, and the picture of an aliasing set."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.plotting.style import (
    BLUE,
    DIVERGING,
    GREY,
    VERMILION,
    legend_below,
    panels,
    typeset,
)

TURN = ((0, np.pi, 2 * np.pi), ("0", "π", "2π"))


def field_map(ax: Axes, field: Array, limit: float, title: str) -> AxesImage:
    """Draw a field over (y, x) of the 2π-periodic plane, on a colour scale centred on zero."""
    half = np.pi / len(field)
    extent = (-half, 2 * np.pi - half) * 2
    image = ax.imshow(field, DIVERGING, vmin=-limit, vmax=limit, origin="lower", extent=extent)
    ax.set_xticks(*TURN)
    ax.set_yticks(*TURN)
    ax.get_xticklabels()[-1].set_horizontalalignment("right")  # clear of the next panel's 0
    ax.set(title=title, xlabel="$x$", ylabel="$y$")
    ax.label_outer(remove_inner_ticks=True)
    ax.spines[:].set_visible(True)
    return image


def aliasing_set(fine: int, coarse: int, primary: tuple[int, int]) -> Figure:
    """Draw the observed nodes of a mesh, and the wavenumbers that they confuse with `primary`."""
    title = f"A {fine}×{fine} mesh observed on {coarse}×{coarse} nodes"
    figure, ((space, spectrum),) = panels(title, 1, 2, 5.2)
    for count, style in (
        (fine, {"marker": ".", "color": GREY, "ms": 3, "label": "model mesh and its modes"}),
        (coarse, {"marker": "o", "color": BLUE, "ms": 7, "label": "observed nodes"}),
    ):
        space.plot(*(2 * np.pi / count * np.indices((count, count)).reshape(2, -1)), ls="", **style)
    space.set_xticks(*TURN)
    space.set_yticks(*TURN)
    space.set(
        title="physical space",
        xlabel="$x$",
        ylabel="$y$",
        aspect=1,
        xlim=(-0.3, 6.5),
        ylim=(-0.3, 6.5),
    )

    grid = SparseGrid((fine, fine), (coarse, coarse), real=False)
    spectrum.plot(*grid.wavenumbers.T, ".", color=GREY, ms=3)
    corner = grid.primary.min() - 0.5
    spectrum.add_patch(
        Rectangle(
            (corner, corner), coarse, coarse, color=BLUE, alpha=0.2, lw=0, label="primary modes"
        )
    )
    label = f"aliasing set of $\\ell$ = ({', '.join(map(typeset, primary))})"
    spectrum.plot(*grid.aliases(*primary).T, "s", color=VERMILION, ms=7, label=label)
    spectrum.set(title="Fourier space", xlabel="$k_x$", ylabel="$k_y$", aspect=1)
    spectrum.margins(0.05)
    for axis in (spectrum.xaxis, spectrum.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    legend_below(figure)
    return figure
