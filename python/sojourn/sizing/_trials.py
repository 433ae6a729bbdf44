"""Solving the queue at each value tried, once, and judging the result within its error."""

import math
from dataclasses import dataclass, field
from typing import Any

from sojourn._errors import UnstableQueueError, hold_accuracy_warnings
from sojourn.model import Queue
from sojourn.results import Result
from sojourn.results._display import format_number
from sojourn.results._estimate import Estimate
from sojourn.sizing._target import Check, Condition, check, describe
from sojourn.sizing._variables import LimitKind, Vary, changed
from sojourn.solvers import solve

_LEVEL = 0.99


def measure(goals: tuple[Condition, ...], result: Result) -> tuple[Check, ...]:
    """As `check`, but where nobody is lost the utilization is the load, even if simulated."""
    lossless = result.queue.capacity is None and result.queue.patience is None
    return tuple(
        Check(each.condition, result.queue.load)
        if lossless and each.condition.name == "utilization"
        else each
        for each in check(goals, result)
    )


def _reach(figure: Estimate) -> float:
    return max(abs(end - figure) for end in figure.interval(_LEVEL))


def _uncertainty(each: Check, result: Result) -> float:
    """How far the true figure may be from the one achieved."""
    name, queue = each.condition.name, result.queue
    if name == "utilization" and queue.capacity is None and queue.patience is None:
        return 0
    if math.isinf(each.achieved):
        return 0
    if getattr(result, "_doubts", None):  # a simulation whose intervals cannot be trusted
        return result.error * (each.achieved if name == "mean_wait" and each.achieved else 1)
    parts = [each.achieved]
    if name == "sojourn" and each.condition.time is not None:
        parts = [result.sojourn.cdf(each.condition.time), result.p_block, result.p_abandon]
    if isinstance(parts[0], Estimate):
        return sum(_reach(part) for part in parts if isinstance(part, Estimate))
    if name == "mean_wait":
        return result.error * each.achieved if each.achieved else 0
    return result.error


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
            error = _uncertainty(each, self.result)
            ends = [each.condition.margin(each.achieved + sign * error) for sign in (-1, 1)]
            if max(ends) < 0:
                return []
            if min(ends) < 0:
                figure = f"{format_number(each.achieved)} +/- {error:.2g}"
                doubts.append(f"{each.condition.label} is {figure}")
        return doubts

    def misses(self) -> str:
        if self.result is None:
            return "the queue is overloaded"
        missed = (each for each in self.checks if not each.met)
        return " and ".join(
            f"{each.condition.label} is {format_number(each.achieved)}" for each in missed
        )


@dataclass
class Trials:
    """One sizing question. `solve` simulates from a fixed seed, so trials share random numbers."""

    queue: Queue
    goals: tuple[Condition, ...]
    vary: Vary
    kind: LimitKind
    options: dict[str, Any]
    _done: dict[float, Trial] = field(default_factory=dict)

    def at(self, value: float) -> Trial:
        if value not in self._done:
            self._done[value] = self._run(changed(self.queue, self.vary, value, self.kind))
        return self._done[value]

    def margin(self, value: float) -> float:
        return self.at(value).margin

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
        return Trial(result, checks, tuple(held))
