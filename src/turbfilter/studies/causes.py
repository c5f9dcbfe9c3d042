"""Why a claim falls short. Whether a cause counts as shown is computed, like the verdict itself.

`evidence` is the exhibit that holds the demonstration, as <study>/<id>.
"""

from typing import Any

import numpy as np

from turbfilter.studies.claims import Cause, Claim, span


def experiment(change: str, repeated: Claim, evidence: str) -> Cause:
    """`repeated` is the same criterion, judged after one `change`, such as "With N = 10".

    The cause is shown if the claim then holds. Otherwise the experiment leaves it unknown.
    """
    basis = repeated.basis.removeprefix("Holds in ") if repeated.basis.startswith("Holds") else ""
    numbers = f"({'; '.join(filter(None, [repeated.measured, basis.rstrip('.')]))})"
    if repeated.verdict == "reproduced":
        return Cause("shown", f"{change}, it holds {numbers}.", evidence)
    outcome = "holds only partly" if repeated.verdict == "partly" else "still fails"
    return Cause("unknown", f"{change}, it {outcome} {numbers}.")


def within_spread(published: float, runs: Any, evidence: str) -> Cause:
    """The print is one run. Shown if it lies within the range of ours, which are `runs`."""
    ours = f"our {np.size(runs)} single runs, which give {span(runs)}"
    if np.nanmin(runs) <= published <= np.nanmax(runs):
        return Cause("shown", f"The print is one run, and lies among {ours}.", evidence)
    return Cause("unknown", f"Chance does not explain it: the print lies outside {ours}.")


def proof(argument: str, evidence: str, applies: bool = True) -> Cause:
    """`applies` is the computed condition on which the argument rests."""
    return Cause("shown", argument, evidence) if applies else Cause("unknown", "No proof applies.")


def suspected(text: str) -> Cause:
    """An explanation that no experiment here has tested."""
    return Cause("suspected", text)
