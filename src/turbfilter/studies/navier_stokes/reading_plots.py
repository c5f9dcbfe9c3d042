"""The filters' errors under each reading."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from turbfilter.plotting.style import legend_below, look, panels
from turbfilter.studies.navier_stokes import skill
from turbfilter.studies.navier_stokes.experiments import EPSILON
from turbfilter.studies.navier_stokes.skill_plots import BANDS
from turbfilter.studies.navier_stokes.sweeps import ByReading
from turbfilter.studies.navier_stokes.truth import REGIMES, M

COLUMNS = ["reading", "regime", "filter", "rmse", "low", "high", "diverged", "beta", "interval"]
SHIFTS = {"GCF": -0.2, "3DVAR": 0.0, "OI": 0.2}  # so that equal errors stay apart


def table(by_reading: ByReading) -> pd.DataFrame:
    """Return each filter's RMSE in the observed field, at the paper's N and its usual noise."""
    scores = pd.concat(
        skill.scores_of(run, run.observed).assign(reading=name)
        for name, runs in by_reading.items()
        for run in runs
    )
    chosen = f"score == 'rmse' and band == 'full' and N > M and epsilon == {EPSILON}"
    return scores.query(chosen).rename(columns={"value": "rmse"})[COLUMNS]


def skill_by_reading(by_reading: ByReading) -> tuple[Figure, pd.DataFrame]:
    rows, names = table(by_reading), list(by_reading)
    title = (
        "Where GCF is well ahead of 3DVAR, so is OI, which has no dynamics\n"
        f"Aliased observations, $M$ = {M}, $\\varepsilon$ = {EPSILON}; {BANDS}"
    )
    regimes = rows.groupby("regime", sort=False)
    figure, (axes,) = panels(title, 1, len(regimes), 5.4, 11, sharex=True, sharey=True)
    places = np.arange(len(names))
    for ax, (regime, own) in zip(axes, regimes, strict=True):
        for name, shift in SHIFTS.items():
            points = own[own["filter"] == name]
            style = look(name, marker=True) | {"linestyle": "", "markersize": 6}
            ax.hlines(places + shift, points["low"], points["high"], style["color"], lw=1)
            ax.plot(points["rmse"], places + shift, **style)
        climatology = look("climatology") | {"linestyle": "", "marker": "|", "ms": 15, "mew": 2}
        ax.plot(own.query("filter == 'climatology'")["rmse"], places, **climatology)
        for place in places[::2]:
            ax.axhspan(place - 0.5, place + 0.5, color="black", alpha=0.04, lw=0)
        ax.set(title=REGIMES[str(regime)].label, xlabel="RMSE of the observed field / its rms")
    axes[0].set_yticks(places, names)
    axes[0].set(ylabel="reading of the paper", ylim=(len(names) - 0.5, -0.5), xlim=(0, None))
    legend_below(figure)
    return figure, rows
