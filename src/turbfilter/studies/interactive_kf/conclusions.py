"""The statements of the abstract and of §7 that the tables and `regime_sets` test.

`lorenz_claims` has those that need paths.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import (
    COMPARABLE,
    SLACK,
    Claim,
    all_of,
    concluded,
    holds,
    span,
    within,
)
from turbfilter.studies.interactive_kf import diagnosis
from turbfilter.studies.interactive_kf.agreement import CELLS
from turbfilter.studies.interactive_kf.criteria import USELESS, lower, much_lower
from turbfilter.studies.interactive_kf.published import printed_matrix
from turbfilter.studies.interactive_kf.regime_sets import EKFS, EQUILIBRIA
from turbfilter.studies.interactive_kf.tables import SMALL, TINY, WEAK, Tables
from turbfilter.studies.resampling import mean, observed

REGIME_SETS = "interactive_kf/regime_sets"
FAR = 3  # times the distance of the nearest regime


def drawn_from(tables: Tables, table: int) -> list[Claim]:
    """Each conclusion is reported with one of the tables on which it rests."""
    d = tables.means
    match table:
        case 1:
            return concluded("abstract", complete_failure(d(1)))
        case 5:
            cause = diagnosis.with_other_noise(
                lambda well: nu_helps_partly(d(5).EKF, well), tables.searched
            )
            return concluded("§7", nu_helps_partly(d(5).EKF, d(1).EKF).because(cause))
        case 6:
            choice = concluded("abstract; §7", regimes_decide(d(6)))
            return [*choice, *concluded("§7", more_stable(d(6), d(2)))]
        case 7:
            return concluded("§7", origin_matters(d(7)))
        case 8:
            return concluded("§7", mean_state_beats_wells(d(8), d(12)))
        case 11:
            return concluded("§7", can_be_fatal(d(11)))
    return []


def complete_failure(well: xr.Dataset) -> Claim:
    """At ν = 0. A complete failure is an error beyond that of the observations."""
    rare, frequent = (well.isel(nu=0, mu=row) for row in (0, -1))
    parts = [
        holds("Δ with frequent switches", "", span(frequent.EKF), frequent.EKF > USELESS),
        holds("with none", "", span(rare.EKF), rare.EKF < USELESS),
        holds("IKF3's with frequent ones", "", span(frequent.IKF3), frequent.IKF3 < USELESS),
    ]
    claim = all_of("The EKF can fail completely when switches are frequent", parts)
    caveat = (
        f"This is our double-well EKF; Table 1 prints no Δ above {printed_matrix(1).max().item()}."
    )
    return replace(claim, basis=f"{claim.basis} {caveat}".strip())


def repaired_by_nu(claim: str, lorenz: xr.DataArray) -> Claim:
    helped = lorenz.sel(mu=SMALL["mu"], nu=[1e-2, 1e-1]).mean("nu")
    return much_lower(claim, helped, lorenz.sel(SMALL))


def nu_helps_partly(lorenz: xr.DataArray, well: xr.DataArray) -> Claim:
    """In §6, "partly" is that ν repairs the EKF on Lorenz, and not on the double well."""
    plain, best = well.isel(nu=0, drop=True), well.min("nu")
    parts = [
        repaired_by_nu("it helps on Lorenz, Δ", lorenz),
        within("not on the double well, Δ at ν = 0 over the best", plain / best, high=SLACK),
    ]
    return all_of("Extra system noise ν repairs the EKF only partly: not on the double well", parts)


def regimes_decide(lorenz: xr.Dataset) -> Claim:
    """At small noise and ψ = 49, where the printed tables show all three outcomes."""
    small = lorenz.sel(SMALL).mean(CELLS)
    parts = [
        within("IKF2 is worse", small.IKF2 / small.EKF, low=COMPARABLE),
        within("IKF1 is comparable", small.IKF1 / small.EKF, 1 / COMPARABLE, COMPARABLE),
        within("IKF3 is better", small.IKF3 / small.EKF, high=1 / COMPARABLE),
    ]
    claim = "Depending on its regimes, the IKF is worse than, comparable to or better than the EKF"
    return all_of(claim, parts)


def more_stable(lorenz: xr.Dataset, well: xr.Dataset) -> Claim:
    """A stable filter has no bad cell. Under strong noise all filters copy the data."""
    worst = {"Lorenz": lorenz.sel(WEAK).max(CELLS), "double well": well.max(CELLS)}
    parts = [much_lower(f"worst Δ, {system}", d.IKF3, d.EKF) for system, d in worst.items()]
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


def of_regime_sets(run: xr.Dataset, tables: Tables) -> list[Claim]:
    d = mean(run)
    few, many = (d.sampled.isel(regimes=end) for end in (0, -1))
    return concluded(
        "§7",
        more_equilibria(d.equilibria, tables.means(2)),
        locality(few, d.ekf),
        more_regimes(many, d.ekf, d.distance.isel(regimes=-1)),
    )


def more_equilibria(lorenz: xr.DataArray, well: xr.Dataset) -> Claim:
    """Every larger set against every smaller one."""
    pairs = [
        (a, b) for a, b in permutations(EQUILIBRIA, 2) if len(EQUILIBRIA[a]) > len(EQUILIBRIA[b])
    ]
    nested = [(a, b) for a, b in pairs if np.isin(EQUILIBRIA[b], EQUILIBRIA[a]).all()]

    def on_lorenz(chosen: list[tuple[str, str]]) -> Claim:
        more, fewer = (lorenz.sel(set=names).drop_vars("set") for names in np.transpose(chosen))
        return lower("Lorenz, mean Δ with more and with fewer", more, fewer)

    def on_well(three: xr.DataArray, two: xr.DataArray) -> Claim:
        return lower("double well, Δ with three and with two", three, two)

    change = "Which equilibria matters more than how many. Where the larger set holds the smaller"
    in_print = on_well(printed_matrix(2), printed_matrix(3))
    argument = f"On the double well it fails in the paper's own Tables 2 and 3. {in_print.basis}"
    parts = [
        on_lorenz(pairs).because(causes.experiment(change, on_lorenz(nested), REGIME_SETS)),
        on_well(well.IKF3, well.IKF2).because(
            causes.proof(argument, "interactive_kf/table03", applies=in_print.falls_short)
        ),
    ]
    return all_of("The IKF improves with the number of equilibria", parts)


def locality(few: xr.DataArray, ekf: xr.DataArray) -> Claim:
    """The EKF at the analysis differs from IKF3 in nothing but being local."""
    late, local = (ekf.sel(filter=name) for name in EKFS)
    share = (local - few) / (late - few)
    argument = (
        "The rest comes from linearising at the forecast, the reading that fits the tables: "
        f"that change alone takes Δ from {span(local)} to {span(late)}."
    )
    cause = causes.proof(argument, REGIME_SETS, applies=bool(observed(COMPARABLE * local < late)))
    parts = [
        much_lower("Δ on Lorenz of IKF3 and of its local twin", few, local),
        within("the share of the EKF's excess that this explains", share, low=0.5).because(cause),
    ]
    return all_of("It is the EKF's local error model that makes it fail", parts)


def more_regimes(many: xr.DataArray, ekf: xr.DataArray, distance: xr.DataArray) -> Claim:
    """Against the more stable of the two EKFs, which a wholly local IKF would equal."""
    local = ekf.sel(filter=EKFS[1])
    as_unstable = holds(
        "With ever more regimes the IKF becomes as unstable as the EKF",
        "finally equivalent",
        f"Δ {span(many)} with {many.regimes.item():,} regimes; the EKFs' {span(ekf)}",
        many > local / COMPARABLE,
    )
    weighted, nearest = observed(distance).values
    argument = (
        "The two are equivalent only once the weights gather on the regime at the state. Those of "
        f"eq. (18) do so very slowly: here the nearest regime is {nearest:.2g} away, but they "
        f"still reach {weighted:.2g} on average."
    )
    return as_unstable.because(causes.proof(argument, REGIME_SETS, weighted > FAR * nearest))
