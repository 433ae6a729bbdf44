"""From one column to numbers, durations or points in time, however they are spelled."""

from sojourn.logs._read._values._calendar import ORDERS, WEEKDAYS
from sojourn.logs._read._values._quantities import (
    Conventions,
    by_distinct,
    durations,
    finite,
    in_seconds,
    numbers,
)
from sojourn.logs._read._values._stamps import DAY, SECOND
from sojourn.logs._read._values._times import (
    Times,
    elapsed,
    form,
    joined,
    over_midnight,
    read_times,
)

__all__ = [
    "DAY",
    "ORDERS",
    "SECOND",
    "WEEKDAYS",
    "Conventions",
    "Times",
    "by_distinct",
    "durations",
    "elapsed",
    "finite",
    "form",
    "in_seconds",
    "joined",
    "numbers",
    "over_midnight",
    "read_times",
]
