"""The names of the readings, and what three of them change in a run.

The other readings score the declared runs in another way. `readings.py` describes them all. The
Snakefile imports this module, so it imports nothing heavy.
"""

PRINTED, UNIT_FREE, NOISIER = "printed tuning", "unit-free tuning", "more noise"
CORRELATION, MEAN, AGAINST_OI = "correlation", "mean", "against OI"
NAIVE_RIVAL, STRICTLY_WEAK = "naive one mode", "weak is 1 in 100"
WITH_MSM, LEAST_ERROR, OWN_SYSTEMS = "MSM as a rival", "least error", "TBHi and MMT"
AGAINST_INTERPOLATION, EXPECTED = "against interpolation", "expected flux"

SLIDES_RULE, UNIT_FREE_RULE, FITTED = "slides' rule", "unit-free rule", "likelihood fit"
FULL, BRIEF = "full", "brief"  # A brief run holds only what the claims need.


def rule_under(reading: str, usual: str = UNIT_FREE_RULE) -> str:
    """Return the rule for the bias noises, in an example whose declared rule is the `usual` one."""
    return {PRINTED: SLIDES_RULE, UNIT_FREE: UNIT_FREE_RULE}.get(reading, usual)


def noise_factor(reading: str) -> float:
    """Return the factor on the variance of the observation noise."""
    return 4.0 if reading == NOISIER else 1.0


def run_key(reading: str, usual: str = UNIT_FREE_RULE) -> tuple[str, ...]:
    """Return the arguments that name this reading's run.

    There are none if it can use the declared run.
    """
    changed = rule_under(reading, usual) != usual or noise_factor(reading) != 1
    return (reading,) if changed else ()


def brief_key(reading: str) -> tuple[str, ...]:
    """Return the `run_key` of a run that is only judged, and not drawn."""
    return (reading, BRIEF) if run_key(reading) else ()
