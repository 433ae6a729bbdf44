"""The figures of a day, by interval and in all, whether solved or simulated."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sojourn import _checks
from sojourn._storage import State, stored
from sojourn._typing import Floats
from sojourn.model import Day, interval_labels
from sojourn.results._day_plot import DayPlot
from sojourn.results._display import Tabular, format_number
from sojourn.results._estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fraction: TypeAlias = tuple[Floats, Floats]

_SHARES = ("service_level", "p_wait", "p_abandon", "p_block", "utilization")
_OF_THE_DAY = ("p_wait", "p_abandon", "p_block", "mean_wait", "utilization", "overtime")
_BY_INTERVAL = (*_OF_THE_DAY, "present", "waiting")


@stored("results/day-totals")
class DayTotals(NamedTuple):
    """What one day adds up to. Every figure is a ratio of these.

    Each array has a column for each interval. An exact result has one row, of expectations. A
    simulated one has a row for each replication, or for each mean of equally many. A customer
    counts in the interval of arrival.
    """

    arrivals: Floats
    blocked: Floats
    delayed: Floats  # admitted, and could not start at once
    abandoned: Floats  # gave up before a first start
    served: Floats
    wait: Floats  # the sum over those served
    busy: Floats  # server time, on duty
    overtime: Floats  # server time, of those who have gone off duty
    present: Floats  # at the interval's end
    waiting: Floats

    @classmethod
    def joined(cls, days: Iterable["DayTotals"]) -> "DayTotals":
        """The totals of several days, one after another."""
        return cls(*map(np.hstack, zip(*days, strict=True)))

    def fraction(self, name: str, on_duty: Floats) -> Fraction:
        """The two totals whose ratio is a figure. `on_duty` is each interval's server time."""
        match name:
            case "p_wait":
                return self.delayed, self.served + self.abandoned
            case "p_abandon":
                return self.abandoned, self.served + self.abandoned
            case "p_block":
                return self.blocked, self.arrivals
            case "mean_wait":
                return self.wait, self.served
            case "utilization":
                return self.busy, np.broadcast_to(on_duty, self.busy.shape)
        return getattr(self, name), np.ones_like(self.arrivals)


def _ratio(top: Floats, bottom: Floats, most: float) -> tuple[Floats, Floats]:
    """The ratio of the sums of each column, and its standard error; NaN for a share of nobody."""
    rows = len(top)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = top.sum(axis=0) / np.where(bottom.any(axis=0), bottom.sum(axis=0), np.nan)
        spread = ((top - ratio * bottom) ** 2).sum(axis=0) / (rows - 1) if rows > 1 else 0 * ratio
        return np.clip(ratio, 0, most), np.sqrt(spread / rows) / bottom.mean(axis=0)


def _most(name: str) -> float:
    return 1.0 if name in _SHARES else math.inf


class Intervals:
    """The figures of each interval, as arrays. A share of nobody is NaN.

    Attributes
    ----------
    p_wait, p_abandon, p_block, mean_wait, utilization, overtime
        As for the day. A customer belongs to the interval of arrival.
    present, waiting
        The mean numbers at the interval's end, before the servers change.
    """

    p_wait: Floats
    p_abandon: Floats
    p_block: Floats
    mean_wait: Floats
    utilization: Floats
    overtime: Floats
    present: Floats
    waiting: Floats

    def __init__(self, result: "DayResult", *, errors: bool = False) -> None:
        self._result, self._errors = result, errors
        for name in _BY_INTERVAL:
            setattr(self, name, self._column(name))

    def _column(self, name: str, t: float = 0.0) -> Floats:
        return _ratio(*self._result._fraction(name, t), _most(name))[self._errors]

    def service_level(self, t: float) -> Floats:
        """The share of each interval's arrivals who start service within t."""
        return self._column("service_level", t)

    @property
    def stderr(self) -> "Intervals":
        """The standard errors of these figures, under the same names; 0 unless simulated."""
        return Intervals(self._result, errors=True)

    def to_dict(self) -> dict[str, list[float]]:
        """Each figure, as a list."""
        return {name: getattr(self, name).tolist() for name in _BY_INTERVAL}

    def __reduce__(self) -> tuple[Any, ...]:
        if self._errors:
            return getattr, (self._result.intervals, "stderr")
        return getattr, (self._result, "intervals")

    def __repr__(self) -> str:
        return f"Intervals(service_level(t), {', '.join(_BY_INTERVAL)})"


