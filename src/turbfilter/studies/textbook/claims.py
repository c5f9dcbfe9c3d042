"""The statements of chapter 1. It has no abstract, so its leading findings are the main claims."""

from dataclasses import replace

import pandas as pd
import xarray as xr

from turbfilter.studies import causes
from turbfilter.studies.claims import (
    COMPARABLE,
    SLACK,
    Cause,
    Claim,
    all_of,
    concluded,
    diagnosis,
    holds,
    listed,
    near,
    new,
    span,
    stated,
    within,
)
from turbfilter.studies.resampling import mean
from turbfilter.studies.textbook import properties as table
from turbfilter.studies.textbook.lorenz96 import LONGEST_WINDOW, PRINTED

TOLERANCE = 0.1  # relative
EVIDENCE = "textbook/table1_1_diagnosis"
LARGE = 10  # unstable directions: an order of magnitude more than Lorenz-63 has
DECAYED = 0.1  # of the autocorrelation


def printed_value(values: xr.DataArray, quantity: str, F: int) -> Claim:
    printed = PRINTED[quantity][F]
    allowed = 0.5 if quantity == "N_plus" else TOLERANCE * printed
    ours = mean(values.sel(quantity=quantity, F=F))
    return near(f"{quantity} at F = {F}", printed, ours, allowed)


def properties(run: xr.Dataset, other: xr.Dataset) -> list[Claim]:
    ours, readings = table.quantities(run), table.readings(run, other)
    cells = {
        (quantity, F): printed_value(ours, quantity, F).because(*_causes(readings, quantity, F))
        for F in PRINTED.index
        for quantity in PRINTED.columns
    }
    twelve = replace(
        cells.pop(("N_plus", 6)), claim="At F = 6, 12 of the 40 directions are unstable"
    )
    in_rescaled_time = _in_time_of(readings, table.RESCALED)
    unscaled = _in_time_of(readings, table.OURS)
    units = causes.proof(
        "Eq. (1.2) divides every exponent by √E_p, so the print cannot fit in both units of time. "
        f"In the unscaled time of eq. (1.1), {unscaled.outcome}.",
        EVIDENCE,
        applies=not unscaled.falls_short,
    )
    # The book states the trends in its rescaled time, in which T_corr already is.
    rescaled = readings.sel(reading=table.RESCALED, drop=True).combine_first(ours)
    return [
        *concluded("§1.1", turbulent(run, other.lorenz63), trends(rescaled), twelve),
        *stated("Table 1.1", *cells.values(), in_rescaled_time.because(units)),
    ]


def _causes(readings: xr.DataArray, quantity: str, F: int) -> list[Cause]:
    if quantity == "T_corr":
        return []
    if quantity == "N_plus":
        counts = readings.sel(reading=table.EVERY_POSITIVE, quantity=quantity, F=F)
        return [
            causes.suspected(
                "The book may have counted the zero exponent when its estimate was positive. "
                f"Counted so, our {counts.size} single runs give {span(counts)}."
            )
        ]
    repeated = printed_value(readings.sel(reading=table.EULER), quantity, F)
    return [causes.experiment(f"Diagnosis: with an {table.EULER}", repeated, EVIDENCE)]


def _in_time_of(readings: xr.DataArray, reading: str) -> Claim:
    ours, printed = mean(readings.sel(reading=reading, quantity="lambda_1")), PRINTED["lambda_1"]
    agree = abs(ours / xr.DataArray(printed, dims="F") - 1) <= TOLERANCE
    claim = "The printed λ₁ are in the rescaled time of eq. (1.2)"
    return holds(claim, listed(printed), listed(ours, 2), agree)


def trends(values: xr.DataArray) -> Claim:
    parts = []
    for quantity in PRINTED.columns:
        ours = mean(values.sel(quantity=quantity))
        growth = (ours / ours.shift(F=1)).isel(F=slice(1, None))
        as_stated = growth < 1 / SLACK if quantity == "T_corr" else growth > SLACK
        parts.append(holds(quantity, "", listed(ours), as_stated))
    claim = "Stronger forcing makes Lorenz-96 more turbulent: λ₁, N⁺ and KS grow, and T_corr falls"
    return all_of(claim, parts)


def turbulent(run: xr.Dataset, lorenz63: xr.DataArray) -> Claim:
    few = mean(table.growing(lorenz63, "direction").sum("direction"))
    many = mean(table.growing(run.exponent).sum("index"))
    late = table.autocorrelation(run).sel(window=slice(LONGEST_WINDOW / 2, None))
    left = mean(late.max("window"))
    parts = [
        holds("N⁺ of Lorenz-63", "1", listed(few), few.round() == 1),
        holds("of Lorenz-96", "", listed(many), many >= LARGE),
        holds(f"its |c| beyond lag {LONGEST_WINDOW / 2:g}", "", listed(left, 2), left < DECAYED),
    ]
    claim = "Lorenz-96 is mixing with many unstable directions, where Lorenz-63 has one"
    return all_of(claim, parts)


def other_readings(readings: xr.DataArray) -> list[Claim]:
    tried, means = readings.sizes["reading"], readings.mean("seed")
    notes = {
        table.EVERY_POSITIVE: "The means of integer counts.",
        table.EULER: "The step was taken from an earlier search for agreement.",
    }
    claims = []
    for reading, note in notes.items():
        rows = means.sel(reading=reading)
        text = "; ".join(f"{row.quantity.item()} {listed(row)}" for row in rows)
        claims.append(diagnosis(f"Table 1.1 at F = 6, 8, 16 with {reading}", text, tried, note))
    return claims


def cycle(errors: xr.Dataset) -> list[Claim]:
    """Judge the Kalman filter on the errors that it makes.

    Its own R₊ ≤ R₋ follows directly from eq. (1.16), and so would test nothing.
    """
    square = mean(errors, "block")
    reduces = [
        within(
            "error variance after over before", square.analysis / square.forecast, high=1 / SLACK
        ),
        within("over R₊", square.analysis / square.predicted, 1 / COMPARABLE, COMPARABLE),
    ]
    optimal = [
        within(
            "error variance over the Bayes filter's", square.analysis / square.bayes, high=SLACK
        ),
        within("over that with other gains", square.analysis / square.detuned, high=1),
    ]
    return concluded(
        "§1.1.1",
        all_of("Observations reduce the error variance, to the Kalman filter's R₊", reduces),
        all_of("For a linear system without model error, the Kalman filter is optimal", optimal),
    )


def benchmark(scores: pd.DataFrame) -> list[Claim]:
    dapper = {"ETKF": 0.182, "EKF": 0.238}
    return [
        new(
            f"RMSE of the {row.filter} on the Lorenz-96 benchmark",
            f"{row.rmse:.3f} ± {row.rmse_sd:.3f}",
            f"DAPPER 1.7.1 gives {dapper[row.filter]}.",
        )
        for row in scores.itertuples()
    ]
