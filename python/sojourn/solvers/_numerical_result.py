"""What the numerical routes share."""

import math

import numpy as np

from sojourn._errors import warn_accuracy
from sojourn._typing import Floats
from sojourn.laws import Counts, Distribution, Law, PhaseType, structure
from sojourn.model import ANY_LAWS, Queue, unsupported
from sojourn.residual import idle_period
from sojourn.results import Result
from sojourn.solvers._wiener_hopf import solve_single_server

DEFAULT_TOL = 1e-6
# Relative errors, before `sensitivity` magnifies them: of a few operations, and of an integral.
ROUNDING = 2e-15
QUADRATURE = 2e-13


class OutOfReachError(ValueError):
    """A route found, once under way, that the queue is past its limits."""


class NumericalResult(Result):
    """A result whose counts follow from the probabilities of the numbers present."""

    # What `solve` was asked for; it governs the fields that are computed on first use.
    _tol = DEFAULT_TOL

    def __init__(
        self,
        queue: Queue,
        *,
        method: str,
        error: float,
        p_wait: float,
        p_abandon: float = 0.0,
        p_block: float = 0.0,
        served: float = 1.0,
    ) -> None:
        """`served` is the share of arrivals served, which in overload subtraction would lose."""
        super().__init__(
            queue,
            method=method,
            error=float(error),
            p_wait=min(float(p_wait), 1.0),
            p_abandon=min(float(p_abandon), 1.0),
            p_block=min(float(p_block), 1.0),
        )
        self._share_served = min(float(served), 1.0)

    @property
    def _served(self) -> float:
        return self._share_served

    def _present(self) -> tuple[Floats, float]:
        """The first probabilities of the number present, and the ratio of the geometric rest."""
        raise NotImplementedError

    def _in_system(self) -> Distribution:
        return Counts(*self._present())

    def _in_queue(self) -> Distribution:
        pmf, ratio = self._present()
        first = self.queue.servers + 1
        pmf = np.append(pmf, pmf[-1] * ratio ** np.arange(1, max(2, first + 2 - len(pmf))))
        return Counts(np.append(pmf[:first].sum(), pmf[first:]), ratio)

    def _idle(self) -> Distribution:
        queue = self.queue
        if unsupported(queue, ANY_LAWS):
            return super()._idle()
        gap = queue.interarrival
        if structure.exponential_rate(gap) is not None:
            return gap
        if structure.exponential_rate(queue.service) is not None:
            return idle_period(queue)
        stay = self.sojourn
        if structure.phase_count(gap) and isinstance(stay, Law) and structure.phase_count(stay):
            return _what_outlasts(gap, stay)
        result = solve_single_server(queue, min(max(self.error, 1e-10), self._tol))
        if result.error > max(self.error, 1e-10):
            warn_accuracy(f"idle has an error of {result.error:.1e}, not {self.error:.1e}")
        return result.idle


def _what_outlasts(gap: Law, stay: Law) -> PhaseType:
    """What is left of a gap that outlasts a sojourn: its phases run on from where they were."""
    from scipy.linalg import solve_sylvester

    (alpha, moves), (start, staying) = structure.phase_type(gap), structure.phase_type(stay)
    together = solve_sylvester(staying.T, moves, -np.outer(start, alpha))
    phases = np.maximum(-staying.sum(axis=1) @ together, 0)
    return PhaseType(phases / phases.sum(), moves)


def sensitivity(queue: Queue) -> float:
    """About how much a relative error in the load is magnified in the answers."""
    slack = abs(1 - queue.load)
    room = math.inf if queue.capacity is None else queue.capacity - queue.servers + 1
    return 1 + math.sqrt(queue.servers) + min(room, 1 / slack if slack else math.inf)
