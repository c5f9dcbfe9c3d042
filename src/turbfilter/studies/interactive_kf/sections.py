"""The rules that choose which stretch Figures 4 and 7 show.

Each follows the paper's caption. No verdict rests on the chosen stretch.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from turbfilter.studies.interactive_kf.lorenz_claims import like_figure_7
from turbfilter.studies.interactive_kf.settings import Twin
from turbfilter.studies.interactive_kf.tracking import SECTION, spells, switch_delays


def followed_switch(cases: Iterable[Twin], nu: float, margin: int) -> tuple[int, int]:
    """Return the seed and step of the switch that both the EKF and IKF3 follow soonest at SKIP-0.

    As in Figure 4, the switch must go from +1 to −1. It must have `margin` steps in each well.
    """
    found = []
    for seed, case in enumerate(cases):
        truth = case.truth[:, 0]
        clean = np.intersect1d(spells(truth > 0, margin)[:, 1], spells(truth < 0, margin)[:, 0])
        slowest = np.zeros(len(truth))
        for name in ("EKF", "IKF3"):
            starts, delays = switch_delays(case.assimilate(name, nu).x.values[:, 0], truth)
            slowest[starts] = np.maximum(slowest[starts], np.nan_to_num(delays, nan=np.inf))
        found += [(slowest[step], seed, int(step)) for step in clean]
    if not found:
        raise ValueError(f"no switch has {margin} steps on either side; raise the steps or μ")
    return min(found)[1:]


def captioned_section(runs: xr.Dataset) -> int:
    """Return the start of the first seed's section in which most panels match Figure 7's caption.

    If several sections tie, we take the one whose shares of time in the wrong regime are nearest to
    those of the whole runs.
    """
    shares = runs.section_wrong_share.isel(section=slice(runs.sizes["step"] // SECTION))
    agreeing = like_figure_7(shares).sum(["filter", "skip"])
    distance = abs(shares - runs.wrong_share.mean("seed")).sum(["filter", "skip"])
    return SECTION * int(np.lexsort((distance.values, -agreeing.values))[0])
