"""`solve`: check the request, then take the first route that can answer it."""

from typing import Any, overload

from sojourn import _checks
from sojourn._errors import warn_accuracy
from sojourn.model import Day, Model, Queue, require_model, require_steady_state
from sojourn.results import DayResult, Result, record_options
from sojourn.solvers._numerical_result import DEFAULT_TOL, NumericalResult, OutOfReachError
from sojourn.solvers._route import Route, first_answer
from sojourn.solvers._routes import ROUTES


def _named(method: object, queue: Model) -> Route:
    for route in ROUTES:
        if isinstance(method, str) and route.name.lower() == method.lower():
            break
    else:
        names = ", ".join(repr(route.name) for route in ROUTES)
        raise ValueError(f"method must be None or one of {names}, got {method!r}")
    if unmet := route.unmet(queue):
        others = ", ".join(repr(other.name) for other in ROUTES if not other.unmet(queue))
        raise ValueError(
            f"method {route.name!r} needs {' and '.join(unmet)}; for this queue, leave method out "
            f"or choose from {others}"
        )
    return route


@overload
def solve(
    queue: Queue, *, tol: float | None = None, method: str | None = None, rate: float | None = None
) -> Result: ...
@overload
def solve(queue: Day, *, tol: float | None = None, method: str | None = None) -> DayResult: ...
@overload
def solve(queue: Model, *, tol: float | None = None, method: str | None = None) -> Any: ...
def solve(
    queue: Model, *, tol: float | None = None, method: str | None = None, rate: float | None = None
) -> Any:
    """The steady state of a queue, by the best route there is.

    Parameters
    ----------
    queue
        Any queue that has a steady state, or a `Day`.
    tol
        The error to stay within: absolute for probabilities, relative for the mean wait. None
        means 1e-6 on a numerical route, and a fixed effort where the queue has to be simulated.
    method
        A route to take instead of the best one, as `Result.method` names it.
    rate
        For the methods "gph" and "gph-iteration", the rate of the approximating laws.

    Raises
    ------
    UnstableQueueError
        If room and patience are unlimited and the load is 1 or more.
    ValueError
        If the method asked for does not apply to the queue.

    Warns
    -----
    AccuracyWarning
        If the tolerance cannot be met. The result's `error` says what was reached.
    """
    require_model(queue)
    if tol is not None:
        tol = _checks.open_probability("tol", tol)
    route = None if method is None else _named(method, queue)
    if rate is not None:
        rate = _checks.positive("rate", rate)
        if route is None or not route.takes_rate:
            names = " or ".join(repr(route.name) for route in ROUTES if route.takes_rate)
            raise ValueError(f"rate={rate:g} goes only with method {names}, got method={method!r}")
    require_steady_state(queue)

    if route is None:
        route, result = first_answer(ROUTES, queue, tol)
    else:
        try:
            result = route.run(queue, tol, rate)
        except OutOfReachError as error:
            raise ValueError(
                f"method {route.name!r} cannot take this queue: {error}; leave method out"
            ) from None
    record_options(result, tol=tol, rate=rate)
    if isinstance(result, NumericalResult):
        result._tol = tol or DEFAULT_TOL
    if not route.warns and result.error > (tol or DEFAULT_TOL):
        warn_accuracy(
            f"method {result.method!r} reached an error of {result.error:.1e}, not "
            f"tol={tol or DEFAULT_TOL:g}; {result._advice()}"
        )
    return result
