"""Why a claim falls short. The kind of cause is computed, like the verdict itself.

`evidence` is the exhibit that holds the demonstration, as <study>/<id>. The cause `reading` is not
made here: it follows from `Claim.under`.
"""

from typing import Any

import numpy as np
from scipy import stats

from turbfilter.studies.claims import Cause, Claim, span

UNUSUAL = 0.05  # the chance below which a printed run is unusual among ours


def experiment(
    change: str, repeated: Claim, evidence: str, control: tuple[str, Claim] | None = None
) -> Cause:
    """Judge an experiment that changes the suspected thing alone, for all filters alike.

    `repeated` is the same criterion after the `change`, such as "With slowed aliases". The
    `control` is a change of the same kind that lacks the suspected thing, and the criterion after
    it. The cause is shown only if the claim holds after the change and not in the control.
    """
    outcome = f"{change}, {repeated.outcome}."
    if repeated.falls_short:
        return Cause("unknown", outcome)
    if control is None:
        return Cause("suspected", f"{outcome} This experiment has no control.")
    sham, judged = control
    both = f"{outcome} {sham}, as a control, {judged.outcome}."
    return Cause("shown", both, evidence) if judged.falls_short else Cause("unknown", both)


def in_range(part: str, repeated: Claim, evidence: str) -> Cause:
    """Say where a claim holds. `repeated` is the same criterion in a `part` of its range.

    The part, such as "At Δt ≥ 1", is chosen by the settings and never by how the runs came out.
    """
    outcome = f"{part}, {repeated.outcome}."
    return Cause("unknown", outcome) if repeated.falls_short else Cause("range", outcome, evidence)


def within_spread(published: float, runs: Any, evidence: str) -> Cause:
    """The print is one run. The cause is chance unless that run is unusual among our `runs`.

    It is unusual outside Student's 95 % prediction interval for one more run. The range of our
    runs would be too narrow: a ninth run lies outside that of eight with probability 2/9.
    """
    ours = np.ravel(runs).astype(float)
    chance = chance_of_one_more(published, ours)
    among = f"our {ours.size} single runs, which give {span(ours)}"
    if np.isnan(chance):
        return Cause("unknown", f"The print is one run, and cannot be compared with {among}.")
    odds = f"p = {chance:.2f}" if chance >= 0.005 else "p < 0.005"
    if chance >= UNUSUAL:
        text = f"The print is one run, and is not unusual among {among} ({odds})."
        return Cause("chance", text, evidence)
    return Cause("unknown", f"The print is one run, and is unusual among {among} ({odds}).")


def chance_of_one_more(value: float, runs: np.ndarray) -> float:
    """Return the probability that one more Gaussian run lies as far from the mean as `value`."""
    if runs.size < 2 or not np.isfinite(runs).all():
        return np.nan
    miss, scale = abs(value - runs.mean()), runs.std(ddof=1) * np.sqrt(1 + 1 / runs.size)
    return float(2 * stats.t.sf(miss / scale, runs.size - 1) if scale else miss == 0)


def proof(argument: str, evidence: str, applies: bool = True) -> Cause:
    """`applies` is the computed condition on which the argument rests."""
    return Cause("shown", argument, evidence) if applies else Cause("unknown", "No proof applies.")


def suspected(text: str) -> Cause:
    """An explanation that no experiment here has tested."""
    return Cause("suspected", text)
