"""What is exact in a network: product forms, and stations that reduce to one queue."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from sojourn.laws import Deterministic, Exponential, Gamma, Law, law, structure
from sojourn.model import Feature, Model, Network, Queue, Station, features, leaving, onward
from sojourn.results import NetworkResult, Result, unextended
from sojourn.solvers._exact_means import WithExactMeans
from sojourn.solvers._gi_m_c import solve_poisson_arrivals
from sojourn.solvers._inverted_time import settled_error
from sojourn.solvers._numerical_result import DEFAULT_TOL, OutOfReachError
from sojourn.solvers._partly_exact import FIELDS, PartlyExactResult, Piece, pieces_of
from sojourn.solvers._sums_and_mixtures import Blend, independent_sum

SolveQueue: TypeAlias = Callable[[Queue], Result]
"""Solves one queue without simulation."""

_PRODUCT_FORM = {Feature.NETWORK, Feature.SEVERAL_SERVERS}
_MOST_IN_TURN = 200


def _stations(network: Network) -> dict[str, Station]:
    return {name: node for name, node in network.stations.items() if isinstance(node, Station)}


def is_one_station(network: Model) -> bool:
    return len(series(network)) == 1


def series(network: Model) -> list[str]:
    """The stations in order, if everyone visits each once; otherwise none."""
    if not isinstance(network, Network):
        return []
    names = [next(iter(network.stations))]
    while isinstance(node := network.stations[names[-1]], Station):
        if not (following := onward(node)):
            return names
        if len(following) > 1 or leaving(node):
            break
        names.append(following[0][0])
    return []


def has_product_form(network: Network) -> bool:
    """Whether it is one of Jackson's. Copies chosen at random are just further stations."""
    return features(network) <= _PRODUCT_FORM and all(
        isinstance(node, Station) and (node.copies == 1 or node.dispatch == "random")
        for node in network.stations.values()
    )


def has_independent_stages(network: Network) -> bool:
    """Nobody can be overtaken if only the first and the last stage have several servers."""
    names = series(network)
    alone = all(network.parts[name].servers == 1 for name in names[1:-1])
    return bool(names) and alone and has_product_form(network)


def has_constant_stages(network: Network) -> bool:
    parts = [network.parts[name] for name in series(network)]
    return bool(parts) and all(part.servers == 1 and not part.service.var() for part in parts)


def _visit(network: Network, name: str, line: Result, error: float = 0.0) -> PartlyExactResult:
    """A visit to a station, from the result for one of its copies."""
    counted = _stations(network)[name].copies == 1
    return PartlyExactResult(
        network.parts[name],
        method=line.method,
        error=line.error + error,
        p_wait=line.p_wait,
        pieces=pieces_of(line, FIELDS if counted else FIELDS[:2]),
    )


def _jackson_visits(network: Network) -> dict[str, PartlyExactResult]:
    visits = {}
    for name, station in _stations(network).items():
        gaps = Exponential(rate=network.parts[name].arrival_rate / station.copies)
        line = solve_poisson_arrivals(Queue(gaps, station.service, station.servers))
        visits[name] = _visit(network, name, line)
    return visits


def _total(network: Network, visits: dict[str, PartlyExactResult], time: str) -> float:
    counts = network.visits
    return sum(counts[name] * getattr(each, time).mean() for name, each in visits.items())


def _in_turn(gap: Law, count: int, tol: float) -> tuple[Law, float]:
    """The sum of so many gaps, and the error of its cdf."""
    if not gap.var():
        return gap.scaled(count), 0.0
    if structure.exponential_rate(gap) is not None or isinstance(gap, Gamma):
        return Gamma(mean=count * gap.mean(), scv=gap.scv() / count), 0.0
    if count > _MOST_IN_TURN:
        raise OutOfReachError(f"it is limited to {_MOST_IN_TURN} copies for such arrivals")
    total = independent_sum([gap] * count, tol)
    error = settled_error([total])
    return law(total), error


