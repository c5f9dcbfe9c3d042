"""The scorecard's rows for the comparisons on the flows. No source states these results."""

import xarray as xr

from turbfilter.studies import resampling
from turbfilter.studies.claims import Claim, listed, new, span
from turbfilter.studies.ensembles import skill
from turbfilter.studies.ensembles.experiments import AUTO, AVERAGED, BLENDED, RELAXED
from turbfilter.studies.navier_stokes.truth import REGIMES

FORECASTING = ("LETKF", "3DVAR", "3DVAR, damped", "MSM", "GCF", "GCSSF")
OVER_OI = "OI has no dynamics, so a ratio of 1 means that the forecast adds nothing."
RANGES = "In brackets: 90 % intervals."
RIVALS = f"Smoothers count as rivals. {RANGES}"
OVER_RELAXED = 'The LETKF\'s error with inflation="auto" over that with a tuned relaxation'
SUBJECTS = {"navier_stokes": "turbulent Navier–Stokes", "qg": "the unobserved layer"}


def _errors(run: xr.Dataset, layer: int) -> xr.DataArray:
    """Return each filter's rms error in this layer, over (draw, filter)."""
    blocks = resampling.in_blocks(run.squared_error.isel(layer=layer), skill.BLOCKS)
    return resampling.mean(blocks, "block") ** 0.5


def _ratio(run: xr.Dataset, name: str, rival: str, layer: int = 0) -> str:
    errors = _errors(run, layer)
    return with_interval(errors.sel(filter=name) / errors.sel(filter=rival))


def with_interval(ratio: xr.DataArray) -> str:
    """Format a resampled ratio with its 90 % interval."""
    low, high = ratio.quantile([0.05, 0.95]).values
    return f"{float(resampling.observed(ratio)):.2f} ({low:.2f} to {high:.2f})"


def _best_rival(run: xr.Dataset, layer: int = 0) -> str:
    errors = resampling.observed(_errors(run, layer)).to_series()
    return str(errors[~errors.index.str.contains("LETKF")].fillna(float("inf")).idxmin())


def _grouped(runs: list[xr.Dataset], key: str) -> dict[str, list[xr.Dataset]]:
    return {run.attrs[key]: [r for r in runs if r.attrs[key] == run.attrs[key]] for run in runs}


def _over_oi(runs: list[xr.Dataset], layer: int = 0) -> str:
    """List each forecasting filter's error over OI's, with one number for each of the runs."""
    errors = xr.concat(
        [resampling.observed(_errors(run, layer)) for run in runs], "run", join="inner"
    )
    ratios = errors / errors.sel(filter="OI")
    names = [name for name in FORECASTING if name in ratios["filter"]]
    return "; ".join(
        f"{name}: {', '.join(f'{ratio:.2f}' for ratio in ratios.sel(filter=name).values)}"
        for name in names
    )


def flow(runs: list[xr.Dataset]) -> list[Claim]:
    claims = []
    for regime, own in _grouped(runs, "regime").items():
        rivals = [_best_rival(run) for run in own]
        measured = "; ".join(
            f"Δt = {run.interval:g}: {_ratio(run, 'LETKF', rival)} of {rival}"
            for run, rival in zip(own, rivals, strict=True)
        )
        claim = f"The LETKF's error over its best rival's, {REGIMES[regime].title}"
        claims.append(new(claim, measured, RIVALS))
        intervals = listed([run.interval for run in own])
        claim = f"Errors over OI's at Δt = {intervals}, {REGIMES[regime].title}"
        claims.append(new(claim, _over_oi(own), OVER_OI))
        if RELAXED in own[0]["filter"]:
            each = (f"Δt = {run.interval:g}: {_ratio(run, 'LETKF', RELAXED)}" for run in own)
            claims.append(new(f"{OVER_RELAXED}, {REGIMES[regime].title}", "; ".join(each), RANGES))
    table = skill.flow_table(runs).set_index(["score", "filter"]).sort_index()["value"]
    errors, ratios = table["rmse"], table["spread_over_error"]
    for name, other in (("3DVAR, damped", "3DVAR"), ("MSM smoother", "MSM")):
        gain = errors[name].to_numpy() / errors[other].to_numpy()
        claims.append(new(f"The error of {name} over that of {other}", span(gain, 2)))
    spreads = "; ".join(f"{name}: {span(each, 2)}" for name, each in ratios.groupby("filter"))
    return [*claims, new("Spread over error, in all regimes and at all intervals", spreads)]


