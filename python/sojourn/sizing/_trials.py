"""Solving the queue at each value tried, once, and judging the result within its error."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sojourn._errors import UnstableQueueError, hold_accuracy_warnings
from sojourn.model import ClosedQueue, Line, require_steady_state
from sojourn.results import Estimate, Result, known_times
from sojourn.simulation import doubts_about, simulate_quietly
from sojourn.sizing._jumps import Grid
from sojourn.sizing._target import Check, Condition, check, describe, require_reachable
from sojourn.sizing._variables import LimitKind, Vary, changed, parts_of
from sojourn.solvers import solve

_LEVEL = 0.99
_WIDEST_TOL = 2e-3
_ROUGH_CUSTOMERS = 300_000
_WIDENED = 1.5


class Answer(NamedTuple):
    """The value found, the value solved for it, and the value one step short, if there is one."""

    value: Any
    solved: Any
    short: Any
    notes: tuple[str, ...] = ()


def is_lossless(queue: Line) -> bool:
    return queue.capacity is None and queue.patience is None


def _is_the_load(goal: Condition, result: Result) -> bool:
    queue = goal.about(result).queue
    return goal.name == "utilization" and is_lossless(queue) and not isinstance(queue, ClosedQueue)


def is_simulated(goal: Condition, result: Result) -> bool:
    part = goal.about(result)
    timed = goal.time is not None
    return bool(part.method == "simulation" or (timed and goal.name not in known_times(part)))


def measure(goals: tuple[Condition, ...], result: Result) -> tuple[Check, ...]:
    """As `check`, but where nobody is lost the utilization is the load, even if simulated.

    That of a network is the load of its bottleneck.
    """
    return tuple(
        Check(each.condition, each.condition.about(result).queue.load)
        if _is_the_load(each.condition, result)
        else each
        for each in check(goals, result)
    )


def _bounds(each: Check, whole: Result) -> tuple[float, float]:
    """The least and the most that the true figure may be."""
    goal, achieved = each.condition, each.achieved
    result = goal.about(whole)
    known = isinstance(achieved, Estimate) and goal.name == "mean_wait" and not achieved.stderr
    if math.isinf(achieved) or _is_the_load(goal, whole) or (known and achieved):
        return achieved, achieved
    if goal.name == "mean_wait" and achieved:
        # A network's error is about its mean sojourn time, so the wait's own interval may be wider.
        low, high = achieved.interval(_LEVEL) if isinstance(achieved, Estimate) else (achieved,) * 2
        return min(low, achieved / (1 + result.error)), max(high, achieved * (1 + result.error))
    if not is_simulated(goal, whole):
        reach = 0 if goal.name == "mean_wait" else result.error
        return achieved - reach, achieved + reach
    # A simulation's `error` is mostly that of the mean wait; a share has a closer interval.
    parts = [achieved]
    if goal.name == "sojourn" and goal.time is not None:
        parts = [result.sojourn.cdf(goal.time), result.p_block, result.p_abandon]
    reach = sum(
        max(abs(end - part) for end in part.interval(_LEVEL))
        for part in parts
        if isinstance(part, Estimate)
    )
    if doubts_about(result):
        reach *= 2
    return max(0, achieved - reach), achieved + reach


@dataclass(frozen=True)
class Trial:
    """One value's result (None if overloaded), and the warnings held back while solving it."""

    result: Any
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def margin(self) -> float:
        return min((each.margin for each in self.checks), default=-math.inf)

    def doubts(self, *, widened: bool = False) -> list[str]:
        """The figures whose error leaves it open whether the target is met; none if it is clear."""
        if self.result is None:
            return []
        doubts = []
        for each in self.checks:
            low, high = _bounds(each, self.result)
            if widened:
                low, high = (end + (_WIDENED - 1) * (end - each.achieved) for end in (low, high))
            ends = [each.condition.margin(low), each.condition.margin(high)]
            if max(ends) < 0:
                return []
            if min(ends) < 0:
                figure = f"{each.shown} +/- {high - each.achieved:.2g}"
                doubts.append(f"{each.condition.label} is {figure}")
        return doubts

    def misses(self) -> str:
        if self.result is None:
            return "the queue is overloaded"
        missed = (each for each in self.checks if not each.met)
        return " and ".join(f"{each.condition.label} is {each.shown}" for each in missed)


@dataclass
class Trials:
    """One sizing question. `solve` simulates from a fixed seed, so trials share random numbers."""

    queue: Any
    goals: tuple[Condition, ...]
    vary: Vary
    kind: LimitKind
    options: dict[str, Any]
    station: str | None = None
    grid: Grid | None = None
    eased: bool = False
    """Whether `tol` is the search's own choice, which it widens on finding it out of reach."""
    _done: dict[Any, Trial] = field(default_factory=dict)
    _rough: dict[Any, Trial] = field(default_factory=dict)

    @property
    def line(self) -> Any:
        """What is varied: the model, or one station of it."""
        return self.queue if self.station is None else self.queue.parts[self.station]

    def model(self, value: Any) -> Any:
        return changed(self.queue, self.vary, value, self.kind, self.station)

    def at(self, value: Any) -> Trial:
        if value not in self._done:
            self._done[value] = self._run(self.model(value))
        return self._done[value]

    def roughly(self, value: Any) -> Trial:
        """A short simulation, to steer a search that has many values to try."""
        if value not in self._rough:
            try:
                require_steady_state(model := self.model(value))
            except UnstableQueueError:
                return Trial(None)
            result = simulate_quietly(model, precision=0, most=_ROUGH_CUSTOMERS, seed=0)
            self._rough[value] = Trial(result, measure(self.goals, result))
        return self._rough[value]

    def closest(self, value: Any) -> Trial:
        """The full trial if there has been one, or else a rough one."""
        return self._done.get(value) or self.roughly(value)

    def require_reachable(self) -> None:
        """Raise ValueError if the service times miss a condition even when nobody waits."""
        for goal in self.goals:
            line = self.queue if goal.part is None else parts_of(self.queue)[goal.part]
            if hasattr(line, "service"):
                require_reachable([goal], line.service)

    def margin(self, value: Any) -> float:
        return self.at(value).margin

    def beside(self, value: float, ratio: float) -> float:
        """The value `ratio` times this one or, on a grid, the simplest that is nearly as far."""
        if self.grid is None:
            return value * ratio
        return self.grid.between(value * ratio**0.6, value * ratio)

    def unreachable(self, reason: str) -> ValueError:
        where = f" at {self.station!r}" if self.station else ""
        return ValueError(
            f"the target ({describe(self.goals)}) cannot be met by varying {self.vary}{where}: "
            f"{reason}"
        )

    def _run(self, queue: Any) -> Trial:
        with hold_accuracy_warnings() as held:
            try:
                result = solve(queue, **self.options)
            except UnstableQueueError:
                return Trial(None)
            checks = measure(self.goals, result)
        if self.eased and result.error > self.options["tol"]:
            self.options["tol"] = min(3 * result.error, _WIDEST_TOL)
        return Trial(result, checks, tuple(held))
