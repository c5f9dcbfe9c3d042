"""Report the search for an EKF that matches Table 1. It changes no verdict, and shows no cause."""

import pandas as pd
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import Claim, diagnosis, listed, new
from turbfilter.studies.interactive_kf.agreement import share_of_print
from turbfilter.studies.interactive_kf.published import printed_matrix
from turbfilter.studies.interactive_kf.settings import SYSTEMS

PRINTED_STEP = SYSTEMS["double_well"].model.dt
EARLIER = "The grid was suggested by a search of about 5,000 variants, in which several fitted."
ANOTHER_RUN = causes.suspected(
    "Table 1 may be from another run than Tables 2 to 4. In table01_diagnosis an EKF with a larger "
    "Q behaves as the printed one does, but that Q was fitted to Table 1."
)


def fits_tried(searched: xr.Dataset) -> int:
    return searched.sizes["step"] * searched.sizes["factor"]


def best(searched: xr.Dataset, step: float) -> xr.DataArray:
    """Return Δ for the factor a in Q = aμ + ν that matches the most cells at this step."""
    delta = searched.delta.sel(step=step)
    return delta.sel(factor=share_of_print(delta, 1).idxmax("factor"))


def label(delta: xr.DataArray) -> str:
    factor = "" if delta.factor == 1 else f"{delta.factor:g}"
    noise = f"Q = {factor}μ + ν"
    if delta.step == PRINTED_STEP:
        return noise
    return f"{noise}, step {delta.step:g} and kicks of variance μ·dt"


def numbers(searched: xr.Dataset) -> pd.DataFrame:
    delta = searched.delta
    columns = {
        "delta": delta.mean("seed"),
        "delta_sd": delta.std("seed", ddof=1),
        "published": printed_matrix(1),
        "percent_agreeing": share_of_print(delta, 1),
    }
    return xr.Dataset(columns).to_dataframe(["step", "factor", "mu", "nu"]).reset_index()


def findings(searched: xr.Dataset, matrices: xr.Dataset) -> list[Claim]:
    claims = []
    for step in searched.step.values:
        delta = best(searched, step)
        matched = f"{share_of_print(delta, 1):.0f} % of the cells"
        claim = f"Table 1 from an EKF with {label(delta)}"
        claims.append(diagnosis(claim, matched, fits_tried(searched), EARLIER))
    ekf, ikf2 = (listed(printed_matrix(table).isel(mu=0, nu=slice(4))) for table in (1, 3))
    contradiction = new(
        "The printed Tables 1 and 3 disagree where their filters coincide",
        f"their first rows begin {ekf} and {ikf2}",
        "At μ = 0.01 the state rests in a well, where the EKF and IKF2 have the same error model.",
    )
    around = {"mu": 0.1, "nu": [0.04, 0.05, 0.06]}
    ours = matrices.delta.sel(filter="EKF").sel(around).mean("seed")
    printed = printed_matrix(1).sel(around)
    crossing = new(
        "The EKF's Δ agrees in Figure 3a only because our row crosses the printed one there",
        f"at ν = {listed(ours.nu)}: ours {listed(ours)}; printed {listed(printed)}",
    )
    return [*claims, contradiction, crossing]
