"""Priority classes with Poisson arrivals: any laws on one server, or one rate on several."""

from functools import partial
from typing import Any

import numpy as np

from sojourn.laws import Distribution, Exponential
from sojourn.model import MultiClassQueue, Queue
from sojourn.results import Result
from sojourn.solvers._busy_period import Stream
from sojourn.solvers._delay_cycles import DelayCycle, passage_times
from sojourn.solvers._exponential_waits import ExponentialSojourn, ExponentialWait
from sojourn.solvers._gi_m_c import solve_poisson_arrivals
from sojourn.solvers._inverted_time import above_zero, settled_error
from sojourn.solvers._littles_law import number_present
from sojourn.solvers._partly_exact import PartlyExactResult, Piece, over_classes, pieces_of
from sojourn.solvers._tagged_chain import NumberPresent, TaggedChain


def _result(
    queue: MultiClassQueue,
    name: str,
    times: tuple[Distribution, Distribution],
    *,
    method: str,
    error: float,
) -> PartlyExactResult:
    """A class leaves the line in order unless it is interrupted, and one server in order always."""
    wait, sojourn = times
    pieces: dict[str, Piece] = {"wait": wait, "sojourn": sojourn}
    gaps = queue.classes[name].interarrival
    if queue.servers == 1:
        pieces["in_system"] = partial(number_present, sojourn, gaps, 2 * error)
    if queue.discipline != "preemptive":
        pieces["in_queue"] = partial(number_present, wait, gaps, 2 * error)
    return PartlyExactResult(
        queue.parts[name], method=method, error=error, p_wait=above_zero(wait), pieces=pieces
    )


def solve_delay_cycles(queue: MultiClassQueue, tol: float) -> Result[Any]:
    streams = [Stream(part.arrival_rate, part.service) for part in queue.parts.values()]
    preemptive, results = queue.discipline == "preemptive", []
    for k, name in enumerate(queue.classes):
        ranks = streams[:k], streams[k : k + 1], [] if preemptive else streams[k + 1 :]
        if queue.discipline == "fcfs":
            ranks = [], streams, []
        cycle = DelayCycle(streams[k], *ranks, preemptive=preemptive, tol=tol / 2)
        times = cycle.wait(), cycle.sojourn()
        # Where the tolerance is sure to be met, a distribution can wait until it is used.
        error = max(tol / 2, 0 if cycle.is_sure else settled_error(times) + cycle.missed)
        results.append(_result(queue, name, times, method="delay-cycles", error=error))
    return over_classes(queue, results)


def _interrupted(
    before: float, ahead: float, mean: float, servers: int, tol: float
) -> tuple[Distribution, Distribution]:
    """A customer is served while fewer than `servers` are ahead."""
    start = NumberPresent.of_open(ahead, mean, servers, None).present
    n = np.arange(len(start))
    chain = TaggedChain(
        start, np.full(len(n), before), np.minimum(n, servers) / mean, (n < servers) / mean
    )
    wait = chain.time((n >= servers).astype(float), mean / servers, tol)
    return wait, chain.time(np.ones(len(n)), mean, tol)


def solve_one_rate(queue: MultiClassQueue, tol: float) -> Result[Any]:
    servers, service = queue.servers, next(iter(queue.classes.values())).service
    mean = service.mean()
    # With one rate of service, the order of service does not change the number present.
    together = solve_poisson_arrivals(Queue(Exponential(rate=queue.arrival_rate), service, servers))
    before, results = 0.0, []
    times: tuple[Distribution, Distribution]
    for name, part in queue.parts.items():
        ahead = before + part.arrival_rate
        spare = servers / mean - ahead
        if before and queue.discipline == "preemptive":
            times = _interrupted(before, ahead, mean, servers, tol / 2)
        elif before:
            higher = Stream(before, service.scaled(1 / servers))
            times = passage_times(together.p_wait, higher, spare, service, tol / 2)
        else:
            seen = together
            if queue.discipline == "preemptive":
                seen = solve_poisson_arrivals(Queue(Exponential(rate=ahead), service, servers))
            wait = ExponentialWait(seen.p_wait, spare)
            times = wait, ExponentialSojourn(wait, 1 / mean)
        error = max(tol / 2, 0 if tol * (1 - queue.load) > 1e-10 else settled_error(times))
        results.append(_result(queue, name, times, method="M/M/c-priority", error=error))
        before = ahead
    return over_classes(queue, results, pieces_of(together, ("in_system", "in_queue")))
