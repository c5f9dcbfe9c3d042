"""The paper's words for skill, as tests on scores that are averaged over the seeds.

"At least as good" allows 2 % more error, and "better" needs 2 % less. "Comparable" allows 10 %
more, and "much better" needs 10 % less. Scores are DataArrays over (draw, point, filter), where a
point is one setting of a sweep.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, all_of, holds, span, within
from turbfilter.studies.spekf_regimes.views import over_seeds

Runs = dict[str, xr.Dataset]  # the sweeps, by name
BEST = ["SPEKF", "GCF", "DMF"]
TANGENT = ["SDMF", "TEKF"]
SUITE = BEST + TANGENT
TEKFS = ["TEKF", "TEKF, printed", "TEKF, relaxing"]
# The paper's ranges, as conditions for `where`. `lag` is Δt over the decorrelation time 1/γ̂.
CORRECT = "case == 'correct'"
LONG = {"I": "dt >= 0.8", "II": "dt >= 1"}  # "Δt ∼ 1/γ̂"
NOT_SHORT = "lag > 0.25"
DISTINCT = f"{NOT_SHORT} and r < 1"  # §7.2 excepts short intervals, and noise that dominates
CAUTIOUS = "(case == 'd_gamma' and factor >= 1) or (case != 'd_gamma' and factor <= 1)"
OFTEN = 0.05  # a share of the unstable intervals
GRID = "spekf_regimes/readings"


def errors(run: xr.Dataset, variable: str = "u", window: int = 0) -> xr.DataArray:
    """Return the RMS error of a variable. Window 0 is the whole run, and 1 to 3 are Figure 8's."""
    return _averaged(run, run.rms.sel(variable=variable, drop=True), window)


def statistic(run: xr.Dataset, name: str, window: int = 0) -> xr.DataArray:
    """Return one of `measures.STATISTICS`. A run that overflowed gets the worst possible value."""
    worst = 1 if name == "false_stability" else np.inf
    return _averaged(run, run[name].fillna(worst), window)


def over_trivial(run: xr.Dataset, variable: str = "u", window: int = 0) -> xr.DataArray:
    """Return the error divided by that of a trivial estimate.

    That estimate is the climatology, or for u the observations if they are better.
    """
    own = run.sel(variable=variable, drop=True)
    trivial = np.minimum(own.climatology, np.sqrt(run.r)) if variable == "u" else own.climatology
    return _averaged(run, own.rms / trivial, window)


def over_chance(run: xr.Dataset, window: int = 0) -> xr.DataArray:
    """Return the error of u divided by the limit for divergence, so that above 1 means diverged."""
    return _averaged(run, run.rms.sel(variable="u", drop=True) / run.chance_limit, window)


def _averaged(run: xr.Dataset, score: xr.DataArray, window: int) -> xr.DataArray:
    factor = (run.value / run.true_value.where(run.true_value > 0)).fillna(1).round(6)
    scores = over_seeds(score.isel(window=window, drop=True), run.attrs.get("reading"))
    return scores.rename("score").assign_coords(factor=factor, lag=run.dt * run.gamma_hat)


def where(scores: xr.DataArray, *conditions: str) -> xr.DataArray:
    """Return the scores at the points that meet all of these conditions."""
    return scores.query(point=" and ".join(f"({condition})" for condition in conditions))


def pooled(scores: Sequence[xr.DataArray]) -> xr.DataArray:
    return xr.concat(scores, "point", join="exact")


def ratio(scores: xr.DataArray, first: str | list[str], second: str) -> xr.DataArray:
    return scores.sel(filter=first, drop=True) / scores.sel(filter=second, drop=True)


def spread(scores: xr.DataArray, names: list[str]) -> xr.DataArray:
    """Return the worst of these filters' errors, divided by the best one's."""
    return scores.sel(filter=names).max("filter") / scores.sel(filter=names).min("filter")


def no_worse(scores: xr.DataArray, first: str, second: str, suffix: str = "") -> Claim:
    return within(f"{first} ≳ {second}{suffix}", ratio(scores, first, second), high=SLACK)


def better(scores: xr.DataArray, first: str, second: str, suffix: str = "") -> Claim:
    return within(f"{first} > {second}{suffix}", ratio(scores, first, second), high=1 / SLACK)


def much_better(scores: xr.DataArray, first: str, second: str, suffix: str = "") -> Claim:
    return within(f"{first} ≫ {second}{suffix}", ratio(scores, first, second), high=1 / COMPARABLE)


def comparable(scores: xr.DataArray, names: list[str], suffix: str = "") -> Claim:
    return within(f"{' ~ '.join(names)}{suffix}", spread(scores, names), high=COMPARABLE)


