"""Tables drawn as pictures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import AxesImage


def annotated_matrix(ax: Axes, table: pd.DataFrame, decimals: int = 0, **colours: Any) -> AxesImage:
    """Draw a heat map of `table`, with each value written in its cell."""
    image = ax.imshow(table.to_numpy(), aspect="auto", **colours)
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        red, green, blue, _ = image.cmap(image.norm(value))
        brightness = 0.3 * red + 0.6 * green + 0.1 * blue
        ink = "black" if brightness > 0.5 else "white"
        text = f"{value:z.{decimals}f}".replace("-", "−")
        ax.text(column, row, text, ha="center", va="center", color=ink, fontsize=7)
    ax.set_xticks(range(table.shape[1]), table.columns, fontsize=7.5)
    ax.set_yticks(range(table.shape[0]), table.index, fontsize=7.5)
    ax.spines[:].set_visible(False)
    return image
