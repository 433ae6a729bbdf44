"""The steps from a source to `Totals`, in order."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sojourn._errors import LogError
from sojourn._typing import Floats
from sojourn.logs._log import printable
from sojourn.logs._read import _names
from sojourn.logs._read._open import Syntax, open_table
from sojourn.logs._read._remarks import Remarks, listed, option, quoted
from sojourn.logs._read._request import Request
from sojourn.logs._read._rows import (
    SPANS,
    Guesser,
    Intervals,
    Pick,
    Reader,
    count_columns,
    even_totals,
    named,
    passing,
    time_columns,
    unreadable,
)
from sojourn.logs._read._source import source_name
from sojourn.logs._read._tables import FAULT, LINE, TOTALS, Table, as_text
from sojourn.logs._read._values import DAY, Conventions, Times, numbers
from sojourn.logs._totals import NotTotals, Totals

_MOST_PLAIN_ROWS = 100_000
_NIGHT = 3 * 3600


def _counts(guess: Guesser, style: Conventions, is_known: bool) -> Pick:
    names = [] if is_known else count_columns(guess, style)
    if not names or not (_names.tally_rank(names[0]) or even_totals(guess, style)):
        raise NotTotals(
            f"no column counts the arrivals of an interval; set {option('arrivals')} to one of "
            f"{guess.table.described()}"
        )
    rank = _names.tally_rank(names[0])
    lost = [
        name
        for name in guess.free(("number",), "abandon")
        if not re.search(r"(?i)%|rate|time|av", name)
    ]
    if rank == 1 and len(lost) == 1:  # Those who were served are not all who came.
        return Pick((names[0], lost[0]), guessed=True)
    rivals = [name for name in names[1:] if _names.tally_rank(name) == rank]
    if rivals or rank < 2:
        others = f", and not {listed(rivals)}" if rivals else ""
        style.remarks.cautions.append(
            f"{quoted(names[0])} was taken to count all arrivals{others}; if that is wrong, set "
            f"{option('arrivals')}"
        )
    return Pick((names[0],), guessed=True)


def _choose(table: Table, request: Request, style: Conventions, is_known: bool) -> dict[str, Pick]:
    given = request.given
    picks = {role: named(table, name, role) for role, name in given.items() if name is not False}
    guess = Guesser(table, picks, style.remarks)
    if "arrivals" not in given:
        picks["arrivals"] = _counts(guess, style, is_known)
    if "time" in picks and len(picks["time"].names) == 1:
        picks["time"] = Pick(guess.paired(picks["time"].names[0], True))
    elif "time" not in given and (times := time_columns(guess)):
        picks["time"] = Pick(times[0], guessed=True)
    if "service" not in given:
        spans = [n for n in guess.free(SPANS, "service") if not re.search(r"(?i)%|interval", n)]
        spans = [n for n in spans if re.search(r"(?i)aht|handl", n)] or spans
        spans = list(filter(_names.is_average, spans)) or spans
        if guess.span("service", spans) and "talk" in _names.words(spans[0]):
            extra = [
                n
                for n in guess.free(SPANS, "extra")
                if _names.is_average(n) == _names.is_average(spans[0])
            ]
            picks["service"] = Pick((spans[0], *extra), guessed=True)
    if "servers" not in given:
        guess.span("servers", list(filter(_names.is_staff, guess.free(("number",)))))
    return picks


def _in_order(times: Times, remarks: Remarks) -> Times:
    """Times of day with days counted in: another begins wherever the clock steps back."""
    if times.kind != "clock":
        return times
    days = (times.values.diff() < 0).fill_null(False).cum_sum().cast(pl.Int64)
    if days[-1]:
        remarks.cautions.append(
            f"the intervals have no dates, and were taken to run over {days[-1] + 1} days in the "
            f"order of the rows; if they are of several queues, keep one with {option('where')}"
        )
    return replace(times, values=times.values + days * DAY)


class _Clock(NamedTuple):
    """The first start on the wall clock, if there is one, and how to say a time from then."""

    origin: datetime | None
    dated: bool

    def label(self, seconds: float) -> str:
        if self.origin is None:
            return str(timedelta(seconds=seconds))
        moment = self.origin + timedelta(seconds=seconds)
        clock = moment.strftime("%H:%M:%S").removesuffix(":00")
        if self.dated:
            return f"{moment:%Y-%m-%d} {clock}"
        day = (moment.date() - self.origin.date()).days
        return f"day {day + 1} {clock}" if day else clock

    def is_night(self, close: float, reopen: float) -> bool:
        """Whether a pause is long, and holds a midnight or the small hours."""
        if self.origin is None or reopen - close < _NIGHT:
            return False
        first, last = (self.origin + timedelta(seconds=at) for at in (close, reopen))
        return first.date() != last.date() or first.hour < 4


def _runs(starts: Floats, wall: Floats, interval: float, clock: _Clock) -> tuple[slice, ...]:
    """The runs of intervals that follow one another. Any break but a night is refused."""
    gaps, cuts = np.diff(starts), [0]
    for i in np.flatnonzero(~np.isclose(gaps, interval, rtol=1e-4)):
        here, close = clock.label(wall[i]), wall[i] + interval
        if gaps[i] == 0:
            raise LogError(
                f"the interval {here} has several rows; if they are of several queues, keep one "
                f"with {option('where')}"
            )
        if not clock.is_night(close, wall[i + 1]):
            if gaps[i] > interval and abs(math.remainder(gaps[i], interval)) < 1e-3:
                raise LogError(
                    f"the interval {clock.label(close)} is missing; add its row, with a count of 0 "
                    "if nobody came"
                )
            raise LogError(
                f"the interval {here} lasts {gaps[i] / 60:g} min, and all must last "
                f"{interval / 60:g} min"
            )
        cuts.append(int(i) + 1)
    return tuple(slice(*ends) for ends in pairwise([*cuts, len(starts)]))


def _handle_times(
    seconds: Floats, counts: Floats, pick: Pick, labels: Sequence[str], remarks: Remarks
) -> Floats:
    """Mean handle times. An interval that has none takes the mean of the others."""
    if {"total", "sum"} & set(_names.words(pick.names[0])) and not _names.is_average(pick.names[0]):
        seconds = seconds / np.where(counts > 0, counts, np.nan)
        remarks.cautions.append(
            f"{quoted(pick.label)} was taken as a sum, and divided by the arrivals"
        )
    known = seconds > 0
    if not np.any(known & (counts > 0)):
        raise LogError(f"{quoted(pick.label)} has no handle times; set {option('service')}")
    if len(holes := np.flatnonzero(~known & (counts > 0))):
        remarks.cautions.append(
            f"{quoted(pick.label)} has no time for {listed(np.take(labels, holes), 4)}, so "
            "the mean of the others stands for it"
        )
    return np.where(known, seconds, np.average(seconds[known], weights=counts[known]))


def _amounts(read: Reader, role: str) -> pl.Series:
    """A count, or a sum of counts."""
    total = pl.repeat(0.0, read.rows.height, eager=True)
    for term in read.picks[role].terms:
        product = pl.repeat(term.weight, read.rows.height, eager=True)
        for column in map(read.take, term.names):
            values = numbers(column, read.style)
            read.note(role, "", unreadable(column, values, "a number", ""))
            read.forbid_negative(role, values, f"{quoted(column.name)} is negative", column)
            product = product * values
        total = total + product
    return total


def _refuse_flaws(read: Reader, place: Callable[[int], str]) -> None:
    for flaw in chain.from_iterable(read.flaws.values()):
        if flaw.rows.any():
            row = flaw.rows.arg_true()[0]
            value = "" if flaw.values is None else f": {quoted(flaw.values[row])}"
            raise LogError(f"{place(row)}: {flaw.reason}{value}")


def _times(read: Reader, interval: float | None) -> Times:
    """When each row's interval begins or ends. Without a column, they follow one another."""
    if "time" in read.picks:
        times = read.times("time")
        _refuse_flaws(read, lambda row: f"line {read.rows[LINE][row]}")
        is_numbering = (
            times.kind == "relative"
            and "assumed" in times.reading
            and (times.values.diff() == 1).all()
        )
        if not is_numbering:
            return _in_order(times, read.style.remarks)
        read.forget("time")
    if interval is None:
        raise LogError(
            f"the intervals have no times; give their length, as {option('interval', '30min')}"
        )
    return Times(pl.int_range(read.rows.height, eager=True) * float(interval), "relative", "")


