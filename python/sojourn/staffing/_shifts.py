"""Shifts, and the servers that a number of each puts on duty."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn import _checks
from sojourn._storage import stored
from sojourn._typing import Floats
from sojourn.model import Day, closings, interval_name

Integers: TypeAlias = NDArray[np.int64]

_ROUNDING = 1e-9  # 0.85 times 20 must be 17


@stored("staffing/shift")
@dataclass(frozen=True, init=False)
class Shift:
    """When one person works, and what that costs.

    Parameters
    ----------
    on
        A digit for each interval of the day: 1 on duty, and 0 off duty or on a break.
    cost
        In any unit. The default is the number of intervals on duty.
    name
        What tables call it. The default gives its times.
    """

    on: str
    cost: float
    name: str | None

    def __init__(
        self, on: str | Iterable[int], cost: float | None = None, name: str | None = None
    ) -> None:
        digits = on
        if not isinstance(on, str) and isinstance(on, Iterable):
            digits = "".join({0: "0", 1: "1"}.get(each, "?") for each in on)
        if not isinstance(digits, str) or set(digits) - {"0"} != {"1"}:
            raise ValueError(
                f"on must have a 0 or a 1 for each interval, and at least one 1, such as "
                f"'11101100', got {on!r}"
            )
        vars(self).update(
            on=digits,
            cost=_checks.positive("cost", digits.count("1") if cost is None else cost),
            name=None if name is None else str(name),
        )


def checked_shifts(given: Iterable[Shift], day: Day) -> tuple[Shift, ...]:
    shifts = tuple(given) if isinstance(given, Iterable) else ()
    if not shifts or not all(isinstance(shift, Shift) for shift in shifts):
        raise ValueError(
            f"shifts must be a list such as [Shift(on='1111', cost=4), ...], or None, got {given!r}"
        )
    count = len(day.arrivals)
    for index, shift in enumerate(shifts):
        if len(shift.on) != count:
            raise ValueError(
                f"shifts[{index}].on has {len(shift.on)} digits and the day has {count} intervals, "
                f"so they part at {interval_name(day, min(count, len(shift.on)))}; give a digit "
                "for each interval"
            )
    bare = np.flatnonzero((least_servers(day) > 0) & ~on_duty(shifts).any(axis=1))
    if bare.size:
        others = f" or {bare.size - 1} more" * (bare.size > 1)
        why = "has arrivals" if day.arrivals[bare[0]] else "must empty the line at closing"
        raise ValueError(
            f"no shift covers {interval_name(day, int(bare[0]))}{others}, and it {why}; add a "
            "shift that is on duty then, and not on a break"
        )
    return shifts


def on_duty(shifts: Iterable[Shift]) -> Floats:
    """A row for each interval and a column for each shift."""
    digits = [np.frombuffer(shift.on.encode(), np.uint8) == ord("1") for shift in shifts]
    return np.array(digits, dtype=float).T


def least_servers(day: Day) -> Integers:
    """One wherever somebody arrives, and at a closing where nobody would give up."""
    least = (np.array(day.arrivals) > 0).astype(np.int64)
    if day.patience is None:
        least[closings(day)] = 1
    return least


def whole(numbers: ArrayLike) -> Integers:
    return np.asarray(np.rint(numbers), dtype=np.int64)


def staffed(day: Day, servers: Integers) -> Day:
    return replace(day, servers=servers.tolist())


def after_shrinkage(rostered: ArrayLike, shrinkage: float) -> Integers:
    return whole(np.floor((1 - shrinkage) * np.asarray(rostered) + _ROUNDING))


def before_shrinkage(servers: ArrayLike, shrinkage: float) -> Integers:
    """The fewest to roster for so many servers."""
    return whole(np.ceil((np.asarray(servers) - _ROUNDING) / (1 - shrinkage)))


@dataclass(frozen=True)
class Roster:
    """The shifts to choose from, as the search sees them."""

    on: Floats
    costs: Floats
    shrinkage: float = 0.0

    @classmethod
    def by_interval(cls, count: int) -> "Roster":
        """No shifts: a server can be had for any one interval."""
        return cls(np.eye(count), np.ones(count))

    @cached_property
    def is_by_interval(self) -> bool:
        return not self.shrinkage and np.array_equal(self.on, np.eye(len(self.on)))

    @cached_property
    def covered(self) -> NDArray[np.bool_]:
        return np.asarray(self.on.any(axis=1))

    def servers(self, counts: Integers) -> Integers:
        return after_shrinkage(self.on @ counts, self.shrinkage)

    def cost(self, counts: Integers) -> float:
        return float(self.costs @ counts)
