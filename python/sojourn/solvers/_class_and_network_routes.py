"""The rows of the table of routes for classes, sharing, closed queues and networks."""

from collections.abc import Callable
from typing import Any

from sojourn._errors import warn_accuracy
from sojourn.model import ClosedQueue, Feature, MultiClassQueue, Network, Queue, features
from sojourn.results import Estimate, Result
from sojourn.solvers import _finite_population, _merged_classes, _networks, _priorities, _sharing
from sojourn.solvers._exact_means import with_exact_sharing_means
from sojourn.solvers._numerical_result import DEFAULT_TOL
from sojourn.solvers._partly_exact import has_one_rate
from sojourn.solvers._route import GAPS, PATIENCE, ROOM, SERVERS, SERVICE, Need, Route
from sojourn.solvers._simulation import solve_by_simulation

OneQueue = Callable[[Queue, float | None], Result]
"""Solves, without simulation, a queue that is part of a model asked for to this tolerance."""

CLASSES, PRIORITY, PREEMPTION = Feature.CLASSES, Feature.PRIORITY, Feature.PREEMPTION
SHARING, USERS, NETWORK = Feature.SHARING, Feature.FINITE_POPULATION, Feature.NETWORK

OF_CLASSES = Need("a MultiClassQueue", lambda model: isinstance(model, MultiClassQueue))
CLOSED = Need("a ClosedQueue", lambda model: isinstance(model, ClosedQueue))
RANKED = Need("priorities", lambda model: PRIORITY in features(model))
SHARED = Need("discipline='sharing'", lambda model: SHARING in features(model))
ONE_RATE = Need("one rate of service for all classes", has_one_rate)
SMOOTH = Need("service laws with a smooth density", _sharing.is_smooth)
MERGING = Need(
    "one class, or Poisson classes with one patience, first come, first served",
    _merged_classes.can_merge,
)
ONE_STATION = Need("a network of one station", _networks.is_one_station)
NO_OVERTAKING = Need(
    "a series with several servers only at its ends", _networks.has_independent_stages
)
CONSTANT_STAGES = Need(
    "a series of single servers with constant service", _networks.has_constant_stages
)


def simulate_the_rest(model: Any, tol: float | None, one_queue: OneQueue) -> Result[Any]:
    """A simulation, with whatever is known exactly in place of its estimates."""
    simulated = solve_by_simulation(model, tol)
    if isinstance(model, Network):
        # Whatever the simulation was asked for, a station is solved as closely as ever.
        return _networks.with_exact_stations(model, simulated, lambda one: one_queue(one, None))
    return with_exact_sharing_means(model, simulated)


def class_and_network_routes(one_queue: OneQueue) -> tuple[Route, ...]:
    def direct(solver: Callable[[Any, float], Any]) -> Callable[..., Any]:
        return lambda model, tol, rate: solver(model, tol or DEFAULT_TOL)

    def reducing(
        name: str, supports: set[Feature], solver: Callable[..., Any], need: Need
    ) -> Route:
        """A route that rests on another for one queue, and aims no higher than that one does."""

        def run(model: Any, tol: float | None, rate: float | None) -> Any:
            result = solver(model, tol or DEFAULT_TOL, lambda queue: one_queue(queue, tol))
            aimed = tol or not isinstance(result[next(iter(result))].p_wait, Estimate)
            if aimed and result.error > (tol or DEFAULT_TOL):
                warn_accuracy(
                    f"method {name!r} reached an error of {result.error:.1e}, not "
                    f"tol={tol or DEFAULT_TOL:g}; ask for a larger tol if that is enough"
                )
            return result

        return Route(name, supports, run, needs=(need,), warns=True)

    ranks, laws = {CLASSES, PRIORITY, PREEMPTION}, {GAPS, SERVICE}
    streams = {Feature.MARKOV_ARRIVALS, Feature.BATCH_ARRIVALS}
    return (
        Route(
            "M/M/c-priority",
            {*ranks, SERVERS},
            direct(_priorities.solve_one_rate),
            needs=(RANKED, ONE_RATE),
            by_default=lambda queue: queue.servers > 1 or queue.discipline == "priority",
        ),
        Route(
            "delay-cycles", {*ranks, SERVICE}, direct(_priorities.solve_delay_cycles), (OF_CLASSES,)
        ),
        reducing(
            "merged-classes",
            {*ranks, *laws, SERVERS, ROOM, PATIENCE},
            _merged_classes.solve_merged,
            MERGING,
        ),
        Route(
            "M/M/c-sharing",
            {SHARING, CLASSES, USERS, SERVERS, ROOM},
            direct(_sharing.solve_exponential_sharing),
            needs=(SHARED, ONE_RATE),
        ),
        Route(
            "M/G/1-sharing",
            {SHARING, CLASSES, SERVICE},
            direct(_sharing.solve_one_shared_server),
            needs=(SHARED, SMOOTH),
        ),
        Route(
            "M/M/c//N",
            {USERS, GAPS, SERVERS},
            lambda queue, tol, rate: _finite_population.solve_exponential_service(queue),
            needs=(CLOSED,),
        ),
        Route("M/G/1//N", {USERS, SERVICE}, direct(_finite_population.solve_one_server), (CLOSED,)),
        reducing(
            "one-station",
            {NETWORK, *laws, *streams, SERVERS},
            _networks.solve_one_station,
            ONE_STATION,
        ),
        Route(
            "M/M/c-series",
            {NETWORK, SERVERS},
            direct(_networks.solve_independent_stages),
            needs=(NO_OVERTAKING,),
        ),
        reducing(
            "constant-series",
            {NETWORK, *laws, *streams},
            _networks.solve_constant_stages,
            CONSTANT_STAGES,
        ),
    )
