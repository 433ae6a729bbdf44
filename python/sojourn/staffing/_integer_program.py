"""The integer programs that choose how many of each shift, solved by HiGHS."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np
from scipy import optimize, sparse

from sojourn._typing import Floats
from sojourn.staffing._demands import AMPLE, Demands
from sojourn.staffing._shifts import Integers, Roster, before_shrinkage, whole
from sojourn.staffing._trials import Tangents, Trial

_T = TypeVar("_T")

# Nodes, not seconds, limit the work, so that a plan does not depend on the machine.
_COVER = {"node_limit": 200, "mip_rel_gap": 0}
_CUTS = {"node_limit": 30, "mip_rel_gap": 2e-3}
_SLIGHT = 1e-3  # of the largest coefficient in a row


def _interruptibly(work: Callable[[], _T]) -> _T:
    """HiGHS does not look for Ctrl-C, so it runs on a thread that can be left behind."""
    outcome: Future[_T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return outcome.result()


def _minimize(costs: Floats, **program: Any) -> Floats | None:
    found: Floats | None = _interruptibly(lambda: optimize.milp(costs, **program)).x
    return found


def cover(roster: Roster, servers: Integers) -> Integers:
    """The cheapest counts that give at least these servers, wherever a shift can."""
    if roster.is_by_interval:
        return servers
    needed = before_shrinkage(servers, roster.shrinkage) * roster.covered
    found = _minimize(
        roster.costs / roster.costs.min(),
        constraints=optimize.LinearConstraint(sparse.csr_array(roster.on), lb=needed),
        integrality=np.ones(len(roster.costs)),
        options=dict(_COVER),
    )
    if found is None:  # Within its nodes HiGHS has always found some cover, but it need not.
        return whole((roster.on * needed[:, np.newaxis]).max(axis=0))
    return whole(found)


class CutProgram:
    """The cheapest counts whose servers meet the demands, as far as tangents to them can tell.

    Its variables are the counts, the servers, and each interval's surplus for a whole-day demand.
    """

    def __init__(self, roster: Roster, demands: Demands, least: Integers) -> None:
        self._roster, self._demands, self._least = roster, demands, least
        self._tangents: list[Tangents] = []
        self._known: list[Trial] = []

    def add(self, tangents: Tangents) -> None:
        self._tangents.append(tangents)
        self.allow(tangents.at)

    def allow(self, trial: Trial) -> None:
        """The figures are only roughly concave, so tangents are lifted to lie above this trial."""
        self._known.append(trial)

    def _cuts(self, tangents: Tangents) -> tuple[Any, Floats]:
        """The rows, over the servers and the surplus, and their lower bounds."""
        at, rows = tangents.at, ~self._demands.whole_day & (tangents.at.margins < AMPLE / 2)
        slopes = np.vstack([tangents.margins[rows], tangents.surplus.reshape(-1, len(at.servers))])
        slopes[np.abs(slopes) < _SLIGHT * np.abs(slopes).max(axis=1, keepdims=True)] = 0
        # A margin matters only as far as 0.
        heights = [
            np.append(np.where(known.margins >= 0, 0, -np.inf)[rows], known.surplus)
            - slopes @ known.servers
            for known in self._known
        ]
        heights.append(np.append(at.margins[rows], at.surplus) - slopes @ at.servers)
        surplus = np.eye(len(slopes), len(at.surplus), -rows.sum())
        return sparse.csr_array(np.hstack([slopes, -surplus])), -np.max(heights, axis=0)

    def solve(self, *, whole_counts: bool) -> tuple[Floats, Floats] | None:
        """The counts and the servers."""
        roster, count = self._roster, len(self._least)
        shifts, most = len(roster.costs), self._demands.most_surplus()
        cuts, bounds = zip(*map(self._cuts, self._tangents), strict=True)
        if len(most):
            sums = self._demands.sums_of_days()
            cuts += (sparse.csr_array(np.hstack([np.zeros((len(sums), count)), sums])),)
            bounds += (np.zeros(len(sums)),)
        supply = [(1 - roster.shrinkage) * roster.on, -np.eye(count, count + len(most))]
        blocks: Any = [[*map(sparse.csr_array, supply)], *([None, each] for each in cuts)]
        low = np.concatenate([np.zeros(count), *bounds])
        high = np.full(len(low), np.inf)
        high[:count] = 0.999 if roster.shrinkage else 0  # what rounding down may lose

        def joined(counts: Any, servers: Any, surplus: Any) -> Floats:
            parts = zip((counts, servers, surplus), (shifts, count, len(most)), strict=True)
            return np.concatenate([np.broadcast_to(part, n) for part, n in parts], dtype=float)

        found = _minimize(
            joined(roster.costs / roster.costs.min(), 0, 0),
            constraints=optimize.LinearConstraint(sparse.bmat(blocks), low, high),
            integrality=joined(1, roster.shrinkage > 0, 0) * whole_counts,
            bounds=optimize.Bounds(joined(0, self._least, -np.inf), joined(np.inf, np.inf, most)),
            options=dict(_CUTS),
        )
        return None if found is None else (found[:shifts], found[shifts : shifts + count])
