"""The statements that are judged under every reading that can affect them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from turbfilter.studies.claims import Cause, Claim, concluded, stated
from turbfilter.studies.interactive_kf import conclusions, lorenz_claims, table_claims, well_claims
from turbfilter.studies.interactive_kf.diagnosis import ANOTHER_RUN
from turbfilter.studies.interactive_kf.results import Results, under_each_reading
from turbfilter.studies.interactive_kf.tables import Tables
from turbfilter.studies.readings import DECLARED
from turbfilter.studies.resampling import mean

# These change the truth or every filter, and so can affect any statement.
GENERAL = ("exact tangent", "printed equations", "noise after the step", "noise times dt")
EKF, CAPTION, SWING = "at the analysis", "Figure 5 caption", "swing as difference"
HANDICAP = (
    "On the double well the declared EKF is a handicapped rival: it misses Table 1, and at "
    "μ = 0.1 and ν = 0 an EKF at the analysis has a far smaller error."
)


@dataclass(frozen=True)
class Statement:
    """A statement of the paper, and the criterion that judges it.

    exhibit: the exhibit that reports the statement.
    readings: the readings that can affect it, besides the GENERAL ones.
    caveat: what the scorecard adds if the statement holds under the declared reading.
    suspicions: the causes that the scorecard gives if it does not hold.
    """

    exhibit: str
    where: str
    criterion: Callable[[Results], Claim]
    readings: tuple[str, ...] = ()
    caveat: str = ""
    suspicions: tuple[Cause, ...] = ()


def _locality(r: Results) -> Claim:
    d = mean(r.runs("sets"))
    return conclusions.locality(d.sampled.isel(regimes=0), d.ekf)


def _more_regimes(r: Results) -> Claim:
    d = mean(r.runs("sets")).isel(regimes=-1)
    return conclusions.more_regimes(d.sampled, d.ekf, d.distance)


CONCLUSIONS = (
    Statement(
        "fig06a",
        "abstract",
        lambda r: lorenz_claims.too_inert(r.runs("figure6"), r.runs("figure3")),
        (EKF, CAPTION),
        HANDICAP,
    ),
    Statement(
        "fig06a",
        "§7",
        lambda r: lorenz_claims.fails_to_trace(*map(r.runs, ("figure6", "forced", "figure3"))),
        (EKF, CAPTION),
        HANDICAP,
    ),
    Statement(
        "table01", "abstract", lambda r: conclusions.complete_failure(r.means(1)), (EKF,), HANDICAP
    ),
    Statement(
        "table05",
        "§7",
        lambda r: conclusions.nu_helps_partly(r.means(5).EKF, r.means(1).EKF),
        (EKF,),
        suspicions=(ANOTHER_RUN,),
    ),
    Statement(
        "fig06a",
        "§7",
        lambda r: lorenz_claims.reacts_too_strongly(
            r.runs("figure6"), r.convention.swing_as_difference
        ),
        (EKF, CAPTION, SWING),
    ),
    Statement("regime_sets", "§7", _locality, (EKF, CAPTION)),
    Statement("table06", "abstract; §7", lambda r: conclusions.regimes_decide(r.means(6)), (EKF,)),
    Statement(
        "table06", "§7", lambda r: conclusions.more_stable(r.means(6), r.means(2)), (EKF,), HANDICAP
    ),
    Statement("table07", "§7", lambda r: conclusions.origin_matters(r.means(7))),
    Statement("table11", "§7", lambda r: conclusions.can_be_fatal(r.means(11))),
    Statement(
        "table08", "§7", lambda r: conclusions.mean_state_beats_wells(r.means(8), r.means(12))
    ),
    Statement(
        "fig06d",
        "§6; §7",
        lambda r: lorenz_claims.markov_variant(r.runs("figure6"), r.runs("markov").sensitivity),
        (CAPTION,),
    ),
    Statement(
        "regime_sets",
        "§7",
        lambda r: conclusions.more_equilibria(mean(r.runs("sets").equilibria), r.means(2)),
        (CAPTION,),
    ),
    Statement("regime_sets", "§7", _more_regimes, (CAPTION,)),
)
# The details that bear on which EKF the paper used.
DETAILS = (
    *(
        Statement("table01", where, criterion, (EKF,), suspicions=(ANOTHER_RUN,))
        for where, criterion in (
            ("Table 1", lambda r: table_claims.cells_agree(r.runs("double_well"), 1)),
            ("Table 1", lambda r: table_claims.nu_does_not_help(r.means(1))),
            ("Table 2", lambda r: table_claims.ikf3_beats_ekf(r.means(1))),
        )
    ),
    *(
        Statement("fig04a", "Figure 4a", criterion, (EKF,))
        for criterion in (
            lambda r: well_claims.skipping_delays(r.runs("figure4")),
            lambda r: well_claims.single_delay(r.runs("figure4"), "EKF", 0),
        )
    ),
    Statement(
        "fig06a", "Figure 6a", lambda r: lorenz_claims.ekf_delta(r.runs("figure6")), (EKF, CAPTION)
    ),
)


def judged(tables: Tables, exhibit: str | None = None) -> list[Claim]:
    """Return the statements that this exhibit reports, or else all, each under its readings."""
    results = under_each_reading(tables)
    return [
        claim
        for weighted, listed in ((concluded, CONCLUSIONS), (stated, DETAILS))
        for statement in listed
        if exhibit in (None, statement.exhibit)
        for claim in weighted(statement.where, _under_readings(statement, results))
    ]


def _under_readings(statement: Statement, results: dict[str, Results]) -> Claim:
    claim = statement.criterion(results[DECLARED]).because(*statement.suspicions)
    affecting = [name for name in results if name in (*GENERAL, *statement.readings)]
    others = {name: statement.criterion(results[name]) for name in affecting}
    if not claim.falls_short:
        short = "; ".join(name for name, other in others.items() if other.falls_short)
        notes = claim.basis, statement.caveat, short and f"It falls short under: {short}."
        claim = replace(claim, basis=" ".join(filter(None, notes)))
    return claim.under(others, "interactive_kf/readings")