def totals_of(source: object, arguments: Mapping[str, Any]) -> Totals:
    """`arguments` are those of `read_totals`, by name."""
    request = Request(arguments, ("time", "arrivals", "service", "servers"))
    remarks, interval = request.remarks, request.length("interval")
    with open_table(source, remarks, request.syntax) as found:
        table = Intervals(found.table)
        style, tests = request.style(table), request.tests(table)
        picks = _choose(table, request, style, found.export is not None)
        names = [name for pick in picks.values() for name in pick.names]
        rows = table.load(list(dict.fromkeys([*names, *(test.column for test in tests)])))
        rows = rows.filter(passing(tests, rows, style) & rows[FAULT].ne_missing(TOTALS))
        if rows.is_empty():
            raise LogError(f"no rows are left after keeping {'; '.join(map(str, tests))}")
        read = Reader(rows, picks, style)
        times = _times(read, interval)
        order = np.argsort(times.values.to_numpy(), kind="stable")
        starts, wall = (
            times.seconds(x - x[int(order[0])]).to_numpy() for x in (times.values, times.wall())
        )
        if not starts.max() < 1e9:
            raise LogError("the intervals are spread over more than 30 years")
        gaps, uses = np.unique(np.diff(np.unique(starts)).round(6), return_counts=True)
        if interval is None and not len(gaps):
            raise LogError(f"one interval needs its length, as {option('interval', '30min')}")
        interval = interval or float(gaps[uses.argmax()])
        origin = None
        if times.kind != "relative":
            origin = datetime(1970, 1, 1) + timedelta(
                microseconds=times.wall()[int(order[0])] // 1000
            )
            if {"end", "ending"} & set(_names.words(picks["time"].names[-1])):
                origin -= timedelta(seconds=interval)
        clock = _Clock(origin, times.kind in ("stamp", "date"))
        days = _runs(starts[order], wall[order], interval, clock)
        values: dict[str, pl.Series] = {
            role: _amounts(read, role) for role in ("arrivals", "servers") if role in picks
        }
        if "service" in picks:
            values["service"] = read.durations("service")
            read.excuse(
                "service", read.blank("service") | (values["arrivals"] == 0).fill_null(False)
            )
        _refuse_flaws(read, lambda row: f"the interval {clock.label(wall[row])}")
        arrays = {role: column.to_numpy()[order] for role, column in values.items()}
        labels, service = tuple(map(clock.label, wall[order])), None
        if "service" in picks:
            service = _handle_times(
                arrays["service"], arrays["arrivals"], picks["service"], labels, remarks
            )
    kept = [f"kept {test}" for test in tests]
    return Totals(
        interval=interval,
        counts=arrays["arrivals"],
        service=service,
        servers=arrays.get("servers"),
        starts=starts[order],
        labels=labels,
        origin=origin,
        dated=clock.dated,
        days=days,
        source=source_name(source),
        cautions=tuple(map(printable, dict.fromkeys(remarks.cautions))),
        notes=tuple(printable(str(x)) for x in (*read.columns.values(), *kept, *remarks.notes)),
    )


def plain_rows(source: object) -> list[tuple[int, dict[str, str]]]:
    with open_table(source, Remarks(), Syntax(format="table")) as (table, _, _):
        rows = table.load(table.names).filter(pl.col(FAULT).ne_missing(TOTALS))
        if rows.height > _MOST_PLAIN_ROWS:
            raise LogError(f"over the limit of {_MOST_PLAIN_ROWS:,} rows for such a table")
        if len(faulty := rows.drop_nulls(FAULT)):
            raise LogError(f"line {faulty[LINE][0]}: {faulty[FAULT][0]}")
        cells = pl.DataFrame(as_text(rows[n]).fill_null("").str.strip_chars() for n in table.names)
        return list(zip(rows[LINE], cells.to_dicts(), strict=True))
