"""The times of made-up tables are found, or else a message gives advice that works."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from turbfilter.cli import build_parser, main
from turbfilter.commands import series as command
from turbfilter.files.dates import TimeOptions
from turbfilter.files.table import read_table
from turbfilter.files.times import read_times

N = 72
VALUES = np.round(10 + 2 * np.sin(np.arange(N) / 3), 2)
HOURS = pd.date_range("2021-03-12", periods=N, freq="h")
EARLY = pd.date_range("2021-03-01", periods=N, freq="h")  # whose days could be months
HALVES = pd.date_range("2021-03-12", periods=N, freq="30min")
TENS = pd.date_range("2021-03-12 18:00", periods=N, freq="10min")
DAYS = pd.date_range("2021-01-01", periods=N)
MONTHS = pd.date_range("2001-01-01", periods=N, freq="MS")
UNEVEN = HOURS + pd.to_timedelta(np.arange(N) ** 2 * 37 % 3000, "s")
HALF_A_DAY = pd.date_range("2021-01-01", periods=N, freq="12h")
ROWS = pd.RangeIndex(N)
OPTION = r"""--(?:time|time-format|time-zone|where|missing|keep|decimal)[ =](?:'.*?'|".*?"|\S)+"""


def table(header, form, times=HOURS, values=VALUES):
    """In `form`, t is the time, b the hour before it, h the decimal hour and x a spreadsheet's."""
    lines = [header] * bool(header)
    for i, (t, v) in enumerate(zip(times, values, strict=True)):
        b, local = t - pd.Timedelta(hours=1), t.tz_localize(None)
        fields = {
            "h": t.hour + t.minute / 60 + t.second / 3600,
            "hhmm": 100 * t.hour + t.minute,
            "minutes": 60 * t.hour + t.minute,
            "period": 2 * t.hour + t.minute // 30 + 1,
            "fraction": (local - local.normalize()) / pd.Timedelta(days=1),
            "x": (local - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
        }
        extra = {
            "end": b.hour + 1,
            "flag": i % 7 // 5,
            "wind": 1 + i * 7 % 28,
            "code": 10 + i * 5 % 11,
            "unix": t.value / 1e9,
        }
        fields["day"] = t.day_of_year + fields["fraction"]
        lines.append(form.format(t=t, b=b, v=v, i=i, **fields, **extra))
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    """Read as the command does. Return the series, or None, and all that the user is told."""

    def read(content, arguments=""):
        (path := tmp_path / "in.txt").write_text(content, "utf-8")
        column = [] if re.search("--column|--months", arguments) else ["--column", "v"]
        words = ["filter", str(path), "--out", "out.csv", *column, *shlex.split(arguments)]
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                series = command.read(build_parser().parse_args(words))
            except ValueError as error:
                return None, str(error)
        return series, "\n".join(
            [*(f"Warning: {w.message}" for w in caught), *series.attrs["notes"]]
        )

    return read


def first_advice(message):
    """Return the first run of options in a message, as a user would copy it."""
    found = re.search(rf"(?:add|use|choose|with|as in|steps,) ({OPTION}(?: {OPTION})*)", message)
    assert found, message
    return re.sub(r"(?<=[\w'])[.;]$", "", found[1])


def assert_is(series, times, message=""):
    assert series is not None, message
    np.testing.assert_array_equal(series, VALUES)
    assert series.index.tolist() == times.tolist()


FOUND = {
    "flags named like parts": (
        "STN,YYYYMMDD,HH,DD,v,M,Y",
        "9,{b:%Y%m%d},{end},{wind},{v},{flag},{flag}",
        HOURS,
    ),
    "lookalikes first": ("Y,M,DD,when,v", "{flag},{flag},{wind},{t:%F %R},{v}", HOURS),
    "plausible lookalikes": ("yr,mo,dd,obs,v", "20{wind:02},3,{wind},{t:%F},{v}", DAYS),
    "a wind before the day": ("DD,year,month,day,v", "{wind}0,{t:%Y,%m,%d},{v}", DAYS),
    "rain in mm": ("year,doy,mm,v", "{t:%Y,%j},{wind},{v}", DAYS),
    "a date that never changes": ("ID,year,month,day,v", "20100304,{t:%Y,%m,%d},{v}", DAYS),
    "a second date": ("serviced,year,month,day,v", "{t:%Y-%m}-01,{t:%Y,%m,%d},{v}", DAYS),
    "parts beside an ambiguous date": ("d,year,month,v", "{t:%d/%m/%Y,%Y,%m},{v}", MONTHS),
    "a date and its halves": ("date,time,datetime,v", "{t:%F,%R,%F %R},{v}", HOURS),
    "a date among its parts": (
        "Date/Time (LST),Year,Month,Day,Time (LST),v",
        "{t:%F %R,%Y,%m,%d,%R},{v}",
        HOURS,
    ),
    "start and end": (
        "TIMESTAMP_START,TIMESTAMP_END,v",
        "{t:%Y%m%d%H%M},{b:%Y%m%d%H%M},{v}",
        HOURS,
    ),
    "one day": ("YYYYMMDD,HHMM,v", "{t:%Y%m%d,%H%M},{v}", TENS - pd.Timedelta(hours=12)),
    "colons": ("Date(dd:mm:yyyy),Time(hh:mm:ss),v", "{t:%d:%m:%Y,%T},{v}", UNEVEN),
    "the order in the name": ("Date (MM/DD/YYYY),Time (HH:MM),v", "{t:%m/%d/%Y,%R},{v}", EARLY),
    "the order in German": ("Datum (TT.MM.JJJJ);Zeit;v", "{t:%d.%m.%Y;%R};{v}", EARLY),
    "dd:mm:yy": ("Date(dd:mm:yy),Time,v", "{t:%d:%m:%y,%T},{v}", HOURS),
    "yymmdd": ("yymmdd hhmm v", "{t:%y%m%d %H%M} {v}", HOURS),
    "ddmmyyyy": ("DDMMYYYY,v", "{t.day}{t:%m%Y},{v}", DAYS),
    "a camera's dates": ("taken,v", "{t:%Y:%m:%d %T},{v}", UNEVEN),
    "a dotted clock": ("Data;Ora;v", "{t:%d/%m/%Y;%H.%M.%S};{v}", UNEVEN),
    "dots throughout": ("pvm;klo;v", "{t:%d.%m.%Y;%H.%M.%S};{v}", TENS),
    "dots in one column": ("aika;v", "{t:%d.%m.%Y %H.%M.%S};{v}", HOURS),
    "hours dot minutes": ("Date,Time,v", "{t:%F,%H.%M},{v}", TENS),
    "18h00": ("jour;heure;v", "{t:%d/%m/%Y;%Hh%M};{v}", TENS),
    "6 PM": ("Date,Hour,v", "{t:%F,%I %p},{v}", HOURS),
    "the clock first": ("Time,Date,v", "{t:%T,%F},{v}", HOURS),
    "decimal hours": ("Year,DoY,Hour,v", "{t:%Y,%j},{h:g},{v}", HALVES),
    "decimal hours called time": ("date,time,v", "{t:%F},{h:.2f},{v}", HALVES),
    "decimal hours after parts": ("year,doy,time,v", "{t:%Y,%j},{h:.4f},{v}", TENS),
    "a decimal comma": ("Datum;Stunde;v", "{t:%d.%m.%Y};{t.hour},{t.minute:02};{v}", HOURS),
    "a fraction of the day": ("Date,Time,v", "{t:%F},{fraction:.8f},{v}", TENS),
    "a decimal day of the year": ("Year,DOY,v", "{t:%Y},{day:.7f},{v}", TENS),
    "hhmm by its zone": ("Year,DOY,PST,v", "{t:%Y,%j},{hhmm},{v}", TENS),
    "hhmm in UTC": ("Fecha,Hora UTC,v", "{t:%Y/%m/%d},{t:%H%M} UTC,{v}", TENS),
    "hour ending": ("OPR_DT,HE,v", "{b:%m/%d/%Y},{end},{v}", HOURS),
    "24:00": ("DeliveryDate,HourEnding,v", "{b:%m/%d/%Y},{end:02}:00,{v}", HOURS),
    "two pairs of clocks": (
        "WBAN UTC_DATE UTC_TIME LST_DATE LST_TIME v",
        "3 {t:%Y%m%d %H%M} {b:%Y%m%d %H%M} {v}",
        HOURS,
    ),
    "Dutch parts": ("jaar;maand;dag;uur;v", "{t:%Y;%m;%d;%H};{v}", HOURS),
    "parts from the day upwards": ("Day,Month,Year,Hour,Minute,v", "{t:%d,%b,%Y,%H,%M},{v}", TENS),
    "DWD": ("STATIONS_ID;MESS_DATUM;QN;v;eor", "44;{t:%Y%m%d%H};3;{v};eor", HOURS),
    "PVGIS": ("time(UTC),v", "{t:%Y%m%d:%H%M},{v}", HOURS),
    "year and month": ("YYYYMM,v", "{t:%Y%m},{v}", MONTHS),
    "2001M01": ("period,v", "{t:%YM%m},{v}", MONTHS),
    "hours of sunshine": ("year,month,day,hour,v", "{t:%Y,%m,%d},{flag}.3,{v}", DAYS),
    "a date written with spaces": ("day,hour,v", "{t:%d %b %Y,%H},{v}", HOURS),
    "single letters": ("Y,M,D,h,m,s,v", "{t:%Y,%m,%d,%H,%M,%S},{v}", UNEVEN),
    "a height after the day": ("Year,Month,Day,H,v", "{t:%Y,%m,%d},{flag}5,{v}", DAYS),
    "a flag after the hour": ("YYYYMMDD,HH,M,v", "{t:%Y%m%d,%H},{flag},{v}", HOURS),
    "hhmm and seconds": ("date,hhmm,sec,v", "{t:%F,%H%M,%S},{v}", UNEVEN),
    "a spreadsheet's day zero": ("Date,Time,v", "{t:%F},1899-12-31 {t:%T},{v}", HOURS),
    "a clock with an offset": ("date,time,v", "{b:%F,%R}-01:00,{v}", HOURS),
    "zero bytes": ("date,note,v", "{t:%F},ok\0,{v}", DAYS),
    "the day of entry": ("year,month,day,entered,v", "{t:%Y,%m,%d},2024-{t:%m-%d},{v}", DAYS),
    "the time of a maximum": ("date,v,Time of max", "{t:%F},{v},14:{wind:02}", DAYS),
    "sunrise": ("date,Sunrise,v", "{t:%F},07:{wind:02},{v}", DAYS),
    "one sample a day": ("date,hour_min,v", "{t:%F,%T},{v}", DAYS + (UNEVEN - HOURS)),
    "a minimum after the hour": (
        "year,month,day,hour,Min,Max,v",
        "{t:%Y,%m,%d,%H},{wind},30,{v}",
        HOURS,
    ),
    "h twice a day": ("date,h,v", "{t:%F,%H},{v}", HALF_A_DAY),
    "rounded decimal hours": ("Year,DOY,Hour,v", "{t:%Y,%j},{h:.2f},{v}", TENS),
    "a rounded fraction of the day": ("Date,Time,v", "{t:%F},{fraction:.4f},{v}", TENS),
    "a date at midnight": ("date,hour,v", "{t:%F} 00:00:00,{t.hour},{v}", HOURS),
}


@pytest.mark.parametrize(("header", "form", "times"), FOUND.values(), ids=FOUND)
def test_the_times_are_found(read, header, form, times):
    series, told = read(table(header, form, times))
    assert_is(series, times, told)
    assert "Warning" not in told


@pytest.mark.parametrize(
    ("form", "arguments"),
    [
        ("{t:%d:%m:%Y,%T},0", "--time a,b --time-format '%d:%m:%Y %H:%M:%S'"),
        ("{t:%d:%m:%Y,%T},0", "--time-format '%d:%m:%Y,%H:%M:%S'"),
        ("{t:%d:%m:%Y,%T},0", "--time a --time b --time-format %d:%m:%Y"),
        ("{t:%Y,%j},{hhmm}", "--time 1,2,3 --time-format '%Y %j %H%M'"),
        ("{t:%Y,%j},{hhmm}", "--time 1,2,3 --time-format %Y"),
        ("{t:%H-%M,%d %B,%y}", "--time 1,2,3 --time-format '%H-%M %d %B %y'"),
        ("{b:%Y%m%d},{end},0", "--time 1,2 --time-format '%Y%m%d %H'"),
        ("{t:%F,%I:%M,%p}", "--time 1,2,3 --time-format '%Y-%m-%d %I:%M %p'"),
    ],
)
def test_a_format_may_span_several_columns(read, form, arguments):
    series, told = read(table("a,b,c,v", form + ",{v}"), arguments)
    assert_is(series, HOURS, told)


def stacked(header, form, times=DAYS, labels=("A", "B"), is_mixed=False):
    """A table of several records, where @ is the label. The first record holds VALUES."""
    blocks = [
        table("", form.replace("@", label), times, VALUES + i).splitlines()
        for i, label in enumerate(labels)
    ]
    rows = zip(*blocks, strict=True) if is_mixed else blocks
    return "\n".join([header, *(line for row in rows for line in row)]) + "\n"


def utc(start):
    return pd.date_range(start, periods=N, freq="h", tz="UTC")


FALL, SPRING = utc("2022-11-05"), utc("2022-03-12")
NEW_YORK = FALL.tz_convert("America/New_York")
ADVISED = {  # the file, the options, what the message must say, and the right times
    "an unknown clock": (
        table("Year,DOY,Klok,v", "{t:%Y,%j},{hhmm},{v}", TENS),
        "",
        "'Klok'",
        TENS,
    ),
    "unknown decimal hours": (table("date,v,z", "{t:%F},{v},{h}", HALVES), "", "'z'", HALVES),
    "unknown uneven hours": (table("date,z,v", "{t:%F},{h:.5f},{v}", UNEVEN), "", "'z'", UNEVEN),
    "unknown minutes": (table("date,hour,x,v", "{t:%F,%H,%M},{v}", TENS), "", "'x'", TENS),
    "an unknown day": (table("year,month,den,v", "{t:%Y,%m,%d},{v}", DAYS), "", "'den'", DAYS),
    "twice a day": (table("date,run,v", "{t:%F,%H},{v}", HALF_A_DAY), "", "'run'", HALF_A_DAY),
    "minutes of the day": (
        table("date,minute,v", "{t:%F},{minutes},{v}", TENS),
        "",
        "'minute'",
        TENS,
    ),
    "a clock left out": (table("date,hour,v", "{t:%F,%H},{v}"), "--time date", "'hour'", HOURS),
    "a fuller date": (table("day,full,v", "{t:%F,%F %R},{v}"), "", "'full'", HOURS),
    "numbered half hours": (
        table("date,SP,v", "{t:%F},{period},{v}", HALVES),
        "",
        "'SP'",
        HALVES + pd.Timedelta(minutes=30),
    ),
    "an unknown clock beside flags": (
        table("day,z,YY,MM,DD,v", "{t:%F,%H},{code},3,{wind},{v}"),
        "",
        "'z'",
        HOURS,
    ),
    "parts in an unknown language": (
        table("Vuosi,Kk,Pv,v", "{t:%Y,%m,%d},{v}", DAYS),
        "",
        "'Vuosi'",
        DAYS,
    ),
    "countries one after another": (
        stacked("Entity,Year,v", "@,19{i:02},{v}"),
        "",
        "'Entity'",
        pd.Index(1900 + np.arange(N)),
    ),
    "no clock at all": (table("date,v", "{t:%F},{v}"), "", "part of the time", ROWS),
    "instruments": (stacked("date,site,POC,v", "{t:%F},X,@,{v}", labels="12"), "", "'POC'", DAYS),
    "twelve stations": (
        stacked("date,n,v", "{t:%F},@,{v}", DAYS, [str(i) for i in range(1, 13)], True),
        "",
        "'n'",
        DAYS,
    ),
    "numbers like hhmm": (
        stacked("date,station,v", "{t:%F},@,{v}", DAYS, ("210", "1840"), True),
        "",
        "'station'",
        DAYS,
    ),
    "names with spaces": (
        stacked("Site name;u;time;v", "@;{i}@;{t};{v}", HOURS, ("St John's", "B")),
        "",
        "'Site name'",
        HOURS,
    ),
    "two labels": (
        stacked("date,site,gas,v", "{t:%F},@,{v}", DAYS, ("A,x", "A,y", "B,x", "B,y")),
        "",
        "'site' and 'gas'",
        DAYS,
    ),
    "labels without a header": (stacked("", "@ {t:%F} {v}"), "--column 3", "'1'", DAYS),
    "stations and a clock": (stacked("date,z,id,v", "{t:%F},{hhmm},@,{v}", TENS), "", "'z'", TENS),
    "stations and daylight saving": (
        stacked("time,id,v", "{t:%F %R},@,{v}", NEW_YORK),
        "",
        "'id'",
        FALL,
    ),
    "daylight saving": (table("time,dst,v", "{t:%F %R,%Z},{v}", NEW_YORK), "", "daylight", FALL),
    "standard time": (
        table("time,v", "{t:%F %R},{v}", SPRING.tz_convert("Etc/GMT+5")),
        "--time-zone America/New_York",
        "standard",
        SPRING,
    ),
    "day or month": (table("date,time,v", "{t:%d/%m/%Y,%R},{v}", EARLY), "", "ambiguous", EARLY),
    "a short year": (table("date,v", "{t:%d.%m.%y %H.%M},{v}"), "", "ambiguous", HOURS),
    "a month's name": (table("date,v", "{t:%d-%b-%y},{v}", DAYS), "", "ambiguous", DAYS),
    "a wrong format": (
        table("date,v", "{t:%d/%m/%Y},{v}", DAYS),
        "--time-format %m/%d/%Y",
        "line 14",
        DAYS,
    ),
    "from the day upwards": (
        table("", "{t:%d %m %Y} {v}", DAYS),
        "--column 4 --time 1,2,3",
        "downwards",
        DAYS,
    ),
    "serial dates": (table("Date,v", "{x:.6f},{v}", TENS), "", "serial", TENS),
    "serial dates and a clock": (
        table("Date,Time,v", "44267,{t:%R},{v}", TENS - pd.Timedelta(hours=12)),
        "",
        "no dates",
        TENS - pd.Timedelta(hours=12),
    ),
    "Unix times": (table("timestamp,v", "{unix:.0f},{v}", UNEVEN), "", "Unix", UNEVEN),
    "six digits": (
        table("date,v", "{t:%y%m%d},{v}", pd.date_range("1999-01-01", periods=N)),
        "",
        "Warning",
        pd.date_range("1999-01-01", periods=N),
    ),
    "a year and its day": (table("date,v", "{t:%Y%j},{v}", DAYS), "", "Warning", DAYS),
    "no header": (table("", "7 {t:%Y %m %d %H} {v}"), "--column 6", "add --time 2,3,4,5", HOURS),
    "uneven seconds": (
        table("v,Elapsed time (s)", "{v},{i}{flag}"),
        "",
        "Warning",
        pd.Index([10 * i + i % 7 // 5 for i in range(N)]),
    ),
    "a clock alone": (table("Zeit,v", "{t:%T},{v}"), "", "'Zeit'", pd.Index(3600 * np.arange(N))),
    "two times": (table("date,timestamp,v", "{t:%F},{i},{v}", DAYS), "", "could each", DAYS),
    "weeks": (table("year,week,v", "{t:%G,%V},{v}", DAYS), "--time 1,2", "no month", ROWS),
    "intervals": (table("Date,Time,v", "{b:%F,%R}-{t:%R},{v}"), "", "cannot read", ROWS),
    "thirty numbered probes": (
        stacked("date,time,n,v", "{t:%F,%R},@,{v}", HOURS, list(map(str, range(30))), True),
        "",
        "'n'",
        HOURS,
    ),
    "French months": (table("date,v", "{t.day} févr. {t.year},{v}", DAYS), "", "cannot read", ROWS),
}


@pytest.mark.parametrize(("content", "arguments", "says", "times"), ADVISED.values(), ids=ADVISED)
def test_the_advice_works_and_loses_nothing(read, content, arguments, says, times):
    series, told = read(content, arguments)
    assert says in told
    assert "average" not in told
    for _ in range(2):  # A file may have two things to settle.
        arguments += " " + first_advice(told)
        series, told = read(content, arguments)
        if series is not None:
            break
    assert_is(series, times, told)
    assert "--" not in told


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Fecha,v", "{t.day} de marzo de {t.year} {t:%H},{v}"),
        ("label,v", "{t.year}-W{i:02},{v}"),
        ("Month,Day,Hour,v", "{t:%m,%d,%H},{v}"),
        ("Date (local),v", "day {i},{v}"),
        ("SEAS,YR,v", "DJF,{t.year}{flag},{v}"),
    ],
)
def test_rows_never_count_in_silence_beside_a_time(read, header, form):
    series, told = read(table(header, form))
    assert_is(series, ROWS)
    assert re.match("Warning: column .* looks like a time", told)
    assert read(table(header, form), "--time none")[1] == ""


def test_other_columns_draw_no_warning(read):
    assert read(table("T,DD,min,Y,site,v", "{v},{wind},{v},{flag},Site 2020,{v}"))[1] == ""


def test_one_bad_date_does_not_hide_its_column(read):
    content = table("when,v", "{t:%F},{v}", DAYS).replace("2021-01-09", "lost")
    assert read(content)[1].startswith("line 10: cannot read 'lost'")


def test_a_stray_repeat_is_not_blamed_on_a_flag(read):
    content = table("date,flag,v", "{t:%F},{flag},{v}", DAYS).replace("01-06", "01-05")
    assert re.match("lines 6 and 7 .* correct the time", read(content)[1])


def test_numbered_half_hours_are_not_selected_like_stations(read):
    times = pd.date_range("2021-03-01", periods=2 * N, freq="30min")
    told = read(table("date,SP,v", "{t:%F},{period},{v}", times, range(2 * N)))[1]
    assert "'SP'" in told
    assert first_advice(told) == "--time date,SP"
    assert "--where SP=1" in told  # They might number plots instead.


@pytest.mark.parametrize("step", ["1h", "30min", "15min"])
@pytest.mark.parametrize("start", ["2022-03-26", "2022-10-29"])
def test_intervals_that_are_numbered_from_midnight_span_the_clock_changes(read, start, step):
    first, last = (pd.Timestamp(start) + pd.Timedelta(days=days) for days in (0, 3))
    starts = pd.date_range(first, last, freq=step, tz="Europe/Berlin", inclusive="left")
    rows = pd.DataFrame({"date": starts.strftime("%F"), "v": range(len(starts))})
    content = rows.assign(n=rows.groupby("date").cumcount() + 1).to_csv(index=False)
    series, told = read(content, "--time date,n --time-zone Europe/Berlin")
    assert series.index.tolist() == (starts + pd.Timedelta(step)).tolist()
    assert "end of its interval" in told
    if "-10-" in start:
        assert first_advice(read(content, "--time date,n")[1]) == "--time-zone Europe/Berlin"


def test_the_zone_that_is_advised_allows_for_hour_ending_labels(read):
    starts = utc("2022-10-29").tz_convert("Europe/Berlin").tz_localize(None)
    told = read(table("time,v", "{t:%F %R},{v}", starts + pd.Timedelta(hours=1)))[1]
    assert re.search("Europe/Athens, or --time-zone Europe/Berlin if .*hour ending", told)


def test_a_few_heights_are_not_taken_for_hours(read):
    content = stacked("date,h,v", "{t:%F},@,{v}", DAYS, ("2", "10", "20"), True)
    series, told = read(content)
    assert series is None
    assert "--where h=2" in told


@pytest.mark.parametrize("times", [HOURS, HALF_A_DAY + pd.Timedelta(days=12)])
def test_midnight_may_be_written_as_the_bare_date(read, times):
    series, told = read(table("date,v", "{t:%d/%m/%Y %R},{v}", times).replace(" 00:00", ""))
    assert_is(series, times, told)


def test_a_second_column_of_dates_is_named(read):
    content = table("analysed,sampled,v", "2024-{t:%m-%d},{t:%F},{v}", DAYS)
    assert_is(read(content, first_advice(read(content)[1]))[0], DAYS)


def test_a_time_that_needs_a_format_is_named_with_it(read):
    content = table("Month,v", "{t:%b-%y},{v}", MONTHS)
    advice = "--time Month with --time-format '%b-%y'"
    assert advice in read(content)[1]
    assert_is(read(content, advice.replace(" with", ""))[0], MONTHS)


def test_julian_days_are_not_offered_as_serial_dates(read):
    content = table("MJD,v", "{x:.4f},{v}", UNEVEN)
    assert "excel" not in read(content)[1] + read(content, "--time MJD")[1]


def test_measurements_are_neither_labels_nor_clocks(read):
    noise = np.random.default_rng(0).integers(0, 20, (10 * N, 4))
    dates = pd.date_range("2021-03-01", periods=10 * N, freq="h").strftime("%F")
    told = read(pd.DataFrame(noise, dates.rename("date"), list("abcv")).to_csv())[1]
    assert first_advice(told) == "--time none"


def test_stations_that_never_share_a_time_draw_a_warning(read):
    later = table("", "{t:%F},B,{v}", DAYS + pd.Timedelta(days=N))
    content = table("date,Station,v", "{t:%F},007,{v}", DAYS) + later
    series, told = read(content)
    assert len(series) == 2 * N
    assert_is(read(content, first_advice(told))[0], DAYS)
    assert_is(read(content, "--where station=7")[0], DAYS)
    assert "it has '007', 'B'" in read(content, "--where station=C")[1]


def test_a_table_of_months_may_hold_several_stations(read):
    rows = [
        f"{site},{2001 + i},{','.join(map(str, row + shift))}"
        for shift, site in enumerate("AB")
        for i, row in enumerate(VALUES.reshape(-1, 12))
    ]
    content = "\n".join(["id,Year," + ",".join(MONTHS[:12].strftime("%b")), *rows])
    advice = first_advice(read(content, "--months")[1])
    assert_is(read(content, f"--months {advice}")[0], MONTHS)


@pytest.mark.parametrize("order", ["forwards", "backwards", "days backwards"])
@pytest.mark.parametrize("is_end", [False, True])
@pytest.mark.parametrize(
    ("zone", "step"), [("America/New_York", "1h"), ("Australia/Sydney", "15min")]
)
def test_local_time_is_read_across_both_clock_changes(read, zone, is_end, step, order):
    year = pd.date_range("2022-01-01", "2023-01-01", freq=step, tz="UTC")
    offsets = pd.Series(year.tz_convert(zone).tz_localize(None) - year.tz_localize(None))
    is_near = offsets.shift(30).ne(offsets.shift(-30)) & offsets.shift(30).notna()
    times = year[is_near & offsets.shift(-30).notna()]
    length = pd.Timedelta(step) * int(is_end)
    starts = (times - length).tz_convert(zone).tz_localize(None)
    rows = pd.DataFrame({"time": starts + length, "v": range(len(times))})
    if order == "days backwards":
        rows = rows.iloc[np.argsort(-starts.day_of_year, kind="stable")]
    rows = rows[::-1] if order == "backwards" else rows
    series, told = read(rows.to_csv(index=False), f"--time-zone {zone}")
    assert series.sort_values().index.tolist() == times.tolist()
    assert ("hour ending" in told, "Warning" in told) == (is_end, False)


@pytest.mark.parametrize(
    ("cells", "arguments", "missing"),
    [
        (["Ice", "no flow", "Ice"], "", 3),
        (["inf", "-inf"], "", 2),
        (["#DIV/0!"], "", 1),
        (["-123456.789012"] * 3, "", 3),
        (["-999.99"] * 2, "", 0),
        (["9.96921e36"], "", 0),
        ([], "--decimal ,", 0),
    ],
)
def test_the_advice_on_values_works(read, cells, arguments, missing):
    content = table("date,v", "{t:%F},{v}", DAYS, [*cells, *VALUES[len(cells) :]])
    told = read(content, arguments)[1]
    series, told = read(content, f"{arguments} {first_advice(told.replace('; --', 'add --'))}")
    assert (series.isna().sum(), told) == (missing, "")
    np.testing.assert_array_equal(series[len(cells) :], VALUES[len(cells) :])


CLEAN = table("date,v", "{t:%F},{v}", DAYS)


@pytest.mark.parametrize(
    ("content", "arguments", "says", "mended", "then"),
    [
        (table("v,v", "{i},{v}"), "", "position, 1 or 2", None, "--column 2"),
        (table("", "{t:%F},{v}", DAYS), "", "by position", None, "--column 2 --time 1"),
        (table("x,v", 'a,"{v:.3f}"').replace(".", ","), "", "--decimal ,", None, "--decimal ,"),
        (CLEAN, "--sheet A", "leave it out", None, ""),
        (CLEAN, "--time-format excel", "write the times", None, ""),
        (table("time,v", "{i},{v}"), "--time-zone UTC", "leave out --time-zone", None, ""),
        (table("n,v", "{i},{v}"), "--time-format number", "with --time", None, "--time n"),
        (CLEAN, "--time-format %m%m", "%M the minute", None, "--time-format %Y-%m-%d"),
        (CLEAN, "--where date", "COLUMN=VALUE", None, ""),
        (
            CLEAN.replace("10.65", "10,65"),
            "",
            "quotation marks",
            CLEAN.replace("10.65", '"10.65"'),
            "",
        ),
        (CLEAN.replace("2021-01-09", ""), "", "fill it in", CLEAN, ""),
        (CLEAN.replace("01-09", "01-39"), "", "correct that line", CLEAN, ""),
        (
            table("v", "{v}").replace("10.65", "\n10.65"),
            "",
            "remove the line",
            table("v", "{v}"),
            "",
        ),
    ],
    ids=lambda each: str(each)[:24],
)
def test_advice_in_words_works(read, content, arguments, says, mended, then):
    assert says in read(content, arguments)[1]
    np.testing.assert_array_equal(read(mended or content, then)[0], VALUES)


def test_a_value_below_a_limit_is_not_called_missing(read):
    series, told = read(table("date,v", "{t:%F},{v}", DAYS, ["<0.5", *VALUES[1:]]))
    assert series is None
    assert "--missing" not in told


@pytest.mark.parametrize("cell", ["-9999", "99.0", "9.96921e36", "NA"])
def test_the_command_names_its_time_columns_and_a_column_of_gaps(tmp_path, capsys, cell):
    (path := tmp_path / "in.csv").write_text(table("day,hour,v", "{t:%F,%H}," + cell))
    assert main(["filter", str(path), "--column", "v", "--out", str(tmp_path / "out.csv")]) == 1
    printed = capsys.readouterr()
    assert "times from 'day' and 'hour'" in printed.out
    assert "all values of 'v' are missing" in printed.err


def test_times_may_repeat_outside_a_series(tmp_path):
    (path := tmp_path / "in.csv").write_text(
        stacked("date,hour,x,v", "{t:%F,%H},@,{v}", HOURS, "12")
    )
    times = read_times(read_table(path, "v"), [2, 3], [], TimeOptions(), [])
    assert times.values.tolist() == 2 * HOURS.tolist()
