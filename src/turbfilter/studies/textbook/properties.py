"""Table 1.1's quantities from the stored spectra, under our reading and under others."""

import pandas as pd
import xarray as xr

from turbfilter.studies.textbook.lorenz96 import PRINTED, WINDOW
from turbfilter.studies.textbook.tangents import EULER_STEP

OURS, EVERY_POSITIVE, RESCALED = "ours", "every positive estimate", "rescaled time"
EULER = f"Euler tangent, step {EULER_STEP:g}"


def growing(exponent: xr.DataArray, over: str = "index") -> xr.DataArray:
    """Return which exponents are positive, leaving out the one nearest to zero.

    A differential equation has one exponent that is exactly zero, and the sign of its estimate is
    only noise.
    """
    neutral = abs(exponent) == abs(exponent).min(over)
    return (exponent > 0) & ~neutral


def quantities(run: xr.Dataset) -> xr.DataArray:
    """Return Table 1.1's quantities under our reading, over (quantity, F, seed)."""
    time = run.T_corr.sel(window=WINDOW, method="nearest", drop=True)
    spectrum = _of_spectrum(run.exponent, growing(run.exponent))
    return spectrum.assign(T_corr=time).to_dataarray("quantity")


def readings(run: xr.Dataset, other: xr.Dataset) -> xr.DataArray:
    """Return λ₁, N⁺ and KS over (reading, quantity, F, seed). Each reading changes one thing."""
    rescaled = run.exponent / _root_energy(run)
    each = {
        OURS: _of_spectrum(run.exponent, growing(run.exponent)),
        EVERY_POSITIVE: _of_spectrum(run.exponent, run.exponent > 0),
        EULER: _of_spectrum(other.euler, other.euler > 0),  # This tangent has no zero exponent.
        RESCALED: _of_spectrum(rescaled, growing(rescaled)),
    }
    stacked = xr.concat([values.to_dataarray("quantity") for values in each.values()], "reading")
    return stacked.assign_coords(reading=list(each))


def autocorrelation(run: xr.Dataset) -> xr.DataArray:
    """Return |c(τ)| along `window`, from the increments of its integral T_corr."""
    increments = run.T_corr.diff("window")
    return increments / increments.isel(window=0, drop=True)


def beside_print(values: xr.DataArray) -> pd.DataFrame:
    """Return one row for each forcing, quantity and reading, with our value and the printed one."""
    printed = xr.DataArray(PRINTED, dims=("F", "quantity")).sel(quantity=values.quantity)
    summary = {"value": values.mean("seed"), "value_sd": values.std("seed", ddof=1)}
    order = [name for name in ("reading", "F", "quantity") if name in values.dims]
    return xr.Dataset(summary | {"published": printed}).to_dataframe(order).reset_index()


def _of_spectrum(exponent: xr.DataArray, counted: xr.DataArray) -> xr.Dataset:
    return xr.Dataset(
        {
            "lambda_1": exponent.max("index"),
            "N_plus": counted.sum("index"),
            "KS": exponent.where(counted).sum("index"),
        }
    )


def _root_energy(run: xr.Dataset) -> xr.DataArray:
    """Return √E_p, which rescales time in eq. (1.2).

    T_corr is √E_p times the integral of |c|, and c(0) = 1, so √E_p is T_corr's first slope.
    """
    return (run.T_corr / run.window).isel(window=1, drop=True)
