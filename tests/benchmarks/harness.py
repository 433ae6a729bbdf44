"""Timing, and the row that sets one of our figures beside a peer's."""

import time
from collections.abc import Callable
from dataclasses import dataclass


def cpu_seconds(work: Callable[[], object], *, budget: float = 0.5, least: int = 3) -> float:
    """The least CPU time of one call, warm, over `least` calls or `budget` seconds if longer."""
    work()
    times: list[float] = []
    while len(times) < least or sum(times) < budget:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@dataclass(frozen=True)
class Row:
    """Two costs in one unit. The target is met when theirs / ours is at least `target`."""

    case: str
    ours: float
    peer: str
    theirs: float
    target: float | None = None
    unit: str = "s"
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    def __str__(self) -> str:
        verdict = ""
        if self.target is not None:
            verdict = (
                f"target {self.target:.3g}x {'met' if self.ratio >= self.target else 'MISSED'}"
            )
        ours, theirs = (f"{cost:.3g} {self.unit}" for cost in (self.ours, self.theirs))
        return (
            f"{self.case:<44}{ours:>12}  {self.peer:<26}{theirs:>12}{self.ratio:>9.2f}x  "
            f"{verdict}  {self.note}"
        ).rstrip()
