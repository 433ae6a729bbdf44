"""The result of a day that was replicated."""

import math
from typing import Any

import numpy as np

from sojourn._core import simulation as _native
from sojourn._storage import State, stored
from sojourn._typing import Floats
from sojourn.model import Day
from sojourn.results import DayResult, DayTotals, Estimate

_ROWS = _native.BATCHES
_FIGURES = ("p_wait", "p_abandon", "p_block", "mean_wait", "utilization", "overtime")


def _reach(figure: float) -> float:
    """How far the 99% interval reaches; 0 for a share of nobody."""
    if not isinstance(figure, Estimate):
        return 0.0
    return max(abs(end - figure) for end in figure.interval(0.99))


@stored("simulation/day")
class SimulatedDay(DayResult):
    """A day, as simulated. `error` comes from the 99% intervals of the whole day's figures.

    Attributes
    ----------
    seed
        The seed that repeats this run.
    replications, customers
        How many days were counted, and the arrivals that they brought.
    """

    def __init__(
        self,
        day: Day,
        totals: DayTotals,
        *,
        waits: dict[str, Any],
        seed: int,
        replications: int,
        doubts: list[str],
        error: float = math.inf,
    ) -> None:
        super().__init__(day, totals, method="simulation", error=error)
        self.seed, self.replications, self._doubts = seed, replications, doubts
        self.customers = round(totals.arrivals.mean(axis=0).sum() * replications)
        # A day's count of waits in cell i, from edge i to the next, at a place in the totals.
        self._waits = waits

    def _state(self) -> State:
        own = {"seed": self.seed, "replications": self.replications, "doubts": self._doubts}
        base = {"day": self.day, "totals": self._totals, "error": self.error}
        return {**base, **own, "waits": self._waits}

    def _started_within(self, t: float) -> Floats:
        low, high = self._waits["edges"][:-1], self._waits["edges"][1:]
        inside = np.divide(t - low, high - low, out=1.0 * (t >= low), where=high > low).clip(0, 1)
        counts = inside[self._waits["cells"]] * self._waits["counts"]
        shape = self._totals.arrivals.shape
        sums = np.bincount(self._waits["places"], counts, math.prod(shape))
        return np.asarray(sums, float).reshape(shape)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain numbers, with their standard errors under "stderr"."""
        errors = {name: getattr(getattr(self, name), "stderr", math.nan) for name in _FIGURES}
        return {
            **super().to_dict(),
            "seed": self.seed,
            "customers": self.customers,
            "replications": self.replications,
            "stderr": {**errors, "intervals": self.intervals.stderr.to_dict()},
        }

    def _title(self) -> str:
        return f"{super()._title()}\n{self.replications:,} replications, seed {self.seed}"


def _widest_level(waits: dict[str, Any], arrivals: Floats) -> float:
    """The furthest that the 99% interval of the day's service level reaches, at any wait."""
    if not waits["cells"].size:
        return 0.0
    cells, rows = len(waits["edges"]), waits["places"] // arrivals.shape[1]
    counts = np.bincount(rows * cells + waits["cells"], waits["counts"], _ROWS * cells)
    within, offered = counts.reshape(_ROWS, cells).cumsum(axis=1), arrivals.sum(axis=1)
    surplus = within - np.outer(offered, within.sum(axis=0) / offered.sum())
    stderr = surplus.std(axis=0, ddof=1).max() / offered.mean() / math.sqrt(_ROWS)
    return _reach(Estimate(0, stderr, _ROWS - 1))


def simulated_day(
    day: Day, found: dict[str, Any], *, seed: int, replications: int, settled: bool
) -> tuple[SimulatedDay, bool]:
    """The result, and whether more replications would shrink its error as usual."""
    each = replications / _ROWS
    sums = found["sums"]
    sums["served"] = sums["arrivals"] - sums["blocked"] - sums["abandoned"]
    totals = DayTotals(**{name: values.reshape(_ROWS, -1) / each for name, values in sums.items()})
    waits = {name: found[name] for name in ("places", "cells", "edges")}
    waits["counts"] = found["counts"] / each
    result = SimulatedDay(day, totals, waits=waits, seed=seed, replications=replications, doubts=[])

    mean = result.mean_wait
    can_wait = day.capacity is None or day.capacity > min(day.servers or ())
    unseen = can_wait and mean == 0
    shares = (result.p_wait, result.p_abandon, result.p_block, result.utilization)
    relative = _reach(mean) / mean if mean > 0 else float(unseen)
    result.error = max(relative, _widest_level(waits, totals.arrivals), *map(_reach, shares))
    advice = f"raise customers to {10 * max(result.customers, 1):.1e} or more"
    if not settled:
        result._doubts.append(
            "the run is too short: this periodic day had not settled, so its intervals should not "
            f"be trusted; {advice}"
        )
    elif mean > 0 and getattr(mean, "stderr", 0) > 0.3 * mean:
        result._doubts.append(
            "the run is too short: it saw too few spells of waiting for their intervals to be "
            f"trusted; {advice}"
        )
    if result._doubts:
        result.error = max(result.error, 1.0)
    return result, not (result._doubts or unseen)
