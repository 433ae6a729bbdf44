"""A plan as a CSV file for a spreadsheet: a row for each interval."""

import csv
import io
import math
from collections.abc import Iterable

import numpy as np

from sojourn import _files
from sojourn.model import interval_labels, mean_services
from sojourn.staffing._plan_figures import PlanFigures
from sojourn.staffing._words import Speech, figures, used_shifts


def _text(text: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _numbers(values: Iterable[float]) -> list[str]:
    return ["" if math.isnan(x) else np.format_float_positional(x, 6, trim="-") for x in values]


def write_sheet(plan: PlanFigures, path: _files.PathLike) -> None:
    """Each shift in use has a column, of the people that it puts on duty. Times are in seconds."""
    day = plan.day
    columns: list[tuple[str, Iterable[float]]] = [
        ("arrivals", day.arrivals),
        ("handle_time_seconds", mean_services(day)),
        ("servers", plan.servers),
        ("rostered", plan.rostered),
    ]
    for figure in figures(plan):
        name = figure.name + "_seconds" * (figure.name == "mean_wait")
        columns.append((name, figure.by_interval(plan)))
    columns.append(("overtime_seconds", plan.result.intervals.overtime))
    if plan.erlang_c is not None:
        columns.append(("erlang_c", plan.erlang_c.servers))
    say = Speech(plan)
    for shift, people in used_shifts(plan):
        hours, breaks = say.shift(shift)
        name = f"{shift.name or 'shift'} {hours}" + f" (break {breaks})" * bool(breaks)
        columns.append((_text(name), [people * int(digit) for digit in shift.on]))

    text = io.StringIO()
    cells = ([name, *_numbers(values)] for name, values in columns)
    csv.writer(text).writerows(
        zip(["start", *map(_text, interval_labels(day))], *cells, strict=True)
    )
    # Excel takes a file for UTF-8 only if it has a byte order mark.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    with _files.atomic_write(path) as file:
        file.write(text.getvalue().encode(encoding, "backslashreplace"))