def grids(runs: dict[int, xr.Dataset]) -> list[Claim]:
    rivals = {grid: _best_rival(run) for grid, run in runs.items()}
    each = (f"{g}²: {_ratio(runs[g], 'LETKF', rival)} of {rival}" for g, rival in rivals.items())
    sides = ", ".join(f"{grid}²" for grid in runs)
    return [
        new("The LETKF's error over its best rival's, by grid", "; ".join(each), RIVALS),
        new(f"Errors over OI's on the grids {sides}", _over_oi(list(runs.values())), OVER_OI),
    ]


def ocean(runs: list[xr.Dataset]) -> list[Claim]:
    claims, note = [], RANGES
    for latitude, own in _grouped(runs, "latitude").items():
        for rival in ("MSM", "3DVAR, damped"):
            each = (f"{run.grid}²: {_ratio(run, 'LETKF', rival, 1)}" for run in own)
            claim = f"The LETKF's error in ψ₂ over that of {rival}, {latitude} latitude"
            claims.append(new(claim, "; ".join(each), note))
        each = (f"{run.grid}²: {_ratio(run, AUTO, 'LETKF', 1)}" for run in own)
        claims.append(new(f"{OVER_RELAXED}, in ψ₂ at {latitude} latitude", "; ".join(each), note))
        grids = ", ".join(f"{run.grid}²" for run in own)
        for layer, field in enumerate(("ψ₁", "ψ₂")):
            claim = f"Errors in {field} over OI's on the grids {grids}, {latitude} latitude"
            claims.append(new(claim, _over_oi(own, layer), OVER_OI))
        for run in (run for run in own if BLENDED in run["filter"]):
            each = (
                f"{name}: {_ratio(run, name, 'MSM', 0)} in ψ₁, {_ratio(run, name, 'MSM', 1)} in ψ₂"
                for name in (BLENDED, AVERAGED)
            )
            claim = f"Two tries to beat MSM on the {run.grid}² grid, {latitude} latitude"
            claims.append(new(claim, "; ".join(each), f"Errors over MSM's. {note}"))
    return claims


def calibration(points: list[xr.Dataset]) -> list[Claim]:
    def by_filter(values: xr.DataArray) -> str:
        means = values.mean("block", skipna=False).to_series()
        return "; ".join(f"{name}: {value:.3g}" for name, value in means.items())

    claims = []
    for point in points:
        subject = SUBJECTS[point.flow]
        outside = point.ranks.values[[0, -1]].sum()
        claims += [
            new(
                f"What the 95 % band covers, in {subject}",
                by_filter(point.coverage.sel(level=0.95)),
            ),
            new(f"CRPS over the field's rms, in {subject}", by_filter(point.crps)),
            new(
                f"The share of the truth outside all members, in {subject}",
                f"{outside:.3f}",
                f"An ideal ensemble has {2 / point.sizes['rank']:.3f}.",
            ),
        ]
    return claims


def by_wavenumber(runs: list[xr.Dataset], points: list[xr.Dataset]) -> list[Claim]:
    """Give the range over the wavenumbers of each filter's spread over its error."""
    claims = []
    for run, point in zip(runs, points, strict=True):
        ratios = skill.spread_by_wavenumber(run)
        each = (f"{name}: {span(ratios.sel(filter=name), 2)}" for name in point["filter"].values)
        claim = f"Spread over error, over all wavenumbers, in {SUBJECTS[point.flow]}"
        claims.append(new(claim, "; ".join(each)))
    return claims


def cost(run: xr.Dataset) -> list[Claim]:
    table = skill.cost_table(run).sort_values("seconds")
    ensembles, claims = table[table["filter"] == "LETKF"], []
    for name, own in table[table["filter"] != "LETKF"].groupby("filter"):
        rival = own.sort_values("value").iloc[0]
        better = ensembles[ensembles["value"] < rival["value"]]
        measured = "none"
        for first in better.head(1).itertuples():
            measured = (
                f"{first.members} members at N = {first.cutoff}, "
                f"for {first.seconds / rival['seconds']:.2g} times the CPU time"
            )
        claims.append(
            new(f"The cheapest LETKF that beats {name}", measured, "Times vary between runs.")
        )
    return claims
