"""Files in the layouts of data centres and loggers. The values are made up."""

import warnings

import numpy as np
import pandas as pd
import pytest

from turbfilter.cli import main
from turbfilter.files.series import read_series

VALUES = np.round(10 + 2 * np.sin(np.arange(48) / 3), 2)
HOURS = pd.date_range("2021-03-01", periods=48, freq="h")
DAYS = pd.date_range("2021-01-01", periods=48)
MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
YEARS = VALUES.reshape(4, 12)


def rows(times, form, step=1):
    pairs = list(zip(times, VALUES, strict=True))[::step]
    return "".join(form.format(t=time, v=value) + "\n" for time, value in pairs)


def by_year(form="{:7.2f}", end=""):
    return "".join(
        f"{2001 + i}{''.join(map(form.format, row))}{end}\n" for i, row in enumerate(YEARS)
    )


@pytest.fixture
def read(tmp_path):
    def read(content, column="v", *arguments, **options):
        (path := tmp_path / "in.txt").write_text(content)
        return read_series(path, [column], *arguments, **options)

    return read


BUOY = "#YY  MM DD hh mm   w     v\n#yr  mo dy hr mn m/s     m\n"
NAMES = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
LAYOUTS = {
    "split date": (HOURS, BUOY + rows(HOURS, "{t:%Y %m %d %H %M} 5.0 {v}"), {}),
    "newest first": (HOURS, BUOY + rows(HOURS, "{t:%y %m %d %H %M} 5.0 {v}", -1), {}),
    "logger": (
        HOURS,
        '"TOA5","a","b","1","c"\n"TIMESTAMP","RECORD","v"\n"TS","RN","C"\n"","","Avg"\n'
        + rows(HOURS, '"{t}",1,{v}'),
        {},
    ),
    "formats": (DAYS, "# A\nsite\tdatetime\tv\n8s\t20d\t14n\n" + rows(DAYS, "01\t{t:%F}\t{v}"), {}),
    "units": (
        DAYS,
        "Year, Month, Day, v\nYYYY, MM, DD, 10^6 km2\n" + rows(DAYS, "{t:%Y, %m, %d}, {v}"),
        {},
    ),
    "footer": (
        DAYS,
        "date,v\n" + rows(DAYS, "{t:%F},{v}") + "\nMean,10.2\nSource: us, 2021, a, b\n",
        {},
    ),
    "day of year": (HOURS, "year,doy,hhmm,v\n" + rows(HOURS, "{t:%Y,%j,%H%M},{v}"), {}),
    "date and time": (HOURS, "Date Time M v\n" + rows(HOURS, "{t:%F %I:%M %p} {v}"), {}),
    "hhmmss": (HOURS, "date,time,v\n" + rows(HOURS, "{t:%Y%m%d,%H%M%S},{v}"), {}),
    "unnamed date": (DAYS, "ID;DATUM;v\n" + rows(DAYS, "44;{t:%Y%m%d};{v}", -1), {}),
    "an empty last column": (HOURS, "time\tu\tv\tnote\n" + rows(HOURS, "{t}\t1.5\t{v}\t"), {}),
    "limits of detection": (
        DAYS,
        "date,v,a,b\n" + rows(DAYS, "{t:%F},{v},1,1").replace(",1,1", ",<1,<1", 5),
        {},
    ),
    "flags and remarks": (
        MONTHS,
        "yyyy mm v\n---- -- ----\n" + rows(MONTHS, "{t:%Y %m} {v}*")[:-1] + " Provisional",
        {},
    ),
    "no header": (DAYS, rows(DAYS, "{t:%F};{v};1"), {"column": "2", "time": "1"}),
    "positions": (
        MONTHS,
        "# A note\n" + rows(MONTHS, "{t:%Y %m} {v}"),
        {"column": "3", "time": "1,2"},
    ),
    "months": (
        MONTHS,
        " 2001 2004\n" + by_year() + " -99.9\n 2004 is preliminary\n",
        {"months": True},
    ),
    "named months": (MONTHS, f"Title\nYear,{NAMES},Sum\n" + by_year(",{}", ",7"), {"months": True}),
}


