"""Columns of points in time: timestamps, times of day, and numbers from an epoch or from zero."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sojourn._errors import LogError
from sojourn._units import unit_name
from sojourn.logs._read._names import header_unit, words
from sojourn.logs._read._remarks import option, quoted
from sojourn.logs._read._values._quantities import (
    Conventions,
    durations,
    in_seconds,
    only,
    plain_numbers,
    scaled,
    tidy,
)
from sojourn.logs._read._values._stamps import DAY, EARLIEST, LATEST, SECOND, read_stamps

_EPOCH_RANGE = (9.4e8, 4.1e9)  # The years 2000 to 2099, in seconds.
_SERIAL_RANGE = (36526, 54789)  # The years 2000 to 2049, in a spreadsheet's days.
_SERIAL_1970 = 25569
_HOUR = 3600 * SECOND


@dataclass(frozen=True)
class Times:
    """Points in time, null where a value could not be read.

    `kind` is `relative` (`values` are seconds), `stamp` or `date` (nanoseconds since 1970), or
    `clock` (nanoseconds since midnight). With `offsets`, the seconds by which the wall clock is
    ahead, `values` are in UTC; without, they are the wall clock itself.
    """

    values: pl.Series
    kind: str
    reading: str
    offsets: pl.Series | None = None
    unit: float = 1.0

    def wall(self) -> pl.Series:
        if self.offsets is None:
            return self.values
        return self.values + self.offsets.cast(pl.Int64) * SECOND

    def seconds(self, differences: pl.Series) -> pl.Series:
        """Differences of `values`, in seconds."""
        return differences if self.kind == "relative" else scaled(differences.cast(float), 1e-9)


def _offsets(utc: pl.Series, zone: str) -> pl.Series:
    local = utc.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    return (local.dt.base_utc_offset() + local.dt.dst_offset()).dt.total_seconds().cast(pl.Int32)


def _zoned(wall: pl.Series, name: str, style: Conventions) -> pl.Series:
    """Wall-clock times in the user's zone as UTC. A time that the clocks skipped is null."""
    early, late = (
        wall.cast(pl.Datetime("ns"))
        .dt.replace_time_zone(style.timezone, ambiguous=which, non_existent="null")
        .cast(pl.Int64)
        for which in ("earliest", "latest")
    )
    twice = (early != late).fill_null(False)
    if not twice.any():
        return early
    style.remarks.cautions.append(
        f"{twice.sum():,} times in {quoted(name)} fall in the hour that is repeated when clocks go "
        "back; they were placed by the order of the rows"
    )
    rows = pl.DataFrame({"wall": wall, "twice": twice})
    fell = (pl.col("wall").diff() < -_HOUR // 2) & pl.col("twice") & pl.col("twice").shift()
    second_pass = fell.fill_null(False).cum_sum().over(pl.col("wall") // DAY) > 0
    return late.zip_with(rows.select(second_pass).to_series(), early)


def _placed(rows: pl.DataFrame, kind: str, name: str, style: Conventions) -> Times:
    """Give readings of a wall clock their place in UTC, if their offsets or zone are known."""
    wall, offsets = rows["wall"], rows["offset"]
    reading = {"stamp": "as timestamps", "date": "as dates", "clock": "as times of day"}[kind]
    order = {"dmy": ", day first", "mdy": ", month first"}.get(style.date_order or "", "")
    reading += "" if kind == "clock" else order
    if kind == "clock" or not (offsets.count() or style.timezone):
        return Times(wall, kind, reading)
    utc = wall - offsets.cast(pl.Int64) * SECOND
    if style.timezone:
        if utc.count() < wall.count():
            utc = utc.fill_null(_zoned(wall.set(offsets.is_not_null(), None), name, style))
        return Times(utc, kind, f"{reading} in {style.timezone}", _offsets(utc, style.timezone))
    if utc.count() < wall.count():
        raise LogError(
            f"some times in column {quoted(name)} have an offset from UTC and some have none; "
            f"give the zone of the latter with {option('timezone')}"
        )
    return Times(utc, kind, reading, offsets)


def _in_utc(utc: pl.Series, reading: str, zone: str | None) -> Times:
    if zone:
        return Times(utc, "stamp", f"{reading}, shown in {zone}", _offsets(utc, zone))
    zeros = pl.repeat(0, len(utc), dtype=pl.Int32, eager=True)
    return Times(utc, "stamp", f"{reading}, shown in UTC", zeros)


def _mostly_within(values: pl.Series, low: float, high: float) -> bool:
    return int(((values >= low) & (values <= high)).sum()) >= 0.95 * int((values > 0).sum()) > 0


def _epoch_nanoseconds(column: pl.Series, values: pl.Series, unit: float) -> pl.Series:
    """Whole units and their fraction are kept apart: a float cannot hold both to the nanosecond."""
    sound, size = (values >= 1e8 / unit) & (values <= 7e9 / unit), round(unit * SECOND)
    if not column.dtype.is_float():
        exact = column.cast(pl.Int64, strict=False)
        if exact.count() == values.count():
            return only(exact, sound) * size
    whole = values.floor().cast(pl.Int64, strict=False)
    fraction = values - values.floor()
    if column.dtype == pl.String:
        parts = column.str.split_exact(".", 1).struct.unnest()
        exact = only(parts.to_series(0).cast(pl.Int64, strict=False), ~column.str.contains("[eE]"))
        digits = ("0." + parts.to_series(1)).cast(pl.Float64, strict=False).fill_null(0)
        fraction = digits.zip_with(exact.is_not_null(), fraction)
        whole = exact.fill_null(whole)
    return only(whole, sound) * size + (fraction * size).round().cast(pl.Int64)


def _is_serial(values: pl.Series, name: str) -> bool:
    """Whether numbers are a spreadsheet's days. Seconds since midnight are of the same size."""
    if not _mostly_within(values, *_SERIAL_RANGE):
        return False
    if {"date", "datetime", "day"} & set(words(name)):
        return True
    sample = values.drop_nulls().head(1000).to_numpy()
    if not np.any(sample % 1):
        return False
    on_seconds = np.abs(sample * 86400 - np.round(sample * 86400)) < 0.01
    if on_seconds.all() and np.any(np.abs(sample * 1000 - np.round(sample * 1000)) > 1e-4):
        return True
    raise LogError(
        f"{sample[0]} in column {quoted(name)} could be a spreadsheet's date or a number of "
        f"seconds; set {option('time_unit', 'excel')} or {option('time_unit', 's')}"
    )


def _numeric(column: pl.Series, style: Conventions, fallback: float) -> Times:
    name = column.name
    plain, values = plain_numbers(column, style)
    unit = style.time_unit or header_unit(name)
    if unit == "excel" or (unit is None and _is_serial(values, name)):
        days = only(values, values.is_between(18264, 84000)) - _SERIAL_1970
        wall = (days * 86_400_000).round().cast(pl.Int64) * 10**6
        rows = pl.DataFrame({"wall": wall}).with_columns(offset=pl.lit(None, pl.Int32))
        times = _placed(rows, "stamp" if (wall % DAY).sum() else "date", name, style)
        return replace(times, reading="as a spreadsheet's serial dates")
    for size in (1.0, 1e-3, 1e-6, 1e-9):
        if unit in (None, size) and _mostly_within(values, *(x / size for x in _EPOCH_RANGE)):
            reading = f"in {unit_name(size)} since 1970" + ("" if unit else " (going by its size)")
            return _in_utc(_epoch_nanoseconds(plain, values, size), reading, style.timezone)
    found = durations(column, style)
    seconds, reading = in_seconds(found, unit, fallback, "time_unit", style.remarks)
    return Times(seconds, "relative", reading, unit=unit or fallback)


def form(sample: pl.Series) -> str | None:
    """What the first values of a column look like: number, duration, clock, date or stamp."""
    if sample.dtype != pl.String:
        kinds = {pl.Datetime: "stamp", pl.Duration: "duration"}
        return kinds.get(sample.dtype.base_type(), "number") if sample.count() else None
    text = tidy(sample).drop_nulls()
    text = text.filter(text.str.contains(r"\d"))
    patterns = {
        "compact": r"^(19|20)\d\d(0\d|1[0-2])[0-3]\d[T _-]?[0-2]\d[0-5]\d([0-5]\d(\D.*)?)?$",
        "date": r"^(\pL+\W+)?(\d{1,4}([-/]|\. ?|\pL ?)\d\d?([-/]|\. ?|\pL ?)(\d\d?|\d{4})\pL?\.?"
        r"|\d\d?\w*\W\pL{3,}\W+\d+|\pL{3,}\W+\d+\w*\W+\d+|20\d\d(0\d|1[0-2])[0-3]\d)$",
        "number": r"^[-+]?[.,]?\d([\d.,'\u2019]| \d{3})*([eE][-+]?\d+)?$",
        "clock": r"^([01]?\d|2[0-3]):\d\d(:\d\d([.,]\d+)?)? ?([AaPp]\.?[Mm]\.?|Z)?$"
        r"|^[0-2]?\dh[0-5]\d$",
        "duration": r"^(\d+( days?,? |[-.]))?\d+:\d\d?(:\d\d?)?([.,]\d+)?$"
        r"|^(?i:pt?)?([\d.,]+ ?(?i:[nu\u03bcm]?s|sec\w*|m|min\w*|h|hrs?|hours?|d|days?|t)\.? ?)+$",
        "stamp": r"\d\W+\w+\W+\d.*\d[:.h-]\d\d|\pL{3}\W+\d.*\d:\d\d|\d\pL\d+\pL.*\d:\d\d",
    }
    shares = {kind: int(text.str.contains(pattern).sum()) for kind, pattern in patterns.items()}
    if shares["clock"] < shares["duration"] or (shares["date"] and shares["stamp"]):
        shares["clock"] = 0
    if shares["date"] and (timed := text.str.contains(r"\d:\d\d").sum()):
        shares["stamp"], shares["date"] = shares["date"] + int(timed), 0
    best = max(shares, key=shares.__getitem__)
    if 2 * shares[best] <= len(text) or 10 * len(text) < sample.count() * (best != "number"):
        return None
    return "stamp" if best == "compact" else best


def _refuse_if_cut(column: pl.Series, sample: pl.Series) -> None:
    """Spreadsheets save a timestamp as they show it, which may be `15:46.7` or `1.71041E+12`."""
    lost = None
    if sample.str.contains(r"^\d[.,]\d{1,5}E\+(09|12|15|18)$").all():
        lost = "its last digits" if sample.n_unique() < len(sample) else None
    elif sample.str.contains(r"^[0-5]\d:\d\d[.,]\d$").all():
        steps = column.str.head(2).cast(pl.Int32, strict=False).drop_nulls().diff()
        lost = "its date and hour" if (steps.abs() > 30).any() else None
    if lost:
        raise LogError(
            f"{quoted(sample[0])} in column {quoted(column.name)} has lost {lost}, as when a "
            "spreadsheet saves it; use the original file, or format the column in full first"
        )


def read_times(column: pl.Series, style: Conventions, fallback: float = 1.0) -> Times:
    """Read a column of times. `fallback` is the unit assumed for numbers that have none."""
    name = column.name
    if isinstance(column.dtype, pl.Datetime):
        tick = {"ns": 1, "us": 10**3, "ms": 10**6}[column.dtype.time_unit]
        counts = column.cast(pl.Int64)
        values = only(counts, (counts >= EARLIEST // tick) & (counts < LATEST // tick)) * tick
        if column.dtype.time_zone:
            return _in_utc(values, "as timestamps", style.timezone or column.dtype.time_zone)
        rows = pl.DataFrame({"wall": values}).with_columns(offset=pl.lit(None, pl.Int32))
        return _placed(rows, "stamp" if (values % DAY).max() else "date", name, style)
    sample = column.drop_nulls().head(500)
    if column.dtype.is_integer() and form(sample.cast(pl.String)) in ("stamp", "date"):
        column, sample = column.cast(pl.String), sample.cast(pl.String)
    shape = form(sample)
    by_unit = style.time_unit or header_unit(name)
    if by_unit and shape in ("stamp", "date") and sample.str.contains(r"^[\d.]+$").all():
        shape = "number"
    if column.dtype == pl.String and not style.time_format:
        _refuse_if_cut(column, sample)
    if column.dtype != pl.String or (shape in ("number", "duration") and not style.time_format):
        return _numeric(column, style, fallback)
    rows, kind = read_stamps(column, style)
    return _placed(rows, kind, name, style)


def _digits_as_clock(text: pl.Series) -> pl.Series:
    """Times of day written as 0930, 09.30 or a fraction of a day, if all can be that."""
    clock = text.str.strip_chars().str.replace(r"\.0$", "")
    digits = clock.filter(clock.str.contains(r"^[\d.,]+$"))
    if digits.str.contains(r"^0([.,]\d+)?$").all() and digits.str.contains(r"\d{4}").any():
        days = clock.str.replace(",", ".").cast(pl.Float64, strict=False)
        millis = (only(days, days.is_between(0, 1)) * 86_400_000).round().cast(pl.Int64)
        return millis.clip(0, 86_399_999).cast(pl.Datetime("ms")).dt.to_string("%H:%M:%S%.3f")
    if digits.str.contains(r"^([01]?\d|2[0-4])\.[0-5]\d$").all():
        return clock.str.replace(".", ":", literal=True)
    if (
        digits.str.contains(r"^(\d|([01]?\d|2[0-4])?[0-5]\d)$").all()
        and digits.str.contains(r"\d{3}").any()
    ):
        return clock.str.zfill(4).str.replace(r"^(\d\d)(\d\d)$", "$1:$2")
    raise LogError(f"{quoted(text.name)} must hold times of day, such as 09:30 or 0930")


def joined(dates: Times, clocks: pl.Series, style: Conventions) -> Times:
    """Times from a column of dates and a column of times of day."""
    if dates.kind not in ("date", "stamp"):
        raise LogError(
            f"the column before {quoted(clocks.name)} must hold dates, but reads {dates.reading}; "
            f"{option('time_format')} gives their pattern, such as %y%m%d"
        )
    text = clocks.cast(pl.String)
    if form(text.drop_nulls().head(500)) == "number":
        text = _digits_as_clock(text)
    rows, kind = read_stamps(text, replace(style, time_format=None))
    if kind != "clock":
        raise LogError(f"{quoted(clocks.name)} must hold times of day, such as 09:30")
    rows = rows.with_columns(wall=dates.wall() // DAY * DAY + rows["wall"])
    return _placed(rows, "stamp", clocks.name, style)


def over_midnight(times: Times, name: str, style: Conventions) -> Times:
    """Count days into times of day, going by the order of the rows."""
    known = times.values.is_not_null().arg_true()
    clock = times.values.drop_nulls().to_numpy()
    if len(clock) < 2:
        return times
    steps = np.diff(clock)
    backwards = np.sum(steps < 0) > 4 * np.sum(steps > 0)
    steps = -steps[::-1] if backwards else steps
    if np.sum(steps < -_HOUR) <= max(1, len(steps) // 10):
        turns = (steps < -12 * _HOUR).astype(np.int64) - (steps > 23 * _HOUR)
        days = np.append(0, np.cumsum(turns))[:: -1 if backwards else 1]
        days -= days.min()
    else:  # No order to go by: the log begins after its longest silence, if that is a long one.
        ordered = np.sort(clock)
        silences = np.diff(ordered, prepend=ordered[-1] - DAY)
        begins = ordered[silences.argmax() if silences.max() > 6 * _HOUR + silences[0] else 0]
        days = (clock < begins).astype(np.int64)
    if days.any() or np.any(steps < -_HOUR):
        taken = f"to pass midnight {days.max()} time(s)" if days.any() else "to be of one day"
        style.remarks.cautions.append(
            f"{quoted(name)} has times of day without dates, and they were taken {taken}; if "
            f"that is wrong, add the dates with {option('arrival', 'DATE+TIME')}"
        )
    return replace(times, values=times.values.clone().scatter(known, clock + days * DAY))


def elapsed(since: Times, until: Times, names: str) -> pl.Series:
    """The seconds from one column to another."""
    if until.kind == "clock" and since.kind != "relative":
        # Up to an hour before is an error in the log; more than that is the next day.
        return since.seconds((until.values - since.wall() + _HOUR) % DAY - _HOUR)
    dated = {"stamp", "date"}
    if since.kind != until.kind and not {since.kind, until.kind} <= dated:
        raise LogError(
            f"{names} cannot be compared: one reads {since.reading}, the other {until.reading}"
        )
    if (since.offsets is None) != (until.offsets is None):
        raise LogError(f"of {names}, one has an offset from UTC; set {option('timezone')}")
    return since.seconds(until.values - since.values)
