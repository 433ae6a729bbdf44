"""GI/D/c: servers finish in the order they start, so each one takes every c-th arrival."""

import numpy as np

from sojourn.laws import Distribution
from sojourn.model import Queue
from sojourn.results import Result
from sojourn.solvers._little import number_present
from sojourn.solvers._single_server import solve_single_server
from sojourn.solvers._solved import Solved
from sojourn.solvers._sums import exact_sum, tabulated_sum


def _reach(queue: Queue) -> tuple[float, float]:
    """A time that no sojourn passes (Lundberg), and a bound on the chance to wait (Chernoff)."""
    duration = queue.service.mean()
    rates = queue.servers / duration * 2.0 ** np.arange(-24, 13)
    transform = np.maximum(queue.interarrival.lst(rates), 1e-300)
    logs = queue.servers * np.log(transform) + rates * duration
    safe = rates[logs < 0]
    return duration + 35 / (safe[-1] if safe.size else rates[0]), float(np.exp(min(logs.min(), 0)))


def _distance(a: Result, b: Result) -> float:
    """How far two answers are apart, measured as `error` is."""
    times = np.append(0, a.wait.isf(a.p_wait * np.linspace(0.02, 0.98, 9)))
    means = a.wait.mean(), b.wait.mean()
    in_mean = abs(means[0] - means[1]) / max(means) if max(means) else 0.0
    return max(in_mean, float(np.abs(a.wait.sf(times) - b.wait.sf(times)).max()))


class ConstantService(Solved):
    def __init__(self, queue: Queue, tol: float) -> None:
        law, count = queue.interarrival, queue.servers
        total = exact_sum(law, count)
        if total is None:
            reach, chance = _reach(queue)
            total = exact_sum(law, count, reach)
        if total is not None:
            one = solve_single_server(Queue(total, queue.service), tol)
            error = one.error
        else:
            inner = max(tol / 10 * (1 - queue.load) * chance, 1e-13)
            total, rougher, missed = tabulated_sum(law, count, reach, inner)
            one = solve_single_server(Queue(total, queue.service), tol / 4)
            other = solve_single_server(Queue(rougher, queue.service), tol / 4)
            error = one.error + missed + 2 * _distance(one, other)
        self._one = one
        super().__init__(queue, method="GI/D/c", error=error, p_wait=one.p_wait)

    def _wait(self) -> Distribution:
        return self._one.wait

    def _sojourn(self) -> Distribution:
        return self._one.sojourn

    def _in_system(self) -> Distribution:
        return number_present(self.sojourn, self.queue.interarrival, self._tol)

    def _in_queue(self) -> Distribution:
        return number_present(self.wait, self.queue.interarrival, self._tol)