class DayResult(Tabular, ABC):
    """How a day goes. The figures of a simulated one are `Estimate`s.

    Attributes
    ----------
    day, method
        The day that was asked about, and the route taken.
    error
        A bound on the error of the day's shares (absolute) and mean wait (relative).
    intervals
        The same figures for each interval, as arrays, with `present` and `waiting`.
    p_wait, p_abandon
        The share of admitted arrivals who cannot start at once; who give up.
    p_block
        The share of arrivals refused.
    mean_wait
        Until the first start, of those who are served.
    utilization
        The share of time on duty that servers are busy.
    overtime
        The server time worked after going off duty.
    """

    p_wait: float
    p_abandon: float
    p_block: float
    mean_wait: float
    utilization: float
    overtime: float

    def __init__(self, day: Day, totals: DayTotals, *, method: str, error: float) -> None:
        self.day, self.method, self.error = day, method, error
        self._totals = totals
        self.intervals = Intervals(self)
        for name in _OF_THE_DAY:
            setattr(self, name, self._of_the_day(name))

    @abstractmethod
    def _started_within(self, t: float) -> Floats:
        """How many arrivals start within t, in the rows and columns of the totals."""

    def _advice(self) -> str:
        """What to tell a user whose tolerance was not met."""
        return "ask for a larger tol if that is enough"

    def _state(self) -> State:
        return {"day": self.day, "totals": self._totals, "method": self.method, "error": self.error}

    def _fraction(self, name: str, t: float) -> Fraction:
        if name == "service_level":
            return self._started_within(_checks.non_negative("t", t)), self._totals.arrivals
        return self._totals.fraction(name, np.array(self.day.servers) * self.day.interval)

    def _of_the_day(self, name: str, t: float = 0.0) -> float:
        top, bottom = (each.sum(axis=1, keepdims=True) for each in self._fraction(name, t))
        if name == "overtime":
            bottom = np.ones_like(top)
        value, stderr = (float(each[0]) for each in _ratio(top, bottom, _most(name)))
        if len(top) == 1 or math.isnan(value):
            return value
        return Estimate(value, stderr, len(top) - 1, (0, _most(name)))

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all the day's arrivals who start service within t."""
        if np.ndim(t):
            return np.array([self.service_level(each) for each in np.asarray(t)])
        return self._of_the_day("service_level", np.asarray(t).item())

    def plot(self, ax: "Axes | None" = None, *, wait: float = 0.0) -> "Axes":
        """Draw the work that arrives, the servers, and the share who start within `wait`."""
        picture = DayPlot(self.day, ax)
        picture.add_figure(self.intervals.service_level(wait), f"within {wait:g}", share=True)
        return picture.finish(interval_labels(self.day))

    def to_dict(self) -> dict[str, Any]:
        """The figures of the day and of its intervals, as plain numbers."""
        return {
            "method": self.method,
            "error": float(self.error),
            **{name: float(getattr(self, name)) for name in _OF_THE_DAY},
            "intervals": {
                "arrivals": list(self.day.arrivals),
                "servers": list(self.day.servers or ()),
                **self.intervals.to_dict(),
            },
        }

    def _title(self) -> str:
        return (
            f"{sum(self.day.arrivals):.6g} arrivals in {len(self.day.arrivals)} intervals of "
            f"{self.day.interval:g} (method {self.method}, error {self.error:.1e})"
        )

    def _tables(self) -> list[list[list[str]]]:
        day = self.day
        absent = {"p_abandon": day.patience is None, "p_block": day.capacity is None}
        names = [name for name in _OF_THE_DAY if not absent.get(name)]

        def cells(values: Iterable[float]) -> list[str]:
            return ["-" if math.isnan(value) else format_number(value) for value in values]

        columns = [day.arrivals, day.servers or (), *(getattr(self.intervals, n) for n in names)]
        labels = interval_labels(day)
        whole = [sum(day.arrivals), math.nan, *(getattr(self, name) for name in names)]
        return [
            [
                ["from", "arrivals", "servers", *names],
                *([label, *cells(row)] for label, *row in zip(labels, *columns, strict=True)),
                ["the day", *cells(whole)],
            ]
        ]


def fraction_of(result: DayResult, name: str, t: float = 0.0) -> Fraction:
    """The two totals whose ratio is a figure of each interval; t is that of a service level."""
    return result._fraction(name, t)
