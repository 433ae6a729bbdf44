"""From the chosen columns to arrival, service and waiting times, one entry a row."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sojourn._errors import LogError
from sojourn.logs._log import Column, Unusable
from sojourn.logs._read import _names
from sojourn.logs._read._remarks import option, quoted
from sojourn.logs._read._rows._columns import Pick
from sojourn.logs._read._tables import FAULT, LINE, MISSING
from sojourn.logs._read._values import (
    Conventions,
    Times,
    durations,
    elapsed,
    finite,
    in_seconds,
    joined,
    over_midnight,
    read_times,
)

_SHOWN_LINES = 10


@dataclass(frozen=True)
class Flaw:
    """Why some rows cannot be used. `advice` is the way out if that is so of most rows."""

    rows: pl.Series
    reason: str
    values: pl.Series | None = None
    advice: str = ""

    def among(self, rows: pl.Series, lines: pl.Series) -> Unusable | None:
        hit = (self.rows & rows).arg_true()
        if hit.is_empty():
            return None
        example = "" if self.values is None else quoted(self.values[hit[0]] or "")[1:-1]
        return Unusable(self.reason, len(hit), tuple(lines.gather(hit[:_SHOWN_LINES])), example)


def unreadable(column: pl.Series, parsed: pl.Series, wanted: str, advice: str) -> list[Flaw]:
    """The rows of a column that are empty, and those that hold something else than is wanted."""
    if not parsed.has_nulls():
        return []
    bad = parsed.is_null()
    shown = column.dt.to_string() if column.dtype == pl.Duration else column.cast(pl.String)
    at = bad.arg_true()
    blank = shown.gather(at).fill_null("").str.strip_chars().str.to_lowercase().is_in(MISSING)
    empty = bad.clone().scatter(at, blank)
    name = quoted(column.name)
    return [
        Flaw(empty, f"{name} has no value"),
        Flaw(bad & ~empty, f"{name} is not {wanted}", shown, advice),
    ]


def row_faults(rows: pl.DataFrame) -> list[Flaw]:
    faults = rows[FAULT]
    advice = f"check the quoting, or set {option('delimiter')}"
    return [
        Flaw((faults == reason).fill_null(False), reason, None, advice)
        for reason in faults.drop_nulls().unique().sort()
    ]


class Measures:
    """The times that a table's rows stand for, with the flaws found on the way."""

    def __init__(
        self,
        rows: pl.DataFrame,
        picks: dict[str, Pick],
        style: Conventions,
        unit: float | None,
        scale: float | None,
    ) -> None:
        self._rows, self._picks, self._style, self._unit = rows, picks, style, unit
        self._uses = Counter(name for pick in picks.values() for name in pick.names)
        self.flaws = row_faults(rows)
        self.columns: list[Column] = []
        self.includes_wait = False
        self._fallback = 1.0
        self.arrivals = self._arrivals()
        self._fallback = self.arrivals.unit
        self._start: Times | None = None
        self.waits = self._waits()
        self.service = self._service(scale)
        self._settle_guessed_waits()

    def _take(self, name: str) -> pl.Series:
        """A column, which leaves the rows at its last use: text is most of the memory."""
        self._uses[name] -= 1
        return self._rows[name] if self._uses[name] else self._rows.drop_in_place(name)

    def _note(self, role: str, reading: str) -> None:
        pick = self._picks[role]
        self.columns.append(Column(role.replace("_", " "), pick.label, pick.guessed, reading))

    def _times(self, role: str) -> Times:
        first, *second = map(self._take, self._picks[role].names)
        style = replace(self._style, timezone=None) if second else self._style
        times = read_times(first, style, self._fallback)
        self._style.date_order = style.date_order
        advice = f"choose another with {option(role)}, or set {option('time_format')}"
        self.flaws += unreadable(first, times.values, "a time", advice)
        if second:
            times = joined(times, second[0], self._style)
            self.flaws += unreadable(second[0], times.values, "a time of day", advice)
        self._note(role, times.reading)
        return times

    def _durations(self, role: str, scale: float | None = None) -> pl.Series:
        given, setting = self._unit, "service_unit"
        if role == "gaps":
            given = None if self._style.time_unit == "excel" else self._style.time_unit
            setting = "time_unit"
        parts, readings = [], []
        for name in self._picks[role].names:
            column = self._take(name)
            found = durations(column, self._style, self._unit)
            if scale is not None and given is None and found.bare.count():
                seconds, reading = found.seconds(scale), f"times {scale:g} s"
                if (unit := _names.header_unit(name)) not in (None, 1, scale):
                    self._style.remarks.cautions.append(
                        f"the scale replaces the unit in the name {quoted(name)}: 1 there is "
                        f"{scale:g} s, not {unit:g} s; to apply both, set {option(setting)}"
                    )
            elif role == "service" and given is None and _names.is_work(name) and scale is None:
                raise LogError(
                    f"{quoted(name)} counts work, not time; give the seconds that one unit takes "
                    f"with {option('service_scale')}, or if it is a time, set {option(setting)}"
                )
            else:
                # A unit given for the service yields to the one in a waiting column's own name.
                own = _names.header_unit(name) if role == "observed_wait" else None
                remarks = self._style.remarks
                seconds, reading = in_seconds(found, own or given, self._fallback, setting, remarks)
                if scale is not None:
                    seconds, reading = finite(seconds * scale), f"{reading}, times {scale:g}"
            advice = f"choose another with {option(role)}"
            self.flaws += unreadable(column, seconds, "a number or a duration", advice)
            self._forbid_negative(seconds, f"{quoted(name)} is negative", column)
            parts.append(seconds)
            readings.append(reading)
            if role == "gaps":
                self._fallback = given or _names.header_unit(name) or 1.0
        self._note(role, " and ".join(dict.fromkeys(readings)))
        return sum(parts[1:], parts[0])

    def _forbid_negative(self, values: pl.Series, reason: str, shown: pl.Series | None) -> None:
        if (negative := (values < 0).fill_null(False)).any():
            self.flaws.append(Flaw(negative, reason, shown, "check the choice of columns"))

    def _between(self, since: Times, until: Times, first: str, second: str) -> pl.Series:
        early, late = (quoted(self._picks[role].label) for role in (first, second))
        seconds = elapsed(since, until, f"{early} and {late}")
        self._forbid_negative(seconds, f"{late} is before {early}", None)
        return seconds

    def _arrivals(self) -> Times:
        remarks = self._style.remarks
        if "gaps" in self._picks:
            gaps = self._durations("gaps")
            if gaps[0] is None and gaps.count():  # Nothing comes before the first arrival.
                later = pl.int_range(len(gaps), eager=True) > 0
                self.flaws = [
                    replace(flaw, rows=flaw.rows & later) if "no value" in flaw.reason else flaw
                    for flaw in self.flaws
                ]
            steps = gaps.fill_null(0).clip(lower_bound=0).set(self._rows[FAULT].is_not_null(), 0)
            return Times(
                pl.Series(np.cumsum(steps.to_numpy())), "relative", "", unit=self._fallback
            )
        times, name = self._times("arrival"), self._picks["arrival"].label
        if times.kind == "date":
            remarks.cautions.append(
                f"{quoted(name)} has dates alone, so each day's arrivals come at once; if another "
                f"column has the time of day, set {option('arrival', 'DATE+TIME')}"
            )
        return over_midnight(times, name, self._style) if times.kind == "clock" else times

    def _waits(self) -> pl.Series | None:
        before, waits = len(self.flaws), None
        if "start" in self._picks:
            self._start = self._times("start")
            if "arrival" in self._picks:
                waits = self._between(self.arrivals, self._start, "arrival", "start")
        if "observed_wait" in self._picks:
            waits = self._durations("observed_wait")
        self._wait_flaws = self.flaws[before:]
        return waits

    def _service(self, scale: float | None) -> pl.Series | None:
        picks, service = self._picks, None
        if "service" in picks:
            service = self._durations("service", scale)
            self.includes_wait = any(_names.role(n) == "presence" for n in picks["service"].names)
            if "end" in picks and self.waits is None and "arrival" in picks:
                present = self._between(self.arrivals, self._times("end"), "arrival", "end")
                self.waits = (present - service).round(9)
                self._forbid_negative(self.waits, "the service outlasts the time present", None)
            if not picks["service"].guessed or scale is not None:
                return self._warned(service)
        elif "end" in picks:
            first = "arrival" if self._start is None else "start"
            service = self._between(self._start or self.arrivals, self._times("end"), first, "end")
            # A start that stands in for the arrival is still a start.
            self.includes_wait = first == "arrival" and _names.role(picks[first].label) != "start"
        if service is not None and self.includes_wait and self.waits is not None:
            service, self.includes_wait = (service - self.waits).round(9), False
            self._forbid_negative(service, "the wait outlasts the time present", None)
            self._style.remarks.notes.append("service is the time present less the observed wait")
        if service is not None and scale is not None:
            service = service * scale
            self._style.remarks.notes.append(f"service times were multiplied by {scale:g}")
        return self._warned(service)

    def _warned(self, service: pl.Series | None) -> pl.Series | None:
        if self.includes_wait:
            pick = self._picks.get("service")
            what = quoted(pick.label) if pick else f"the time to {quoted(self._picks['end'].label)}"
            self._style.remarks.cautions.append(
                f"{what} is taken as service but reads as the time present; if it includes "
                "waiting, the load and the waits are overstated"
            )
        return service

    def _settle_guessed_waits(self) -> None:
        """A column that nobody asked for must not cost rows: it is set aside if it has holes."""
        role = "observed_wait" if "observed_wait" in self._picks else "start"
        pick = self._picks.get(role)
        if pick is None or not pick.guessed or not self._wait_flaws:
            return
        mine = {id(flaw) for flaw in self._wait_flaws}
        others = [flaw for flaw in self.flaws if id(flaw) not in mine]
        lost = pl.any_horizontal(flaw.rows.alias(f"w{id(flaw)}") for flaw in self._wait_flaws)
        for flaw in others:
            lost &= ~flaw.rows
        count = pl.select(lost.sum()).item()
        feeds_service = self.service is not None and (
            "service" not in self._picks or _names.role(self._picks["service"].label) == "presence"
        )
        if count and not feeds_service:
            self.flaws, self.waits = others, None
            self.columns = [c for c in self.columns if c.role != role.replace("_", " ")]
            self._style.remarks.notes.append(
                f"{quoted(pick.label)} gives no wait for {count:,} rows, so it was not used; "
                f"name it with {option(role)} to use it and leave those rows out"
            )

    def usable(self, wanted: pl.Series) -> tuple[pl.Series, list[Unusable]]:
        """Which of the wanted rows can be used, and why the others cannot."""
        keep, report = wanted, []
        for flaw in self.flaws:
            if found := flaw.among(keep, self._rows[LINE]):
                keep = keep & ~flaw.rows
                most = flaw.advice and 2 * found.rows > wanted.sum()
                if most or not keep.any():
                    raise LogError(f"{found}; {flaw.advice or 'check the choice of columns'}")
                report.append(found)
        return keep, report
