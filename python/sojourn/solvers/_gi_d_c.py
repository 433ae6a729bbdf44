"""GI/D/c: servers finish in the order they start, so each one takes every c-th arrival."""

import numpy as np

from sojourn.laws import Distribution, Law
from sojourn.model import Queue
from sojourn.results import Result
from sojourn.solvers._gap_sums import GapSum, closed_form_sum
from sojourn.solvers._littles_law import number_present
from sojourn.solvers._numerical_result import NumericalResult
from sojourn.solvers._wiener_hopf import solve_single_server


def _distance(a: Result, b: Result) -> float:
    """How far two answers are apart, measured as `error` is."""
    times = np.append(0, a.wait.isf(a.p_wait * np.linspace(0.02, 0.98, 9)))
    means = a.wait.mean(), b.wait.mean()
    in_mean = abs(means[0] - means[1]) / max(means) if max(means) else 0.0
    return max(in_mean, float(np.abs(a.wait.sf(times) - b.wait.sf(times)).max()))


def _sum_of_gaps(queue: Queue, tol: float) -> tuple[Law, float]:
    """The time between one server's arrivals, and the error that it brings to the wait."""
    terms = queue.interarrival, queue.servers, queue.service.mean()
    if (exact := closed_form_sum(*terms)) is not None:
        return exact, 0.0
    gaps = GapSum(*terms)
    for most_cells in (2**14, 2**19):
        law, rougher, error, final = gaps.approximation(tol / 50 * (1 - queue.load), most_cells)
        if rougher is None:
            return law, error
        # On the same lattices two answers share their errors, so loose ones show the difference.
        # Now and then a pair stops on different lattices, and then a second pair is tried.
        for loose in (min(100 * tol, 1e-4), min(7 * tol, 7e-6)):
            answers = (solve_single_server(Queue(x, queue.service), loose) for x in (law, rougher))
            if (moved := 2 * _distance(*answers)) < max(tol / 4, error):
                break
        if final or error + moved < tol / 4:
            break
    return law, error + moved


class ConstantServiceResult(NumericalResult):
    def __init__(self, queue: Queue, tol: float) -> None:
        gaps, error = _sum_of_gaps(queue, tol)
        self._one = one = solve_single_server(Queue(gaps, queue.service), max(tol - error, tol / 2))
        error += one.error
        super().__init__(queue, method="GI/D/c", error=error, p_wait=one.p_wait)

    def _wait(self) -> Distribution:
        return self._one.wait

    def _sojourn(self) -> Distribution:
        return self._one.sojourn

    def _count(self, time: Distribution) -> Distribution:
        return number_present(time, self.queue.interarrival, self.error / 2, self.queue.service)

    def _in_system(self) -> Distribution:
        return self._count(self.sojourn)

    def _in_queue(self) -> Distribution:
        return self._count(self.wait)
