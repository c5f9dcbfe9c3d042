"""The `readings` exhibit: every conclusion under its readings, and on each single truth."""

import pandas as pd
from matplotlib.figure import Figure

from turbfilter.studies import reading_grid
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.spekf_regimes.conclusions import ON_CLOSURES, ON_TANGENT_FILTERS
from turbfilter.studies.spekf_regimes.estimation_claims import ON_ESTIMATES
from turbfilter.studies.spekf_regimes.evidence import ByReading
from turbfilter.studies.spekf_regimes.readings import READINGS
from turbfilter.studies.spekf_regimes.skill_claims import BY_FIGURE

STATEMENTS = (*ON_TANGENT_FILTERS, *ON_CLOSURES, *ON_ESTIMATES)
WITH_READINGS = {5: "I_time", 7: "I_parameters", 18: "III_parameters"}  # figures, and their sweeps


def grid(evidence: ByReading) -> tuple[Figure, pd.DataFrame]:
    """Return the grid and its rows. Both also count the single truths that agree."""
    judged = [statement.judged(evidence) for statement in STATEMENTS]
    agreeing = {
        claim.claim: statement.on_single_truths(evidence)
        for claim, statement in zip(judged, STATEMENTS, strict=True)
        if statement.main
    }
    counts = {claim: f"{agree.sum()} of {agree.size}" for claim, agree in agreeing.items()}
    for number, sweep in WITH_READINGS.items():
        details = BY_FIGURE[number](evidence[DECLARED].runs[sweep])
        judged += [claim for claim in details if claim.other_readings]
    rows = reading_grid.table(judged, READINGS)
    each = [own for claim in judged for own in (claim, *claim.other_readings.values())]
    rows["measured"] = [f"{own.measured}. {own.basis}".strip() for own in each]
    declared = (rows["reading"] == DECLARED) & (rows["weight"] == "main")
    rows.loc[declared, "measured"] += (
        " Single truths that agree: " + rows["claim"].map(counts) + "."
    )
    figure = reading_grid.figure(rows, READINGS, "Branicki, Gershgorin & Majda (2012)")
    margin = figure.axes[0].secondary_yaxis("right")
    margin.set_yticks(range(len(counts)), list(counts.values()))
    margin.set_ylabel("single truths that reproduce it, under the declared reading")
    margin.tick_params(length=0)
    margin.spines[:].set_visible(False)
    return figure, rows
