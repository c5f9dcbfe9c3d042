"""Files as people save them read like the clean one, or name the ambiguity."""

import numpy as np
import pandas as pd
import pytest

from turbfilter.files import text
from turbfilter.files.atomic import check_outputs, replacing
from turbfilter.files.series import read_series

DATES = pd.DatetimeIndex(["2024-01-30", "2024-01-31", "2024-02-02", "2024-02-13"])
VALUES = [1.5, np.nan, -0.25, 1234.5]
CLEAN = "date,Höhe\n2024-01-30,1.5\n2024-01-31,\n2024-02-02,-0.25\n2024-02-13,1234.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def spelled(spelling):
    text = CLEAN
    for date in DATES:
        text = text.replace(f"{date:%Y-%m-%d}", f'"{date:{spelling}}"')
    return text


@pytest.fixture
def read(tmp_path):
    def read(content, columns=("Höhe",), **options):
        path = tmp_path / "in.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, columns, **options)

    return read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "semicolons and decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles and comments": "Höhe,\nStation 7, 2024\n\n# a note\n"
    + CLEAN.replace("1.5\n", "1.5\n# checked\n"),
    "commented header": "# " + CLEAN,
    "units": CLEAN.replace("Höhe\n", "Höhe\n,[m]\n"),
    "no units": CLEAN.replace("Höhe\n", "Höhe\n,-\n"),
    "empty rows": CLEAN.replace("1.5\n", "1.5\n\n,\n") + ",\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "header case and spaces": CLEAN.replace("date,Höhe", " DATE , höhe "),
    "NA": CLEAN.replace(",\n", ",#N/A\n").replace("-0.25", " −0.25 "),
    **{
        s: spelled(s)
        for s in (
            "%Y%m%d",
            "%d.%m.%Y",
            "%m/%d/%Y",
            "%d/%m/%Y",
            "%Y/%m/%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%Y-%m-%dT01:00:00+01:00",
        )
    },
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_series_is_read(read, content):
    series = read(content)
    np.testing.assert_array_equal(series, VALUES)
    np.testing.assert_array_equal(series.index, DATES)


def test_options_settle_what_is_ambiguous(read):
    np.testing.assert_array_equal(read(CLEAN.replace(",\n", ",-999.0\n"), missing=["-999"]), VALUES)
    assert read('Höhe,x\n"1,234",a\n', decimal=".")[0] == 1234
    assert read("date,Höhe\n01/02/2024,1\n", time_format="%d/%m/%Y").index[0].month == 2


def test_one_column_and_two(read):
    np.testing.assert_array_equal(read('Höhe\n1,5\n""\n2,25\n'), [1.5, np.nan, 2.25])
    series = read("t,a,b\n0.5,1,2\n1.5,3,\n", ["a", "b"], time="t")
    assert series[0.5] == 1 + 2j
    assert np.isnan(series[1.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,Höhe\n", "no rows of data"),
        (b"PK\x03\x04", "save the table as CSV"),
        (
            "Title\ndate,level\n2024-01-01,1\n",
            "no column 'Höhe'; the columns found are 'date', 'level'",
        ),
        ("Höhe,Höhe\n1,2\n", "2 columns are called"),
        (CLEAN.replace("-0.25", "=1+1"), "line 4: '=1\\+1' .* not a number"),
        (CLEAN.replace("-0.25", "inf"), "line 4: .* infinite"),
        (CLEAN.replace("-0.25", "-0,25"), "line 4 has more cells"),
        (CLEAN.replace("-0.25", '"0'), "never closed"),
        (CLEAN.replace("2024-02-02", "2024-02-30"), "line 4: cannot read '2024-02-30'"),
        (CLEAN.replace("2024-02-02", ""), "line 4: the time .* is missing"),
        (CLEAN.replace("2024-02-02", "2024-01-30"), "lines 2 and 4 .* duplicate time"),
        ("date,Höhe\n01/02/2024,1\n01/03/2024,2\n", "ambiguous; choose --time-format"),
        ('x,Höhe\na,"1,234"\nb,987\n', "decimal mark or group thousands"),
        ("Höhe\n1\n\n2\n", "line 3 is blank"),
        ("date,timestamp,Höhe\n2024-01-01,17,1\n", "choose one with --time"),
    ],
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(text, "MOST_ROWS", 3)
    with pytest.raises(ValueError, match="beyond the limit"):
        read(CLEAN)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(path) as partial:
        partial.write_text(f"{partial.write_text('half') / 0}")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_input_is_recognised_through_a_link(tmp_path):
    (source := tmp_path / "in").write_text("")
    (tmp_path / "link").symlink_to(source)
    with pytest.raises(ValueError, match="is an input file"):
        check_outputs([tmp_path / "link"], [source])