@pytest.mark.parametrize(("times", "content", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_same_series_is_read(read, times, content, options):
    with warnings.catch_warnings(action="error"):
        series = read(content, **options).sort_index()
    np.testing.assert_array_equal(series, VALUES)
    np.testing.assert_array_equal(series.index, times)


@pytest.mark.parametrize("prose", ["# Monthly v values\n#\n" + "# more\n" * 6, "# the v here\n"])
def test_no_column_is_guessed_from_prose(read, prose):
    with pytest.raises(ValueError, match=r"by position; line .* has 1: 2001, 2: 01, 3: 10.0"):
        read(prose + rows(MONTHS, "{t:%Y %m} {v}"))


@pytest.mark.parametrize("prose", ["# Readings of u, v, w\n", "Wind, v, and rain\nyear,month,u\n"])
def test_nor_from_a_sentence_with_commas(read, prose):
    with pytest.raises(ValueError, match="there is no column 'v'"):
        read(prose + rows(MONTHS, "{t:%Y,%m},{v}"))


def test_a_number_in_a_title_is_no_columns_name(read):
    series = read(LAYOUTS["logger"][1], "3", "1")
    assert (series.name, series.index.name) == ("v", "TIMESTAMP")


def test_a_column_called_y_is_no_year(read):
    assert read("y,v\n2003,1\n1750,2\n1999,3\n").index.tolist() == [0, 1, 2]


def test_a_blank_cell_among_spaces_stays_in_its_column(read):
    lines = ["   t     u     v"] + [
        f"{i:4} {u:5} {v:5}" for i, (u, v) in enumerate(VALUES.reshape(-1, 2))
    ]
    lines[3] = lines[3][:5] + " " * 5 + lines[3][10:]
    assert np.isnan(read("\n".join(lines), "u")[2])
    assert read("\n".join(lines))[2] == VALUES[5]


def coded(code, count, values=VALUES):
    cells = [str(value) for value in values]
    cells[5 : 5 + 7 * count : 7] = [code] * count
    return "t,v\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("code", "count"),
    [("99.00", 3), ("-999.99", 1), ("-9.99", 2), ("9.96921e36", 1), ("MM", 2), ("***", 1)],
)
def test_a_code_apart_from_the_data_is_missing_and_is_told(read, code, count):
    series = read(coded(code, count))
    assert series.isna().sum() == count
    assert "as missing" in series.attrs["notes"][0]


@pytest.mark.parametrize(("code", "count"), [("-1", 3), ("99", 1), ("0", 3), ("-5555", 1)])
def test_a_doubtful_value_is_kept_and_named(read, code, count):
    with pytest.warns(RuntimeWarning, match=f"--missing={code}$"):
        assert not read(coded(code, count)).isna().any()
    assert read(coded(code, count), missing=[code]).isna().sum() == count


def test_real_values_of_99_stay_data(read):
    humidity = np.minimum(np.round(10 * VALUES - 15), 99)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(read(coded("", 0, humidity)), humidity)
        assert read(coded("99", 3), keep=[99]).max() == 99


@pytest.mark.parametrize("step", [1, -1])
def test_local_times_become_universal(read, step):
    times = pd.date_range("2023-10-28 20:00", periods=48, freq="15min", tz="UTC")
    content = "time,v\n" + rows(times.tz_convert("Europe/Berlin"), "{t:%F %H:%M},{v}", step)
    with pytest.raises(ValueError, match=r"daylight saving.*--time-zone"):
        read(content)
    assert read(content, time_zone="Europe/Berlin").index[::step].equals(times)
    named = rows(times.tz_convert("America/Denver"), "{t:%F %H:%M\t%Z}\t{v}")
    assert read("datetime\ttz_cd\tv\n" + named).index.equals(times)
    with pytest.raises(ValueError, match=r"line 2: .* does not exist"):
        read("time,v\n2023-03-26 02:30,1\n", time_zone="Europe/Berlin")


def test_what_a_time_leaves_out_is_restored(read):
    years = pd.date_range("1960-07-01", periods=48, freq="12MS")
    assert read("date,v\n" + rows(years, "{t:%d/%m/%y},{v}"), time_format="%d/%m/%y").index.equals(
        years
    )
    assert set(np.diff(read("time,v\n" + rows(HOURS, "{t:%H:%M},{v}")).index)) == {3600}
    assert read("time,v\n2020-01-31 24:00,1\n").index[0] == pd.Timestamp("2020-02-01")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            rows(DAYS, "{t:%d,%m,%Y},{v}"),
            {"column": "4", "time": "1,2,3"},
            "from the year downwards",
        ),
        ("year,week,v\n" + rows(DAYS, "{t:%Y,%U},{v}"), {"time": "year,week"}, "no month or day"),
        (
            "WY," + NAMES[36:] + "," + NAMES[:35] + "\n" + by_year(",{}"),
            {"months": True},
            "January",
        ),
        ("date,v\n" + rows(DAYS, "{t:%F},{v}"), {"months": True}, "twelve values"),
        ("date,v\n" + rows(HOURS, "{t:%m/%d/%y %I:%M %p},{v}"), {}, "'%m/%d/%y %I:%M %p'"),
    ],
)
def test_what_is_unclear_is_refused(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_workbook_is_read_and_its_sheet_chosen(tmp_path):
    table = pd.DataFrame({"Date": HOURS, "v": VALUES, "note": ""})
    with pd.ExcelWriter(path := tmp_path / "in.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="About")
        table.to_excel(book, sheet_name="A", index=False, startrow=2)
        table.rename(columns={"note": "w"}).to_excel(book, sheet_name="B", index=False)
    with pytest.raises(ValueError, match="--sheet"):
        read_series(path, ["v"])
    series = read_series(path, ["v"], sheet="A")
    np.testing.assert_array_equal(series, VALUES)
    np.testing.assert_array_equal(series.index, HOURS)


def test_the_command_says_what_it_read_and_filters_forwards(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tables = []
    for step in (1, -1):
        content = BUOY + rows(HOURS, "{t:%Y %m %d %H %M} 5.0 {v}", step).replace(" 11.99", " 99.00")
        (tmp_path / "in.txt").write_text(content.replace(" 10.65", " 99.00"))
        assert (
            main(["filter", "in.txt", "--column", "v", "--out", "out.csv", "--period", "19h"]) == 0
        )
        tables.append(pd.read_csv("out.csv").iloc[::step].reset_index(drop=True))
    pd.testing.assert_frame_equal(*tables)
    printed = capsys.readouterr().out
    for fact in (
        "column 'v'",
        "from 2021-03-01 to",
        "step 1 hour",
        "from 8 to 11.98",
        "Took 99 as",
    ):
        assert fact in printed
