"""Shared processors with Poisson arrivals, or a finite population.

The number present, and so every mean, depends on the laws only through their means.
"""

from typing import Any, TypeAlias

import numpy as np

from sojourn.laws import Distribution
from sojourn.model import ClosedQueue, MultiClassQueue, Queue
from sojourn.results import Result
from sojourn.solvers._corners import is_rough
from sojourn.solvers._inverted_time import above_zero, settled_error
from sojourn.solvers._m_g_1_sharing import SharedServer
from sojourn.solvers._numerical_result import OutOfReachError
from sojourn.solvers._partly_exact import PartlyExactResult, lines_of, over_classes
from sojourn.solvers._tagged_chain import NumberPresent, TaggedChain

Shared: TypeAlias = Queue | MultiClassQueue | ClosedQueue

_WORTH_GIVING = 1e-4  # A simulation does no better.


def slowdown(model: Shared) -> tuple[float, float]:
    """The mean wait for each unit of a customer's own service; throughput over arrival rate."""
    number = NumberPresent.of(model)
    waiting, work = number.waiting(model.servers), number.throughput * model.service.mean()
    slowed = float(np.arange(len(waiting)) @ waiting) / work if work else 0.0
    return slowed, number.throughput / model.arrival_rate


def _results(
    model: Shared, times: list[tuple[Distribution, Distribution]], method: str, error: float
) -> Result[Any]:
    number, lines, results = NumberPresent.of(model), lines_of(model), []
    counts = number.counts(model.servers)
    through = number.throughput / model.arrival_rate
    for line, (wait, sojourn) in zip(lines, times, strict=True):
        results.append(
            PartlyExactResult(
                line,
                method=method,
                error=error,
                p_wait=above_zero(wait),
                p_block=0.0 if model.capacity is None else float(number.present[-1]),
                throughput=through * line.arrival_rate,
                utilization=min(through * line.load, 1.0),
                pieces={"wait": wait, "sojourn": sojourn, **(counts if len(lines) == 1 else {})},
            )
        )
    return over_classes(model, results, counts)


def solve_exponential_sharing(model: Shared, tol: float) -> Result[Any]:
    number, mean = NumberPresent.of(model), model.service.mean()
    others = np.arange(len(number.births) - 1)
    speed = np.minimum(1, model.servers / (others + 1))
    chain = TaggedChain(number.found, number.births[1:], others * speed / mean, speed / mean)
    times = (
        chain.time(1 - speed, mean / model.servers, tol / 2),
        chain.time(np.ones(len(speed)), mean, tol / 2),
    )
    error = max(tol / 2, 0 if tol > 1e-11 * len(others) + 1e-7 else settled_error(times))
    return _results(model, [times] * len(lines_of(model)), "M/M/c-sharing", error)


def is_smooth(model: Shared) -> bool:
    services = [line.service for line in lines_of(model)]
    return not is_rough(services) and not any(service.pmf(0) for service in services)


def solve_one_shared_server(model: Queue | MultiClassQueue, tol: float) -> Result[Any]:
    server, times, error = SharedServer(lines_of(model), tol / 2), [], tol / 2
    for line in range(len(lines_of(model))):
        times.append(server.times(line))
        if (error := max(error, settled_error(times[-1]) + server.error)) > max(tol, _WORTH_GIVING):
            raise OutOfReachError("the service times are too nearly constant")
    return _results(model, times, "M/G/1-sharing", error)
