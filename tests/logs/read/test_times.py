"""Arrival times in every spelling."""

from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest
from hypothesis import given, strategies as st

from sojourn import LogError, read_log

MOMENTS = [datetime(2024, 3, 9, 0, 5), datetime(2024, 3, 9, 12, 30), datetime(2024, 3, 14, 23, 59)]
SECONDS = [(moment - MOMENTS[0]).total_seconds() for moment in MOMENTS]
EPOCH = [int(moment.replace(tzinfo=UTC).timestamp()) for moment in MOMENTS]


def column(values, name="arrival"):
    return f"{name}\tnote\n" + "".join(f"{value}\tx\n" for value in values)


def check(log):
    assert log.arrivals.tolist() == SECONDS
    assert log.origin.replace(tzinfo=None) == MOMENTS[0]
    assert (log.cautions, log.unusable) == ((), ())


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "%Y-%m-%dT%H:%M:%S" + end
            for end in ("", "Z", ".%f", ".0000000", "+05:30", "-0800", "+01")
        ),
        *("%Y-%m-%d %H:%M:%S" + end for end in (",000", " UTC", " +0000 UTC", ".0000000000")),
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d.%m.%Y, %H:%M:%S",
        "%d-%b-%y %H:%M",
        "%d-%b-%y %I.%M.%S.%f %p",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%B %d, %Y at %I:%M:%S %p",
        "%b %d, %Y @ %H:%M:%S.000",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_timestamps(read, pattern):
    check(read(column(moment.strftime(pattern) for moment in MOMENTS)))


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ("Date,Time", "%Y-%m-%d,%H:%M:%S"),
        ("Time,Date", "%I:%M %p,%m/%d/%Y"),
        ("Arrival Date,Arrival Time", "%d-%b-%y,%H%M"),
        ("Date,Time", "%d.%m.%Y,%H.%M"),
        ("Date,Heure d'arrivée", "%d/%m/%Y,%Hh%M"),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H:%M"),
        ("日期,时间", "%Y/%m/%d,%H:%M"),
        ("DOB,Visit,Check-in", "01/02/1960,%m/%d/%Y,%H:%M"),
    ],
)
def test_date_and_time_in_two_columns(read, names, pattern):
    check(read("\n".join([names, *(moment.strftime(pattern) for moment in MOMENTS)])))


def test_a_date_that_is_left_aside_is_told(read):
    text = "booked,visit,time\n2024-03-01,2024-03-14,09:00\n2024-03-02,2024-03-15,09:10\n"
    assert "without a date" in read(text).cautions[0]
    assert read(text, arrival=("visit", "time")).arrivals.tolist() == [0, 87000]


@pytest.mark.parametrize("zeros", ["", ".000", "000", "000000", "000000000"])
def test_epoch_numbers(read, zeros):
    check(read(column(f"{second}{zeros}" for second in EPOCH)))


@pytest.mark.parametrize(
    "pattern", ["171040680500000000%d", "1710406805.00000000%d", "2024-03-14T09:00:05.00000000%dZ"]
)
def test_nanoseconds_survive(read, pattern):
    assert read(column(pattern % i for i in (1, 2, 9))).arrivals.tolist() == [0, 1e-9, 8e-9]


def test_serial_dates(read):
    days = [(moment - datetime(1899, 12, 30)) / timedelta(days=1) for moment in MOMENTS]
    check(read(column(days)))
    check(read("Date,Time\n" + "".join(f"{int(day)},{day % 1:.9f}\n" for day in days)))


@pytest.mark.parametrize(
    ("name", "options", "unit"),
    [("time_ms", {}, 0.001), ("Arrival (min)", {}, 60), ("t", {"time_unit": "h"}, 3600)],
)
def test_relative_numbers(read, name, options, unit):
    log = read(column([2, 3, 10], name), **options)
    assert log.arrivals.tolist() == [0, unit, 8 * unit]
    assert (log.origin, log.cautions) == (None, ())


def test_an_assumed_unit_is_a_caution(read):
    assert "--time-unit" in read(column([2, 3, 10])).cautions[0]


