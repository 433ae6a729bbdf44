"""The chain of modes as a route, and its rivals: the exact chain, and a simulation."""

import math
from contextlib import suppress

from sojourn._errors import hold_accuracy_warnings, warn_accuracy
from sojourn.model import Queue
from sojourn.results import Result
from sojourn.solvers._gi_g_c._ladder import DEFAULT_AIM
from sojourn.solvers._gi_g_c._result import ManyServersResult
from sojourn.solvers._numerical_result import DEFAULT_TOL, OutOfReachError
from sojourn.solvers._ph_ph_c import PhaseTypeResult, has_exact_chain
from sojourn.solvers._simulation import CUSTOMERS, MOST_CUSTOMERS, solve_by_simulation

_RIVAL_STATES = 240  # With more, the exact chain may as well be solved.


def _warned(result: Result, tol: float | None) -> Result:
    if tol is not None and not result.error <= tol:
        warn_accuracy(
            f"method {result.method!r} reached an error of {result.error:.1e}, not tol={tol:g}; "
            "ask for a larger tol if that is enough"
        )
    return result


def solve_by_modes(queue: Queue, tol: float | None) -> Result:
    """For a user who names the route."""
    return _warned(ManyServersResult(queue, tol), tol)


def _or_simulated(result: Result, tol: float | None) -> Result:
    """The simulation instead, if its error is smaller. It is run only if it may be."""
    most = CUSTOMERS if tol is None else MOST_CUSTOMERS
    # Even independent waits would leave their mean this uncertain.
    waiting = most * min(1, result.p_wait * (1 + result.error))
    if result.error <= (tol or DEFAULT_AIM) or result.error**2 * waiting < 4:
        return result
    rivals = [result, solve_by_simulation(result.queue, None)]
    hoped = rivals[1].error * math.sqrt(CUSTOMERS / most)
    if tol is not None and tol < rivals[1].error and hoped < result.error:
        with hold_accuracy_warnings():
            rivals.append(solve_by_simulation(result.queue, tol))
    return min(rivals, key=lambda each: each.error)


def solve_by_modes_or_better(queue: Queue, tol: float | None) -> Result:
    """For `solve` itself. In place of a large exact chain, it must meet that route's tolerance."""
    if not has_exact_chain(queue):
        return _warned(_or_simulated(ManyServersResult(queue, tol), tol), tol)
    tol = tol or DEFAULT_TOL
    with suppress(OutOfReachError):
        if (result := ManyServersResult(queue, tol, most_states=_RIVAL_STATES)).error <= tol:
            return result
    return _warned(PhaseTypeResult(queue), tol)
