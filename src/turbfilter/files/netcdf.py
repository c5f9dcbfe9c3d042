"""A field from a NetCDF file."""

from pathlib import Path

import xarray as xr

MOST_VALUES = 10**8


def read_field(
    path: Path, variable: str | None, or_only: bool = False
) -> tuple[xr.DataArray, dict]:
    """The field and the file's attributes. Unnamed, or with `or_only`, a lone field is taken."""
    path.open("rb").close()  # A missing file gets the system's own message.
    try:
        raw = xr.open_dataset(path, decode_times=False, decode_timedelta=False, decode_coords="all")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a readable NetCDF file") from error
    with raw:
        fields = [str(name) for name, values in raw.data_vars.items() if values.ndim >= 2]
        if (variable is None or or_only) and len(fields) == 1:
            variable = fields[0]
        if variable not in fields:
            problem = f"has no field {variable!r}" if variable else "needs --variable"
            raise ValueError(f"{path} {problem}; the fields found are {fields}")
        if raw[variable].size > MOST_VALUES:
            raise ValueError(
                f"{variable!r} in {path} is beyond the limit of {MOST_VALUES:,} values"
            )
        try:
            field = xr.decode_cf(raw[[variable]], decode_timedelta=False)[variable].load()
        except (ValueError, ImportError, OverflowError):  # a model calendar: its times stay numbers
            field = raw[variable].load()
        return field, dict(raw.attrs)
