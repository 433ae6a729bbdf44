"""Timing, and the row that sets one of our figures beside a peer's."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


def cpu_seconds(work: Callable[[], object], *, budget: float = 0.5, least: int = 3) -> float:
    """The least CPU time of one call, warm, over `least` calls or `budget` seconds if longer."""
    work()
    times: list[float] = []
    while len(times) < least or sum(times) < budget:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def process_cost(program: str, *args: str | Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a new Python process, started here. Needs Linux."""
    # A child's ru_maxrss starts from its parent's, and its VmHWM does not.
    report = """
import time
print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    command = [sys.executable, "-c", program + report, *args]
    seconds, kibibytes = subprocess.check_output(command, cwd=Path(__file__).parent).split()[-2:]
    return float(seconds), int(kibibytes) * 1024 / 1e6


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