def entry_visit(network: Network, tol: float, solve_queue: SolveQueue) -> PartlyExactResult:
    """The first station, if nobody comes back to it and each copy sees a stream of known law."""
    name, station = next(iter(network.stations.items()))
    returns = any(name == to for node in network.stations.values() for to, _ in onward(node))
    if returns or not isinstance(station, Station):
        raise OutOfReachError("customers do not enter at a station that they visit once")
    gaps, error = network.interarrival, 0.0
    if station.copies > 1:
        present = features(network)
        renewal = not present & {Feature.MARKOV_ARRIVALS, Feature.BATCH_ARRIVALS}
        if station.dispatch == "random" and renewal and Feature.RENEWAL_ARRIVALS not in present:
            gaps = gaps.scaled(station.copies)
        elif station.dispatch == "round-robin" and renewal:
            # A wait is made of about this many gaps, each of which carries the error.
            gaps_in_wait = 1 / (1 - network.parts[name].load) ** 2
            gaps, error = _in_turn(gaps, station.copies, tol / 4 / gaps_in_wait)
            error *= gaps_in_wait
        else:
            raise OutOfReachError(f"dispatch={station.dispatch!r} ties the copies together")
    line = solve_queue(Queue(gaps, station.service, station.servers))
    return _visit(network, name, line, error)


def _whole(
    network: Network,
    visits: dict[str, PartlyExactResult],
    method: str,
    error: float,
    p_wait: float | None,
    pieces: dict[str, Piece],
    means: dict[str, float] | None = None,
) -> NetworkResult:
    busy = sum(part.load * part.servers for part in network.parts.values())
    overall = PartlyExactResult(
        network,
        method=method,
        error=max(error, *(each.error for each in visits.values())),
        p_wait=p_wait,
        pieces=pieces,
        means=means or {},
        utilization=busy / network.servers,
    )
    return NetworkResult(overall, {name: visits[name] for name in network.parts})


def solve_one_station(network: Network, tol: float, solve_queue: SolveQueue) -> NetworkResult:
    visit = entry_visit(network, tol, solve_queue)
    pieces = pieces_of(visit, [name for name in FIELDS if name in visit.exact])
    return _whole(network, {visit.queue.name: visit}, "one-station", 0, visit.p_wait, pieces)


def solve_independent_stages(network: Network, tol: float) -> NetworkResult:
    """The stages' sojourn times are independent, but their waits are not."""
    visits = _jackson_visits(network)
    total = independent_sum(
        [t for each in visits.values() for t in (each.wait, each.queue.service)], tol / 2
    )
    error, means = max(tol / 2, settled_error([total])), {"wait": _total(network, visits, "wait")}
    return _whole(network, visits, "M/M/c-series", error, None, {"sojourn": total}, means)


def solve_constant_stages(network: Network, tol: float, solve_queue: SolveQueue) -> NetworkResult:
    """The total wait up to any stage is that of the slowest so far, alone."""
    visits: dict[str, PartlyExactResult] = {}
    slowest: Result | None = None
    for name in series(network):
        part, before = network.parts[name], slowest
        if before is None or part.service.mean() > before.queue.service.mean():
            slowest = solve_queue(Queue(network.interarrival, part.service))
        assert slowest is not None
        if before is None or (slowest is not before and not before.p_wait):
            visits[name] = _visit(network, name, slowest)
            continue
        wait = max(0.0, slowest.wait.mean() - before.wait.mean())
        free: dict[str, Piece] = {"wait": Deterministic(0), "sojourn": part.service}
        visits[name] = PartlyExactResult(
            part,
            method="constant-series",
            error=slowest.error + before.error,
            p_wait=None if wait else 0.0,
            pieces={} if wait else free,
            means={"wait": wait, "sojourn": wait + part.service.mean()},
        )
    assert slowest is not None
    served = math.fsum(part.service.mean() for part in network.parts.values())
    pieces: dict[str, Piece] = {"wait": slowest.wait, "sojourn": Blend([slowest.wait], [1], served)}
    return _whole(network, visits, "constant-series", slowest.error, slowest.p_wait, pieces)


def with_exact_stations(network: Network, simulated: Any, solve_queue: SolveQueue) -> Result[Any]:
    """A simulated network, with the stations and the means that are known exactly."""
    overall = unextended(simulated)
    visits: dict[str, Result[Any]] = {name: unextended(each) for name, each in simulated.items()}
    if has_product_form(network):
        exact = _jackson_visits(network)
        wait, sojourn = (_total(network, exact, time) for time in FIELDS[:2])
        return NetworkResult(WithExactMeans(overall, wait, sojourn, network.arrival_rate), exact)
    with suppress(OutOfReachError):
        entry = entry_visit(network, DEFAULT_TOL, solve_queue)
        visits[entry.queue.name] = entry
    return NetworkResult(overall, visits)
