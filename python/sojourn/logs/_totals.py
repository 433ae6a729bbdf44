"""Totals by interval, once they are read."""

from dataclasses import dataclass
from datetime import datetime

from sojourn._errors import LogError
from sojourn._typing import Floats


class NotTotals(LogError):
    """A table whose rows are single arrivals, where totals by interval were looked for."""


@dataclass(frozen=True, eq=False)
class Totals:
    """Counts of arrivals in intervals of one length, in order of time. Times are in seconds.

    Attributes
    ----------
    interval
        The length of each interval.
    counts, service, servers
        For each interval, its arrivals, their mean handle time, and its staff.
    starts, labels
        When each interval begins: from the first, and in words.
    origin, dated
        The wall clock at the first start, if there is one, and whether its date means anything.
    days
        The runs of intervals that follow one another. A night's closing parts two runs.
    source, cautions, notes
        As for a `Log`.
    """

    interval: float
    counts: Floats
    service: Floats | None
    servers: Floats | None
    starts: Floats
    labels: tuple[str, ...]
    origin: datetime | None
    dated: bool
    days: tuple[slice, ...]
    source: str
    cautions: tuple[str, ...]
    notes: tuple[str, ...]
