"""Solving the queue at each value tried, once, and judging the result within its error."""

import math
from dataclasses import dataclass, field
from typing import Any

from sojourn._errors import UnstableQueueError, hold_accuracy_warnings
from sojourn.model import Queue
from sojourn.results import Estimate, Result
from sojourn.simulation import doubts_about
from sojourn.sizing._jumps import Grid
from sojourn.sizing._target import Check, Condition, check, describe
from sojourn.sizing._variables import LimitKind, Vary, changed
from sojourn.solvers import solve

_LEVEL = 0.99
_WIDEST_TOL = 2e-3


def is_lossless(queue: Queue) -> bool:
    return queue.capacity is None and queue.patience is None


def measure(goals: tuple[Condition, ...], result: Result) -> tuple[Check, ...]:
    """As `check`, but where nobody is lost the utilization is the load, even if simulated."""
    return tuple(
        Check(each.condition, result.queue.load)
        if is_lossless(result.queue) and each.condition.name == "utilization"
        else each
        for each in check(goals, result)
    )


def _bounds(each: Check, result: Result) -> tuple[float, float]:
    """The least and the most that the true figure may be."""
    goal, achieved = each.condition, each.achieved
    if math.isinf(achieved) or (goal.name == "utilization" and is_lossless(result.queue)):
        return achieved, achieved
    if goal.name == "mean_wait" and achieved:
        return achieved / (1 + result.error), achieved * (1 + result.error)
    if result.method != "simulation":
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

    result: Result | None
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def margin(self) -> float:
        return min((each.margin for each in self.checks), default=-math.inf)

    def doubts(self) -> list[str]:
        """The figures whose error leaves it open whether the target is met; none if it is clear."""
        if self.result is None:
            return []
        doubts = []
        for each in self.checks:
            low, high = _bounds(each, self.result)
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

    queue: Queue
    goals: tuple[Condition, ...]
    vary: Vary
    kind: LimitKind
    options: dict[str, Any]
    grid: Grid | None = None
    eased: bool = False
    """Whether `tol` is the search's own choice, which it widens on finding it out of reach."""
    _done: dict[float, Trial] = field(default_factory=dict)

    def at(self, value: float) -> Trial:
        if value not in self._done:
            self._done[value] = self._run(changed(self.queue, self.vary, value, self.kind))
        return self._done[value]

    def margin(self, value: float) -> float:
        return self.at(value).margin

    def beside(self, value: float, ratio: float) -> float:
        """The value `ratio` times this one or, on a grid, the simplest that is nearly as far."""
        if self.grid is None:
            return value * ratio
        return self.grid.between(value * ratio**0.6, value * ratio)

    def unreachable(self, reason: str) -> ValueError:
        return ValueError(
            f"the target ({describe(self.goals)}) cannot be met by varying {self.vary}: {reason}"
        )

    def _run(self, queue: Queue) -> Trial:
        with hold_accuracy_warnings() as held:
            try:
                result = solve(queue, **self.options)
            except UnstableQueueError:
                return Trial(None)
            checks = measure(self.goals, result)
        if self.eased and result.error > self.options["tol"]:
            self.options["tol"] = min(3 * result.error, _WIDEST_TOL)
        return Trial(result, checks, tuple(held))