def test_gaps(read):
    log = read("gap (min),service (s)\n,4\n2,1\n0.5,3\n")
    assert (log.arrivals.tolist(), log.service.tolist()) == ([0, 120, 150], [4, 1, 3])
    assert not log.unusable


def test_times_of_day_pass_midnight(read):
    log = read(column(["23:50", "23:59:30", "00:10"]))
    assert log.arrivals.tolist() == [0, 570, 1200]
    assert "midnight" in log.cautions[0]


@pytest.mark.parametrize("clock", ["09:00", "9:00"])
def test_day_and_month_are_never_guessed(read, clock):
    text = column([f"01/02/2024 {clock}", f"01/03/2024 {clock}"])
    with pytest.raises(LogError, match=r"01/02/2024.*--date-order dmy.*--date-order mdy"):
        read(text)
    assert read(text, date_order="dmy").arrivals[1] == 29 * 86400
    assert read(text, date_order="mdy").arrivals[1] == 86400


def test_one_late_row_settles_the_order(read):
    log = read(column(["01/02/2024 09:00"] * 600 + ["13/02/2024 09:00"]))
    assert log.arrivals[-1] == 12 * 86400


def test_mixed_orders_are_refused(read):
    with pytest.raises(LogError, match="not all in one order"):
        read(column(["13/02/2024 09:00", "02/14/2024 09:00"]))


def test_a_pattern_of_ones_own(read):
    pattern = "%j of %Y, %H%M"
    check(
        read(
            column(moment.strftime(pattern) for moment in MOMENTS),
            arrival="arrival",
            time_format=pattern,
        )
    )


def test_summer_time(read):
    by_offset = read(column(["2024-03-31T01:59:00+01:00", "2024-03-31T03:01:00+02:00"]))
    by_zone = read(column(["2024-03-31 01:59", "2024-03-31 03:01"]), timezone="Europe/Zurich")
    for log in (by_offset, by_zone):
        assert log.arrivals.tolist() == [0, 120]
        assert log.hour_of_day().tolist() == pytest.approx([2 - 1 / 60, 3 + 1 / 60])


def test_the_repeated_hour_follows_the_rows(read):
    clocks = ["01:50", "02:50", "02:10", "03:10"]
    log = read(column(f"2024-10-27 {clock}" for clock in clocks), timezone="Europe/Zurich")
    assert log.arrivals.tolist() == [0, 3600, 4800, 8400]


def test_times_with_and_without_an_offset_need_a_zone(read):
    with pytest.raises(LogError, match="--timezone"):
        read(column(["2024-03-14T09:00:00Z", "2024-03-14T09:00:01"]))


@pytest.mark.parametrize("values", [["58:46.7", "59:50.1", "00:02.3"], ["1.71041E+12"] * 3])
def test_times_that_a_spreadsheet_cut_short_are_refused(read, values):
    with pytest.raises(LogError, match="has lost its"):
        read(column(values))


def test_a_stray_year_is_pointed_out(read):
    stamps = [f"2024-03-14 09:{minute:02}" for minute in range(30)]
    stamps[7] = "2014-03-14 09:07"
    assert read(column(stamps)).cautions[0].startswith("line 9 arrives")


ZONES = st.integers(-48, 56).map(lambda quarters: timezone(timedelta(minutes=15 * quarters)))
STAMPS = st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1), timezones=ZONES)


@given(st.lists(STAMPS, min_size=2, max_size=6))
def test_iso_agrees_with_the_standard_library(moments):
    log = read_log(pl.DataFrame({"arrival": [moment.isoformat() for moment in moments]}))
    expected = sorted((moment - min(moments)).total_seconds() for moment in moments)
    assert log.arrivals.tolist() == pytest.approx(expected, rel=1e-15)
    assert log.origin == min(moments)


def test_one_caution_serves_the_columns_that_one_option_settles(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("arrival,start,end\n0,0,3\n1,3,5\n7,7,8\n")
    (caution,) = read_log(path).cautions
    assert "'arrival', 'start', 'end', so SECONDS" in caution
