"""GI/D/c: servers finish in the order they start, so each one takes every c-th arrival."""

import numpy as np

from sojourn.laws import Distribution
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


class ConstantServiceResult(NumericalResult):
    def __init__(self, queue: Queue, tol: float) -> None:
        terms = queue.interarrival, queue.servers, queue.service.mean()
        if (exact := closed_form_sum(*terms)) is not None:
            sums, error = [exact], 0.0
        else:
            sums, error = GapSum(*terms).laws(tol / 50 * (1 - queue.load))
        share = tol / len(sums) ** 2
        one, *rougher = (solve_single_server(Queue(law, queue.service), share) for law in sums)
        error += one.error + sum(2 * _distance(one, other) for other in rougher)
        self._one = one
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
