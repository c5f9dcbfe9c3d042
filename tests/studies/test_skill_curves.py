import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from turbfilter.plotting.skill import ratio_curves, skill_curves
from turbfilter.plotting.style import panels

ROWS = [
    ("SPEKF", 1, 2.0, 1.0, 3.0),
    ("SPEKF", 2, 4.0, 3.0, 5.0),
    ("GCF", 2, 6.0, 5.0, 20.0),
    ("GCF", 1, 4.0, 3.0, 5.0),
    ("DMF", 1, 2.0, 1.0, np.nan),
    ("DMF", 2, 4.0, 3.0, 5.0),
]
TABLE = pd.DataFrame(ROWS, columns=["filter", "x", "median", "low", "high"])


def test_two_curves_get_bands_and_three_get_error_bars_side_by_side():
    _, ((two, three),) = panels("", 1, 2, 3)
    skill_curves(two, TABLE[:4], "x")
    skill_curves(three, TABLE, "x")
    assert [isinstance(drawn, LineCollection) for drawn in two.collections] == [False, False]
    ends = [[bar[:, 1].tolist() for bar in bars.get_segments()] for bars in three.collections]
    assert ends == [[[1, 3], [3, 5]], [[5, 20], [3, 5]], [[3, 5]]]
    assert three.get_ylim()[1] > 20
    left, middle, right = (bars.get_transform().transform((2, 4))[0] for bars in three.collections)
    assert left < middle == three.transData.transform((2, 4))[0] < right


def test_ratios_divide_by_the_reference_at_the_same_abscissa():
    _, ((ax,),) = panels("", 1, 1, 3)
    ratio_curves(ax, TABLE, "x", "SPEKF")
    assert [list(line.get_ydata()) for line in ax.lines] == [[1, 1], [1.5, 2], [1, 1]]
