from collections.abc import Callable, Sequence
from typing import Any

from sojourn._core.simulation import Histogram, Record, _Figure, _Plan
from sojourn._typing import Floats

class _Runs:
    def __init__(self, description: dict[str, Any], seed: int, /) -> None: ...
    def plan(self, customers: int, warmup: int | None, round: int, /) -> _Plan: ...
    def run(
        self,
        plan: _Plan,
        threads: int,
        progress: Callable[[int], object] | None,
        stream: int | None,
        /,
    ) -> Record: ...

class SystemSimulator(_Runs):
    def summarize(self, record: Record, group: int, settled: bool, /) -> dict[str, Any] | None: ...
    def infinite_from(self, group: int, /) -> dict[str, float]: ...
    def presence(
        self, plans: Sequence[_Plan], group: int, threads: int, grain: float, /
    ) -> tuple[Histogram, Histogram]: ...

class DaySimulator(_Runs):
    def totals(self, record: Record, /) -> dict[str, Any]: ...

def overflow(
    description: dict[str, Any], seed: int, customers: int, /
) -> tuple[_Figure, _Figure, Floats, list[str]]: ...
