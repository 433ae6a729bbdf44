"""`read_log`: a file or a frame, taken as it is."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from sojourn._errors import LogError
from sojourn._units import parse_duration, parse_unit
from sojourn.logs._log import Log
from sojourn.logs._read._numbers import numbers_and_unit
from sojourn.logs._read._remarks import Remarks, listed, option

if TYPE_CHECKING:
    from sojourn.laws import Law, LawLike
    from sojourn.logs._read._tables import Table

_Columns = str | Sequence[str] | None
_Moment = str | float | date | timedelta | None


def _is_law(service: Any, table: "Table") -> bool:
    """Whether `service` stands for a law, or a file of numbers, rather than for columns."""
    names = service if isinstance(service, list | tuple) else [service]
    if service is None or not all(isinstance(name, str) for name in names):
        is_column = isinstance(service, int) and str(service) in table.names
        return service is not None and not is_column
    if not isinstance(service, str) or table.find(service):
        return False
    if all(table.find(part) for part in re.split(r"[+,]", service)):
        return False
    return os.path.isfile(service) or bool(re.fullmatch(r"(?s)\s*\w+\s*\(.*[\d=].*\)\s*", service))


def _service_law(service: Any, unit: float | None) -> "tuple[Law, float | None]":
    """The law, and the seconds in its unit if anything gives them."""
    from sojourn.laws import law, parse_law

    if isinstance(service, os.PathLike) or (isinstance(service, str) and os.path.isfile(service)):
        service, own = numbers_and_unit(service)
        unit = own or unit
    try:
        if not isinstance(service, str):
            return law(service), unit
        found, had_units = parse_law(service)
    except ValueError as error:
        raise LogError(f"{option('service')} is neither a column nor a law: {error}") from None
    return found, 1.0 if had_units else unit


def _check_choices(decimal: str | None, date_order: str | None, timezone: str | None) -> None:
    import polars as pl

    from sojourn.logs._read._values import ORDERS

    if decimal not in (None, ".", ","):
        raise LogError(f"{option('decimal')} must be '.' or ',', got {decimal!r}")
    if date_order not in (None, *ORDERS):
        raise LogError(f"{option('date_order')} must be dmy, mdy or ymd, got {date_order!r}")
    try:
        if timezone is not None:
            pl.Series([0], dtype=pl.Datetime("ns", "UTC")).dt.convert_time_zone(timezone)
    except (pl.exceptions.PolarsError, TypeError):
        raise LogError(
            f"{option('timezone')} must be a name such as Europe/Zurich or UTC, got {timezone!r}"
        ) from None


def read_log(
    source: Any,
    *,
    arrival: _Columns = None,
    gaps: str | None = None,
    service: "_Columns | LawLike" = None,
    start: _Columns = None,
    end: _Columns = None,
    observed_wait: str | None = None,
    service_scale: float | str | None = None,
    time_unit: str | None = None,
    service_unit: str | None = None,
    where: Mapping[str, Any] | Iterable[str] | str | None = None,
    since: _Moment = None,
    until: _Moment = None,
    hours: str | tuple[float, float] | None = None,
    weekdays: str | Iterable[str | int] | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Log:
    """Read a log of arrivals, with their service times if it has them.

    Columns that are not named are guessed where only one reading is likely. Print the result to
    see the guesses, anything that had to be assumed, and the rows that could not be used.

    Parameters
    ----------
    source
        The path of a local file, `"-"` for standard input, an open file, or a pandas or polars
        frame. CSV, TSV, JSON Lines, Parquet and workbooks are read, compressed or not, up to
        2 GiB uncompressed and 50 million rows.
    arrival
        The column of arrival times, or a date and a time of day as `("date", "time")`.
    gaps
        The column of times since the previous arrival, in place of `arrival`.
    service
        The column of service times or of work, or several to be added. If the log has none, a
        law in seconds, or the path of a file of numbers.
    start, end
        The columns of the times when service began and ended.
    observed_wait
        The column of the waits that were recorded.
    service_scale
        The seconds that one unit of a work column takes. Service times that already are times,
        such as `h:mm:ss`, a law, or numbers with `service_unit`, are multiplied by it.
    time_unit, service_unit
        The unit of bare numbers, `"ns"` to `"d"`: in times and gaps, and in service times and
        waits. `time_unit="excel"` reads a spreadsheet's serial dates.
    where
        Rows to keep, as `{"queue": ["sales", "returns"]}` or `["queue!=test", "size<100"]`.
    since, until
        Keep arrivals from `since` and before `until`, on the log's own clock.
    hours, weekdays
        Keep arrivals in these hours, as `"9-17"`, and on these days, as `"mon-fri"`.
    date_order
        `"dmy"`, `"mdy"` or `"ymd"`, for dates such as 01/02/2024.
    time_format
        A `strftime` pattern, for timestamps that are not recognised.
    timezone
        The zone of the wall clock, such as `"Europe/Zurich"`.
    decimal, delimiter, encoding, sheet
        The decimal mark, the field separator, the text encoding and the sheet of a workbook,
        where the ones detected are wrong.

    Returns
    -------
    Log
        Arrays in seconds and in order of arrival, with an account of the reading.

    Raises
    ------
    LogError
        If the source cannot be read, or can be read in two ways. The message names the option
        that settles it.
    """
    import polars as pl

    from sojourn.logs._read._open import open_table
    from sojourn.logs._read._rows import Measures, Period, assemble, choose_columns, conditions
    from sojourn.logs._read._source import source_name
    from sojourn.logs._read._tables import FAULT, LINE
    from sojourn.logs._read._values import Conventions

    _check_choices(decimal, date_order, timezone)
    try:
        unit = None if service_unit is None else parse_unit(service_unit, option("service_unit"))
        is_unit = time_unit is not None and time_unit != "excel"
        tick = parse_unit(str(time_unit), option("time_unit")) if is_unit else None
        scale = None
        if service_scale is not None:
            scale = parse_duration(service_scale, option("service_scale"))
    except ValueError as error:
        raise LogError(str(error)) from None
    if scale == 0:
        raise LogError(f"{option('service_scale')} must be above 0, got {service_scale!r}")
    period, tests, remarks = Period(since, until, hours, weekdays), conditions(where), Remarks()
    period.timetable()
    given: dict[str, object] = {"arrival": arrival, "gaps": gaps, "service": service}
    given |= {"start": start, "end": end, "observed_wait": observed_wait}
    typed = [name for name in given.values() if isinstance(name, str)]
    typed += [text for test in tests for text in (test.column, *test.values)]

    with open_table(
        source, remarks, expected=typed, delimiter=delimiter, encoding=encoding, sheet=sheet
    ) as table:
        found = _service_law(service, unit) if _is_law(service, table) else None
        if found:
            given["service"] = None
            if end is not None:
                raise LogError(f"give {option('end')} or a law for the service, not both")
        picks = choose_columns(
            table, given, has_law=bool(found), scaled=scale is not None, remarks=remarks
        )
        tests = [replace(test, column=table.column(test.column, "where")) for test in tests]
        names = [name for pick in picks.values() for name in pick.names]
        rows = table.load(list(dict.fromkeys(names + [test.column for test in tests])))
        style = Conventions(table, remarks, decimal, date_order, time_format, tick, timezone)
        if time_unit == "excel":
            style.time_unit = "excel"
        wanted = pl.repeat(True, rows.height, eager=True)
        for test in tests:
            wanted &= test.holds(rows[test.column], style) | rows[FAULT].is_not_null()
        measures = Measures(rows, picks, style, unit, scale)
        if measures.service is None and not found:
            if scale is not None:
                raise LogError(
                    f"{option('service_scale')} needs the column of work: set {option('service')}"
                    f" to one of {listed(table.names, 30)}"
                )
            remarks.notes.append(
                f"no service times were found among {listed(table.names, 30)}; "
                f"{option('service')} takes a column or a law"
            )
        if found and not (found[1] or scale) and measures.arrivals.unit != 1:
            remarks.cautions.append(
                "the law of service was taken to be in seconds, unlike the arrivals; if it is "
                f"not, set {option('service_unit')}"
            )
        log = assemble(measures, rows[LINE], wanted, period, list(map(str, tests)), remarks)
    service_law = None
    if found:
        factor = (found[1] or 1) * (scale or 1)
        service_law = found[0] if factor == 1 else found[0].scaled(factor)
    return replace(log, source=source_name(source), service_law=service_law)
