"""Criteria for the statements of the abstract and of §7 that rest on the error Δ.

`lorenz_claims` has the criteria that need a filter's whole path, and `statements` judges them all
under each reading.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import COMPARABLE, SLACK, Claim, all_of, holds, span, within
from turbfilter.studies.interactive_kf.agreement import CELLS
from turbfilter.studies.interactive_kf.criteria import USELESS, cures, lower, much_lower
from turbfilter.studies.interactive_kf.published import printed_matrix
from turbfilter.studies.interactive_kf.regime_sets import EKFS, EQUILIBRIA
from turbfilter.studies.interactive_kf.tables import SMALL, TINY, WEAK
from turbfilter.studies.resampling import observed


def complete_failure(well: xr.Dataset) -> Claim:
    """Judge whether, at ν = 0, the EKF is worse than its observations at the largest μ.

    At the smallest μ, where the truth does not switch, the EKF must beat its observations.
    """
    rare, frequent = (well.isel(nu=0, mu=row) for row in (0, -1))
    fails = (frequent.EKF > USELESS) & (rare.EKF < USELESS)
    measured = (
        f"Δ with frequent switches: {span(frequent.EKF)}; with none: {span(rare.EKF)}; "
        f"the largest at any μ: {span(well.EKF.isel(nu=0).max('mu'))}; "
        f"IKF3's with frequent ones: {span(frequent.IKF3)}"
    )
    claim = "The EKF can fail completely when switches are frequent"
    caveat = f"Table 1 prints no Δ above {printed_matrix(1).max().item()}."
    return replace(holds(claim, "as stated", measured, fails), basis=caveat)


def repaired_by_nu(claim: str, lorenz: xr.DataArray) -> Claim:
    helped = lorenz.sel(mu=SMALL["mu"], nu=[1e-2, 1e-1]).mean("nu")
    return much_lower(claim, helped, lorenz.sel(SMALL))


def nu_helps_partly(lorenz: xr.DataArray, well: xr.DataArray) -> Claim:
    """Judge whether ν repairs the EKF on Lorenz but not on the double well, as §6 says."""
    plain, best = well.isel(nu=0, drop=True), well.min("nu")
    parts = [
        repaired_by_nu("it helps on Lorenz, Δ", lorenz),
        within("not on the double well, Δ at ν = 0 over the best", plain / best, high=SLACK),
    ]
    return all_of("Extra system noise ν repairs the EKF only partly: not on the double well", parts)


def regimes_decide(lorenz: xr.Dataset) -> Claim:
    """Judge whether one IKF is worse than the EKF, one comparable, and one better.

    We judge at small noise and ψ = 49, where the printed tables show all three outcomes.
    """
    small = lorenz.sel(SMALL).mean(CELLS)
    ratios = {name: small[name] / small.EKF for name in ("IKF2", "IKF1", "IKF3")}
    each = xr.Dataset(ratios).to_dataarray("filter")
    outcomes = {
        "worse": each > COMPARABLE,
        "comparable": (each >= 1 / COMPARABLE) & (each <= COMPARABLE),
        "better": each < 1 / COMPARABLE,
    }
    parts = [holds(f"one is {word}", "", "", met.any("filter")) for word, met in outcomes.items()]
    measured = ", ".join(f"{name} {span(ratio)}" for name, ratio in ratios.items())
    claim = "Depending on its regimes, the IKF is worse than, comparable to or better than the EKF"
    return replace(all_of(claim, parts), measured=f"Δ over the EKF's: {measured}")


def more_stable(lorenz: xr.Dataset, well: xr.Dataset) -> Claim:
    """Judge stability by each filter's worst Δ.

    For Lorenz we leave out strong noise, under which all filters just copy the observations.
    """
    worst = {"Lorenz": lorenz.sel(WEAK).max(CELLS), "double well": well.max(CELLS)}
    parts = [cures(f"worst Δ, {system}", d.IKF3, d.EKF) for system, d in worst.items()]
    return all_of("With all three equilibria the IKF is much more stable than the EKF", parts)


def origin_matters(lorenz: xr.Dataset) -> Claim:
    weak = lorenz.sel(WEAK)
    claim = "On Lorenz, the IKF is much worse without the unstable origin (Δ with and without)"
    return much_lower(claim, weak.IKF3, weak.IKF2)


def mean_state_beats_wells(noisy: xr.Dataset, precise: xr.Dataset) -> Claim:
    corners = {"Δ at ψ = 49": noisy.sel(WEAK), "at ψ = 0.01": precise.sel(TINY)}
    parts = [lower(name, d.IKF1, d.IKF2) for name, d in corners.items()]
    return all_of("On Lorenz, the mean state alone beats the two quasi-stable equilibria", parts)


def can_be_fatal(precise: xr.Dataset) -> Claim:
    tiny = precise.sel(TINY)
    return holds(
        "Lacking a crucial equilibrium can be fatal: IKF2 is then worse than the observations",
        "Δ up to 990",
        f"Δ {span(tiny.IKF2)}; IKF3 {span(tiny.IKF3)}",
        ((tiny.IKF2 > USELESS) & (tiny.IKF3 < USELESS)).any(CELLS),
    )


def more_equilibria(lorenz: xr.DataArray, well: xr.Dataset) -> Claim:
    """Judge whether every larger set of equilibria gives a lower Δ than every smaller set."""
    pairs = [
        (a, b) for a, b in permutations(EQUILIBRIA, 2) if len(EQUILIBRIA[a]) > len(EQUILIBRIA[b])
    ]
    nested = [(a, b) for a, b in pairs if np.isin(EQUILIBRIA[b], EQUILIBRIA[a]).all()]

    def on_lorenz(chosen: list[tuple[str, str]]) -> Claim:
        more, fewer = (lorenz.sel(set=names).drop_vars("set") for names in np.transpose(chosen))
        return lower("Lorenz, mean Δ with more and with fewer", more, fewer)

    def on_well(three: xr.DataArray, two: xr.DataArray) -> Claim:
        return lower("double well, Δ with three and with two", three, two)

    part = "On Lorenz, where the larger set holds the smaller"
    in_print = on_well(printed_matrix(2), printed_matrix(3))
    argument = f"On the double well it fails in the paper's own Tables 2 and 3. {in_print.basis}"
    parts = [
        on_lorenz(pairs).because(
            causes.in_range(part, on_lorenz(nested), "interactive_kf/regime_sets")
        ),
        on_well(well.IKF3, well.IKF2).because(
            causes.proof(argument, "interactive_kf/table03", applies=in_print.falls_short)
        ),
    ]
    return all_of("The IKF improves with the number of equilibria", parts)


def locality(few: xr.DataArray, ekf: xr.DataArray) -> Claim:
    """Judge whether being local explains over half of the EKF's excess error over IKF3.

    The EKF at the analysis differs from IKF3 only in being local, so their difference is the cost
    of being local.
    """
    late, local = (ekf.sel(filter=name) for name in EKFS)
    # An IKF that is worse than its observations shows nothing about what makes the EKF fail.
    explained = (local - few > (late - few) / 2) & (late > few) & (few < USELESS)
    share = f"{span((local - few) / (late - few))}, as the EKF has {span(late)}"
    share += "" if observed(few) < USELESS else ", but IKF3 fails too"
    parts = [
        cures("Δ on Lorenz of IKF3 and of its local twin", few, local),
        holds("the share of the EKF's excess that this explains", "over half", share, explained),
    ]
    return all_of("It is the EKF's local error model that makes it fail", parts)


def more_regimes(many: xr.DataArray, ekf: xr.DataArray, distance: xr.DataArray) -> Claim:
    """Compare an IKF of many regimes with its supposed limit, the EKF at the analysis."""
    local = ekf.sel(filter=EKFS[1])
    as_unstable = holds(
        "With ever more regimes the IKF becomes as unstable as the EKF",
        "finally equivalent",
        f"Δ {span(many)} with {many.regimes.item():,} regimes; the local EKF's {span(local)}",
        many > local / COMPARABLE,
    )
    weighted, nearest = observed(distance).values
    return as_unstable.because(
        causes.suspected(
            "The two are equivalent only once the weights gather on the regime at the state. Here "
            f"the nearest regime is {nearest:.2g} away, and the weighted ones {weighted:.2g}."
        )
    )
