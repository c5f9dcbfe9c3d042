"""The `turbfilter` command. It imports nothing heavy until the arguments have been read."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="turbfilter", description="Filter your own data.")
    parser.add_argument(
        "--version", action="version", version=f"turbfilter {version('turbfilter')}"
    )
    commands = parser.add_subparsers(dest="command", required=True)

    series = commands.add_parser(
        "filter",
        help="filter a series from a CSV file",
        description=(
            "Fit a stochastic model to a series and filter it. "
            "The limit is 5,000,000 rows and 300 MB."
        ),
    )
    series.add_argument("file", type=Path, metavar="FILE")
    series.add_argument(
        "--column",
        required=True,
        metavar="NAME",
        action="append",
        help="the values; give it twice for the real and imaginary parts",
    )
    series.add_argument("--out", required=True, type=Path, metavar="OUT.csv")
    series.add_argument(
        "--time",
        metavar="NAME",
        help="the times (default: a column called time or date, else the row number)",
    )
    series.add_argument(
        "--method", choices=["spekf", "gaussian-sum", "gcf", "ou"], help="default: spekf"
    )
    series.add_argument("--mean", type=complex, help="the series' mean (default: fitted)")
    series.add_argument("--plot", type=Path, metavar="OUT.png")
    series.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="a further mark of a missing value, such as -999",
    )
    series.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if ambiguous"
    )
    series.add_argument(
        "--time-format", metavar="FORMAT", help="such as %%d/%%m/%%Y or 'number', if ambiguous"
    )

    field = commands.add_parser(
        "superresolve",
        help="superresolve a periodic field from a NetCDF file",
        description=(
            "Estimate a periodic 1D or 2D field on a fine grid from coarse samples. "
            "The limit is 100,000,000 values a field."
        ),
    )
    field.add_argument("file", type=Path, metavar="COARSE.nc")
    field.add_argument(
        "--train",
        type=Path,
        metavar="FINE.nc",
        help="a record on the fine grid; needed unless --model is given",
    )
    field.add_argument("--out", required=True, type=Path, metavar="OUT.nc")
    field.add_argument("--variable", metavar="NAME", help="the field, if there are several")
    field.add_argument("--time", metavar="NAME", help="the time dimension, if it is not obvious")
    field.add_argument("--method", choices=["gcssf", "msm"], help="default: gcssf")

    for command in (series, field):
        command.add_argument(
            "--noise-variance", type=float, metavar="V", help="of one observation (default: fitted)"
        )
        command.add_argument(
            "--save-model", type=Path, metavar="MODEL.json", help="keep the fitted model"
        )
        command.add_argument(
            "--model", type=Path, metavar="MODEL.json", help="use a kept model, and fit nothing"
        )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    try:
        from turbfilter import commands

        (commands.filter_series if options.command == "filter" else commands.superresolve)(options)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except MemoryError:
        return _fail("out of memory; try a shorter record", 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except ValueError as error:
        return _fail(str(error), 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"turbfilter: error: {message}", file=sys.stderr)
    return status
