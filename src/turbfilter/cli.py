"""The `turbfilter` command. It imports nothing heavy until the arguments have been read."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of both commands' arguments."""
    parser = argparse.ArgumentParser(prog="turbfilter", description="Filter your own data.")
    parser.add_argument(
        "--version", action="version", version=f"turbfilter {version('turbfilter')}"
    )
    commands = parser.add_subparsers(dest="command", required=True)

    series = commands.add_parser(
        "filter",
        help="filter and smooth a series from a text, Excel or NetCDF file",
        description=(
            "Fit a stochastic model to a series and filter it. "
            "The limit is 5,000,000 rows and 300 MB."
        ),
    )
    series.add_argument("file", type=Path, metavar="FILE")
    series.add_argument(
        "--column",
        metavar="NAME",
        action="append",
        help="the values, by name or position from 1; twice for the real and imaginary parts",
    )
    series.add_argument("--out", required=True, type=Path, metavar="OUT.csv")
    series.add_argument(
        "--time",
        metavar="NAME",
        action="append",
        help="the times, by name or position; several, as in 1,2,3, from the year downwards; "
        "or none, to count the rows (default: found by their names or look, else the row number)",
    )
    series.add_argument("--months", action="store_true", help="a row per year, a column per month")
    series.add_argument(
        "--period",
        action="append",
        metavar="LENGTH",
        help="a known period, in units of time; with dates in days, or as in 12.42h or 1y",
    )
    series.add_argument(
        "--log", action="store_true", default=None, help="model the logarithm of positive values"
    )
    series.add_argument(
        "--method",
        choices=["spekf", "gaussian-sum", "gcf", "ou"],
        help="the filter of a bursting series (default: spekf); ou tries none",
    )
    series.add_argument("--mean", type=complex, help="the series' mean (default: fitted)")
    series.add_argument("--plot", type=Path, metavar="OUT.png")

    field = commands.add_parser(
        "superresolve",
        help="estimate a fine field from a coarse one, or from scattered observations",
        description=(
            "Estimate a 1D or 2D field on a fine grid, from a coarse grid or from scattered "
            "observations such as a satellite's tracks. The limit is 100,000,000 values a field."
        ),
    )
    _add_field_options(field)

    for command in (series, field):
        _add_table_options(command)
        command.add_argument(
            "--noise-variance", type=float, metavar="V", help="of one observation (default: fitted)"
        )
        command.add_argument(
            "--save-model", type=Path, metavar="MODEL.json", help="keep the fitted model"
        )
        command.add_argument(
            "--model", type=Path, metavar="MODEL.json", help="use a kept model, and fit nothing"
        )
        command.add_argument(
            "--missing",
            action="append",
            default=[],
            metavar="TEXT",
            help="a further mark of a missing value, such as -999",
        )
        command.add_argument(
            "--keep",
            action="append",
            default=[],
            type=float,
            metavar="NUMBER",
            help="a value that is data, though it looks like such a mark",
        )
    return parser


def _add_field_options(field: argparse.ArgumentParser) -> None:
    """Add the arguments that only `turbfilter superresolve` has."""
    field.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="the observations: a coarse field or along-track values in NetCDF, or a text or "
        "Excel table of time, place and value",
    )
    field.add_argument(
        "--train",
        type=Path,
        metavar="FINE.nc",
        help="a record on the fine grid; needed unless --model is given",
    )
    field.add_argument("--out", required=True, type=Path, metavar="OUT.nc")
    field.add_argument(
        "--variable",
        "--column",
        metavar="NAME",
        help="the observed variable, or a table's column by name or position from 1 "
        "(default: the one with the training field's name, or the only one)",
    )
    field.add_argument(
        "--train-variable", metavar="NAME", help="the training field, if it has another name"
    )
    field.add_argument(
        "--time",
        metavar="NAME",
        action="append",
        help="the time's dimension or variable, if it is not obvious; or a table's columns of "
        "time by name or position, several as in 1,2,3 from the year downwards",
    )
    field.add_argument(
        "--smooth", action="store_true", help="use the later observations too, for each time"
    )
    field.add_argument(
        "--method",
        choices=["auto", "oi", "gcssf", "msm"],
        help="default: auto, the best on held-out training times",
    )
    field.add_argument(
        "--sampling",
        choices=["auto", "points", "means"],
        help="whether coarse values are point samples or means over their cells "
        "(default: auto, which works it out and prints it)",
    )
    scattered = field.add_argument_group("scattered observations")
    scattered.add_argument(
        "--place",
        metavar="AXIS=NAME",
        action="append",
        help="the variable or column that gives the place along an axis of the training grid, "
        "as in lat=3, if its name does not tell; once for each such axis",
    )
    scattered.add_argument(
        "--units", metavar="UNITS", help="of the values (default: the file's, or the training's)"
    )
    scattered.add_argument(
        "--time-units",
        metavar="UNITS",
        help="of times that are numbers, as in 'days since 1950-01-01'",
    )


def _add_table_options(command: argparse.ArgumentParser) -> None:
    """Add the arguments that say how a table is to be read. The reader's messages name them."""
    table = command.add_argument_group("text and Excel tables")
    table.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        default=[],
        help="read only these rows, such as those of one station; it may be repeated",
    )
    table.add_argument("--time-zone", metavar="ZONE", help="of local times, as in Europe/Berlin")
    table.add_argument("--sheet", metavar="NAME", help="of a workbook, if several could be meant")
    table.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if ambiguous"
    )
    table.add_argument(
        "--time-format",
        metavar="FORMAT",
        help="such as '%%d/%%m/%%Y %%H:%%M', which may span several columns; "
        "or number, excel, unix or unix-ms",
    )


def main(arguments: Sequence[str] | None = None) -> int:
    parser = build_parser()
    options = parser.parse_args(arguments)
    if options.command == "filter" and not (options.column or options.months):
        parser.error("one of the arguments --column and --months is required")
    try:
        from turbfilter.commands import common, field, series

        with common.plain_warnings():
            (series if options.command == "filter" else field).run(options)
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
