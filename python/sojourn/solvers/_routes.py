"""The table of routes. To add one, write its solver and give it a row in `ROUTES`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from sojourn._errors import warn_accuracy
from sojourn.model import Queue
from sojourn.results import Result
from sojourn.simulation._simulate import simulate_quietly
from sojourn.solvers import _exponential_service
from sojourn.solvers._ample_room import solve_with_ample_room
from sojourn.solvers._constant_service import ConstantService
from sojourn.solvers._gph import is_quick, solve_gph
from sojourn.solvers._no_room import NoRoom
from sojourn.solvers._one_server_room import OneServerRoom
from sojourn.solvers._patience import Patience
from sojourn.solvers._phase_type import PhaseChain, states_per_level
from sojourn.solvers._single_server import solve_single_server
from sojourn.solvers._solved import DEFAULT_TOL, OutOfReachError


@dataclass(frozen=True)
class Need:
    """A condition on a queue, and the words that follow "needs" when it is not met."""

    text: str
    met: Callable[[Queue], bool]


@dataclass(frozen=True)
class Route:
    """A way to solve the queues that meet its needs.

    `run` takes the queue, and `tol` and `rate` as the user gave them. It may raise
    `OutOfReachError`, and the next route is then tried.
    """

    name: str
    needs: tuple[Need, ...]
    run: Callable[[Queue, float | None, float | None], Result]
    by_default: Callable[[Queue], bool] = lambda queue: True
    takes_rate: bool = False

    def applies(self, queue: Queue) -> bool:
        return all(need.met(queue) for need in self.needs)


POISSON = Need("Poisson arrivals", lambda q: q.interarrival._exponential_rate() is not None)
EXPONENTIAL = Need("exponential service", lambda q: q.service._exponential_rate() is not None)
CONSTANT = Need("constant service", lambda q: len(set(q.service._support())) == 1)
PHASE_TYPE = Need(
    "phase-type interarrival and service laws",
    lambda q: bool(q.interarrival._phases() and q.service._phases()),
)
ONE_SERVER = Need("one server", lambda q: q.servers == 1)
NOT_TOO_MANY = Need(
    f"at most {_exponential_service.MOST_SERVERS:,} servers",
    lambda q: q.servers <= _exponential_service.MOST_SERVERS,
)
UNLIMITED = Need("unlimited room", lambda q: q.capacity is None)
FINITE = Need("a capacity", lambda q: q.capacity is not None)
NO_ROOM = Need("a capacity equal to the servers", lambda q: q.capacity == q.servers)
PATIENT = Need("unlimited patience", lambda q: q.patience is None or q.capacity == q.servers)
IMPATIENT = Need(
    "a patience, and room to wait", lambda q: q.patience is not None and q.capacity != q.servers
)
PLAIN = (ONE_SERVER, UNLIMITED, PATIENT)

_SEED = 0
_CUSTOMERS = 10_000_000
_MOST_CUSTOMERS = 200_000_000


def first_answer(routes: Iterable[Route], queue: Queue, tol: float | None) -> Result:
    """The result of the first route that applies, and has the queue within its limits."""
    for route in routes:
        if route.applies(queue) and route.by_default(queue):
            with suppress(OutOfReachError):
                return route.run(queue, tol, None)
    raise OutOfReachError("no numerical route takes it")


def _as_if_unlimited(queue: Queue, tol: float | None, rate: float | None) -> Result:
    numerical = [route for route in ROUTES if route.name != "simulation"]
    return solve_with_ample_room(queue, tol or DEFAULT_TOL, partial(first_answer, numerical))


def _worth_a_chain(queue: Queue) -> bool:
    """With one server and unlimited room, a large chain is slower than the next route."""
    return queue.servers > 1 or queue.capacity is not None or states_per_level(queue) <= 36


def _simulated(queue: Queue, tol: float | None, rate: float | None) -> Result:
    most = _CUSTOMERS if tol is None else _MOST_CUSTOMERS
    result = simulate_quietly(queue, precision=tol or DEFAULT_TOL, most=most, seed=_SEED)
    if tol is not None and not result.error <= tol:
        warn_accuracy(
            f"this queue has to be simulated, and {most:,} customers gave an error of "
            f"{result.error:.1e}, not tol={tol:g}; ask for a larger tol, or call simulate with "
            "more customers"
        )
    return result


ROUTES: tuple[Route, ...] = (
    Route(
        "M/M/c",
        (POISSON, EXPONENTIAL, UNLIMITED, PATIENT),
        lambda queue, tol, rate: _exponential_service.solve_poisson_arrivals(queue),
    ),
    Route(
        "GI/M/c",
        (EXPONENTIAL, UNLIMITED, PATIENT, NOT_TOO_MANY),
        lambda queue, tol, rate: _exponential_service.RenewalArrivals(queue),
    ),
    Route("M/G/c/c", (POISSON, NO_ROOM), lambda queue, tol, rate: NoRoom(queue)),
    Route(
        "GI/M/c/K",
        (EXPONENTIAL, FINITE, PATIENT),
        lambda queue, tol, rate: _exponential_service.solve_finite_room(queue),
    ),
    Route(
        "gph",
        PLAIN,
        solve_gph,
        by_default=is_quick,
        takes_rate=True,
    ),
    Route(
        "gph-iteration",
        PLAIN,
        lambda queue, tol, rate: solve_gph(queue, tol, rate, iterate=True),
        by_default=lambda queue: False,
        takes_rate=True,
    ),
    Route(
        "PH/PH/c",
        (PHASE_TYPE, PATIENT),
        lambda queue, tol, rate: PhaseChain(queue),
        by_default=_worth_a_chain,
    ),
    Route(
        "wiener-hopf",
        PLAIN,
        lambda queue, tol, rate: solve_single_server(queue, tol or DEFAULT_TOL),
    ),
    Route(
        "GI/D/c",
        (CONSTANT, UNLIMITED, PATIENT),
        lambda queue, tol, rate: ConstantService(queue, tol or DEFAULT_TOL),
    ),
    Route(
        "M/G/1/K",
        (POISSON, ONE_SERVER, FINITE, PATIENT),
        lambda queue, tol, rate: OneServerRoom(queue, tol or DEFAULT_TOL),
    ),
    Route(
        "M/M/c+G",
        (POISSON, EXPONENTIAL, IMPATIENT),
        lambda queue, tol, rate: Patience(queue, tol or DEFAULT_TOL),
    ),
    Route("ample-room", (FINITE, PATIENT), _as_if_unlimited),
    Route("simulation", (), _simulated),
)
"""Best first: `solve` takes the first route that applies."""
