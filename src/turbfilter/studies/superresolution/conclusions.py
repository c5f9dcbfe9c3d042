"""The slides' conclusions, each judged under every reading that can affect it.

Each function fetches the stored runs that its claims need. `sizes` are the runs' seeds and cycles.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial

import xarray as xr

from turbfilter.studies.claims import Claim, concluded, stated
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.runs import stored
from turbfilter.studies.superresolution import (
    choices,
    claims,
    paths,
    qg_claims,
    qg_experiments,
    readings,
    skill,
    tuning_claims,
)
from turbfilter.studies.superresolution.choices import (
    AGAINST_OI,
    CORRELATION,
    MEAN,
    NAIVE_RIVAL,
    NOISIER,
    PRINTED,
    SLIDES_RULE,
    UNIT_FREE,
    brief_key,
    run_key,
)
from turbfilter.studies.superresolution.criteria import errors
from turbfilter.studies.superresolution.qg_truth import LATITUDES

OUTLINE = "outline of the part on DSS"
ANY_SET = (NOISIER, CORRELATION, MEAN)  # These can affect every claim about one aliasing set.
ANY_OCEAN = (NOISIER, CORRELATION, AGAINST_OI)  # The ocean has one record, and so no median.


def _judged(criterion: Callable[[str], Claim], others: Iterable[str]) -> Claim:
    """Return the claim under the declared reading, with its verdicts under the `others`."""
    found = {name: criterion(name) for name in others}
    return criterion(DECLARED).under(found, "superresolution/readings")


def _by_interval(system: str, reading: str, sizes: dict[str, int]) -> xr.Dataset:
    return stored(skill.against_interval, system, *brief_key(reading), **sizes)


def _all_signals(reading: str, sizes: dict[str, int]) -> xr.DataArray:
    run = stored(skill.under_slides_rule, *run_key(reading, SLIDES_RULE), **sizes)
    return errors(run, reading)


def _by_damping(reading: str, sizes: dict[str, int]) -> xr.DataArray:
    return errors(stored(skill.against_damping, *run_key(reading), **sizes), reading)


def on_aliasing(**sizes: int) -> list[Claim]:
    too_fast = claims.too_fast(stored(skill.with_slow_aliases, **sizes))
    predictable = claims.predictable(stored(skill.with_shuffled_aliases, **sizes))

    def runs(reading: str) -> tuple[xr.Dataset, xr.Dataset]:
        by_share = stored(skill.against_alias_share, *brief_key(reading), **sizes)
        return by_share, _by_interval("tbhi", reading, sizes)

    def reveals(reading: str) -> Claim:
        return claims.reveals_aliases(*runs(reading), reading)

    def gains(reading: str) -> Claim:
        mmt = _by_interval("mmt", reading, sizes)
        return claims.gains_by_energy(*runs(reading), mmt, reading, [too_fast], [predictable])

    return concluded(
        readings.CONSEQUENCES,
        _judged(reveals, [PRINTED, *ANY_SET, AGAINST_OI]),
        _judged(gains, [PRINTED, *ANY_SET, NAIVE_RIVAL, choices.STRICTLY_WEAK]),
    )


def on_one_mode(**sizes: int) -> list[Claim]:
    too_fast = claims.too_fast(stored(skill.with_slow_aliases, **sizes))

    def beats(reading: str) -> Claim:
        return claims.beats_one_mode(_by_interval("tbhi", reading, sizes), reading, [too_fast])

    return stated(readings.ONE_MODE, _judged(beats, [PRINTED, *ANY_SET, NAIVE_RIVAL]))


def on_black_swans(**sizes: int) -> list[Claim]:
    def detects(reading: str) -> Claim:
        run = stored(paths.black_swan, *run_key(reading, choices.FITTED), **sizes)
        return claims.detects_bursts(run, reading)

    return concluded(OUTLINE, _judged(detects, [PRINTED, UNIT_FREE, *ANY_SET, AGAINST_OI]))


def on_algorithms(**sizes: int) -> list[Claim]:
    def superior(reading: str) -> Claim:
        return tuning_claims.most_robust(_all_signals(reading, sizes), reading)

    def skilful(reading: str) -> Claim:
        return tuning_claims.can_have_skill(_all_signals(reading, sizes), reading)

    of_superior = [choices.WITH_MSM, choices.LEAST_ERROR, choices.OWN_SYSTEMS]
    return concluded(
        readings.ALGORITHMS,
        _judged(superior, [UNIT_FREE, *ANY_SET, *of_superior]),
        _judged(skilful, [UNIT_FREE, *ANY_SET, AGAINST_OI]),
    )


def on_damping(**sizes: int) -> list[Claim]:
    def nearly_optimal(reading: str) -> Claim:
        claim = "A mean damping within a factor of 2 gives nearly optimal skill"
        return tuning_claims.rough_damping(claim, _by_damping(reading, sizes), reading)

    where = "slide “Robustness of DSS algorithms to parameter uncertainties”"
    return stated(where, _judged(nearly_optimal, [PRINTED, *ANY_SET]))


def on_parameters(**sizes: int) -> list[Claim]:
    def enough(reading: str) -> Claim:
        # The two rules are compared with each other, so a reading of the tuning changes neither.
        setting = DECLARED if reading in (PRINTED, UNIT_FREE) else reading
        printed = tuning_claims.on_systems(_all_signals(setting, sizes))
        each = [errors(_by_interval(system, setting, sizes), reading) for system in ("tbhi", "mmt")]
        by_rule = {
            SLIDES_RULE: printed.drop_vars("signal").swap_dims(case="interval"),
            choices.UNIT_FREE_RULE: xr.concat(each, "interval"),
        }
        by_rule = {rule: rms.drop_vars("interval") for rule, rms in by_rule.items()}
        return tuning_claims.rough_parameters(_by_damping(reading, sizes), by_rule, reading)

    return concluded(readings.PARAMETERS, _judged(enough, [PRINTED, UNIT_FREE, *ANY_SET]))


def on_the_ocean() -> list[Claim]:
    @cache
    def estimates(*key: str) -> list[xr.Dataset]:
        return [stored(qg_experiments.qg_estimates, latitude, *key) for latitude in LATITUDES]

    def flux(reading: str) -> Claim:
        return qg_claims.recovers_flux(estimates(*brief_key(reading)), reading)

    def lower_layer(name: str, reading: str) -> Claim:
        return qg_claims.finds_lower_layer(estimates(*brief_key(reading)), name, reading)

    of_flux = [PRINTED, *ANY_OCEAN, choices.AGAINST_INTERPOLATION, choices.EXPECTED]
    return [
        *concluded(f"{OUTLINE}; slide “Performance of DSS”", _judged(flux, of_flux)),
        *stated(
            "slide “Upper- and lower-layer streamfunctions”",
            _judged(partial(lower_layer, "MSM"), ANY_OCEAN),
            _judged(partial(lower_layer, "GCSSF"), [PRINTED, *ANY_OCEAN]),
        ),
    ]


def everything(**sizes: int) -> list[Claim]:
    """Return every main conclusion, and every detail that has other readings."""
    groups = (on_aliasing, on_one_mode, on_black_swans, on_algorithms, on_damping, on_parameters)
    return [*(claim for group in groups for claim in group(**sizes)), *on_the_ocean()]
