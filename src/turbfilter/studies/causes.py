"""The causes for which a claim falls short. A cause's kind is computed, like the verdict.

In each function, `evidence` names the exhibit that demonstrates the cause, as <study>/<id>. The
cause "reading" is not made here, since `Claim.under` adds it.
"""

from typing import Any

import numpy as np
from scipy import stats

from turbfilter.studies.claims import Cause, Claim, span

UNUSUAL = 0.05  # the chance below which a printed run is unusual among ours


def experiment(
    change: str, repeated: Claim, evidence: str, control: tuple[str, Claim] | None = None
) -> Cause:
    """Judge an experiment that changes only the suspected thing, for all filters alike.

    `change` describes the experiment, as in "With slowed aliases", and `repeated` is the claim as
    judged after that change. `control` is the same pair for a similar change that lacks the
    suspected thing. The cause is shown only if the claim holds after the change and not in the
    control.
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
    """Return the cause "chance" if the printed value is not unusual among our `runs`.

    The source prints one run. That run is unusual if it lies outside Student's 95 % prediction
    interval for one more of ours. The range of our runs would be too narrow a test, since a ninth
    run lies outside the range of eight with probability 2/9.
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
    """Return the cause "shown" if the computed condition of the `argument` `applies`."""
    return Cause("shown", argument, evidence) if applies else Cause("unknown", "No proof applies.")


def suspected(text: str) -> Cause:
    """Return the cause for an explanation that no experiment here has tested."""
    return Cause("suspected", text)