def best(scores: xr.DataArray, claim: str, name: str, rivals: list[str]) -> Claim:
    """Judge whether the named filter beats all its rivals, by however little."""
    lead = scores.sel(filter=name, drop=True) / scores.sel(filter=rivals).min("filter")
    return within(claim, lead, high=1)


def similarly_well(
    claim: str, scores: xr.DataArray, relative: xr.DataArray, names: list[str]
) -> Claim:
    """Judge whether the filters have comparable `scores`, and all have skill.

    Filters that ignored the data would be comparable too, so the `relative` errors from
    `over_trivial` must be under 1.
    """
    skill = within("error over the trivial one", relative.sel(filter=names), high=1)
    return all_of(claim, [comparable(scores, names), skill])


def each(claim: str, ratios: xr.DataArray, names: list[str], **limits: float) -> Claim:
    """Judge `within` for each filter by itself, so that the others' cases cannot outvote one."""
    parts = [within(name, ratios.sel(filter=name), **limits) for name in names]
    return all_of(claim, parts, parts[0].published)


def diverge(excess: xr.DataArray, names: list[str], suffix: str = "") -> Claim:
    """Judge whether each named filter diverges. `excess` comes from `over_chance`."""
    verb = "diverge" if len(names) > 1 else "diverges"
    return each(f"{' and '.join(names)} {verb}{suffix}", excess, names, low=1)


def skilful(claim: str, relative: xr.DataArray, names: list[str]) -> Claim:
    """Judge whether each named filter has skill. `relative` comes from `over_trivial`."""
    return each(claim, relative, names, high=1)


def minima_detected(estimates: xr.DataArray, names: list[str], suffix: str = "") -> Claim:
    """Judge whether the `estimates` of γ are negative at its dominant minima.

    A filter that ignores the data keeps γ̂, which is positive, and so fails this test.
    """
    values = estimates.sel(filter=names)
    claim = f"The γ of {', '.join(names)} turns negative at the dominant minima{suffix}"
    return holds(claim, "detected", f"mean estimate {span(values, 2)}", values < 0)


def false_stability(shares: xr.DataArray, claim: str) -> Claim:
    """Judge whether SDMF and TEKF often take instability for strong stability.

    `shares` are the shares of the unstable intervals in which a filter's γ is far above zero.
    """
    tangent = shares.sel(filter=TANGENT)
    often = tangent > np.maximum(OFTEN, shares.sel(filter="SPEKF", drop=True))
    measured = f"in shares of {span(tangent, 2)}; SPEKF {span(shares.sel(filter='SPEKF'), 2)}"
    return holds(claim, f"in over {OFTEN:.0%}, and more than SPEKF", measured, often)


def least_sensitive(losses: xr.DataArray, name: str, claim: str) -> Claim:
    """Judge whether the named filter has the least `losses`, by `regret` or `rise_if_good`."""
    return best(losses, claim, name, [other for other in SUITE if other != name])


def grows(claim: str, gap: xr.DataArray, along: str, fixed: str) -> Claim:
    """Judge whether `gap` rises at every step of the setting `along`, at each value of `fixed`."""
    table = gap.reset_coords(drop=True).assign_coords({along: gap[along], fixed: gap[fixed]})
    steps = table.set_index(point=[fixed, along]).unstack("point").diff(along)
    return holds(claim, "monotonically", f"steps of {span(steps, 2)}", steps > 0)


def by_factor(scores: xr.DataArray) -> xr.DataArray:
    """Rearrange a parameter sweep over (draw, filter, case, dt, r, factor)."""
    table = scores.set_index(point=["case", "dt", "r", "factor"]).reset_coords(drop=True)
    return table.unstack("point")


def regret(scores: xr.DataArray) -> xr.DataArray:
    """Return each filter's worst ratio to the best filter, as one wrong parameter varies."""
    table = by_factor(scores.sel(filter=SUITE))
    return (table / table.min("filter")).max("factor")


def sensitivity(scores: xr.DataArray) -> xr.DataArray:
    """Return each filter's worst error over the factors, divided by its error at the true value."""
    table = by_factor(scores)
    return table.max("factor") / table.sel(factor=1, drop=True)


def rise_if_good(scores: xr.DataArray) -> xr.DataArray:
    """Return the `sensitivity`, or ∞ for a filter that is not near the best at the true parameters.

    Otherwise a filter that is always bad would be the least sensitive.
    """
    at_truth = by_factor(scores).sel(factor=1, drop=True)
    good = at_truth < COMPARABLE * at_truth.sel(filter=SUITE).min("filter")
    return sensitivity(scores).where(good, np.inf)
