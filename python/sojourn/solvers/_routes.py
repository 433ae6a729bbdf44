"""The table of routes. To add one, write its solver and give it a row in `ROUTES`."""

from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sojourn.laws import structure
from sojourn.model import ANY_LAWS, Day, Feature, Model, Queue, features, unsupported
from sojourn.results import Result
from sojourn.simulation import SIMULATED
from sojourn.solvers import _day, _gi_m_c
from sojourn.solvers._ample_room import solve_with_ample_room
from sojourn.solvers._gi_d_c import ConstantServiceResult
from sojourn.solvers._gi_g_c import solve_by_modes, solve_by_modes_or_better
from sojourn.solvers._gph import is_quick, solve_gph
from sojourn.solvers._m_g_1_k import OneServerRoomResult
from sojourn.solvers._m_g_c_c import LossResult
from sojourn.solvers._m_m_c_g import ImpatientResult
from sojourn.solvers._numerical_result import DEFAULT_TOL, OutOfReachError
from sojourn.solvers._ph_ph_c import PhaseTypeResult, states_per_level
from sojourn.solvers._simulation import solve_by_simulation
from sojourn.solvers._wiener_hopf import solve_single_server


@dataclass(frozen=True)
class Need:
    """A further condition on a model, and the words that follow "needs" when it is not met."""

    text: str
    met: Callable[[Any], bool]


@dataclass(frozen=True)
class Route:
    """A way to solve the models that have no feature beyond `supports`, and meet its `needs`.

    `run` takes the model, and `tol` and `rate` as the user gave them. It may raise
    `OutOfReachError`, and the next route is then tried. A route that `warns` of a missed tolerance
    itself, because it can say more, is not checked by `solve`. Where `solve` picks the route
    itself it calls `unnamed`, if there is one, which may answer by a method that does better.
    """

    name: str
    supports: Set[Feature]
    run: Callable[[Any, float | None, float | None], Any]
    needs: tuple[Need, ...] = ()
    by_default: Callable[[Any], bool] = lambda model: True
    takes_rate: bool = False
    warns: bool = False
    unnamed: Callable[[Any, float | None], Result] | None = None

    def unmet(self, model: Model) -> list[str]:
        """What the route needs and the model lacks. `needs` sees only a model that is supported."""
        extra = [feature.needed_without for feature in unsupported(model, self.supports)]
        return extra or [need.text for need in self.needs if not need.met(model)]


def first_answer(routes: Iterable[Route], model: Model, tol: float | None) -> tuple[Route, Any]:
    """The first route that applies and has the model within its limits, and its result."""
    present = features(model)
    for route in routes:
        if (
            present <= route.supports
            and all(need.met(model) for need in route.needs)
            and route.by_default(model)
        ):
            with suppress(OutOfReachError):
                if route.unnamed:
                    return route, route.unnamed(model, tol)
                return route, route.run(model, tol, None)
    raise OutOfReachError("no route takes this model")


GAPS, SERVICE = Feature.RENEWAL_ARRIVALS, Feature.GENERAL_SERVICE
SERVERS, ROOM, PATIENCE = Feature.SEVERAL_SERVERS, Feature.FINITE_ROOM, Feature.PATIENCE

CONSTANT = Need("constant service", lambda q: len(set(q.service.support())) == 1)
PHASE_TYPE = Need(
    "phase-type interarrival and service laws",
    lambda q: bool(structure.phase_count(q.interarrival) and structure.phase_count(q.service)),
)
NOT_TOO_MANY = Need(
    f"at most {_gi_m_c.MOST_SERVERS:,} servers", lambda q: q.servers <= _gi_m_c.MOST_SERVERS
)
FINITE = Need("a capacity", lambda q: q.capacity is not None)
NO_ROOM = Need("a capacity equal to the servers", lambda q: q.capacity == q.servers)
IMPATIENT = Need("a patience, and room to wait", lambda q: PATIENCE in features(q))
MEMORYLESS = Need(
    "exponential patience",
    lambda model: model.patience is None or structure.exponential_rate(model.patience) is not None,
)


def _as_if_unlimited(queue: Queue, tol: float | None, rate: float | None) -> Result:
    numerical = [route for route in ROUTES if route.name not in ("simulation", "GI/G/c")]
    return solve_with_ample_room(
        queue, tol or DEFAULT_TOL, lambda roomy, tol: first_answer(numerical, roomy, tol)[1]
    )


def _worth_a_chain(queue: Queue) -> bool:
    """With unlimited room, a large chain is slower than a later route."""
    if queue.capacity is not None:
        return True
    states = states_per_level(queue)
    return states <= 36 if queue.servers == 1 else states**3 * (queue.servers + 30) <= 6e8


ROUTES: tuple[Route, ...] = (
    Route("M/M/c", {SERVERS}, lambda queue, tol, rate: _gi_m_c.solve_poisson_arrivals(queue)),
    Route(
        "GI/M/c",
        {GAPS, SERVERS},
        lambda queue, tol, rate: _gi_m_c.RenewalArrivals(queue),
        needs=(NOT_TOO_MANY,),
    ),
    Route(
        "M/G/c/c",
        {SERVICE, SERVERS, ROOM},
        lambda queue, tol, rate: LossResult(queue),
        needs=(NO_ROOM,),
    ),
    Route(
        "GI/M/c/K",
        {GAPS, SERVERS, ROOM},
        lambda queue, tol, rate: _gi_m_c.solve_finite_room(queue),
        needs=(FINITE,),
    ),
    Route("gph", ANY_LAWS, solve_gph, by_default=is_quick, takes_rate=True, warns=True),
    Route(
        "gph-iteration",
        ANY_LAWS,
        lambda queue, tol, rate: solve_gph(queue, tol, rate, iterate=True),
        by_default=lambda queue: False,
        takes_rate=True,
        warns=True,
    ),
    Route(
        "PH/PH/c",
        {GAPS, SERVICE, SERVERS, ROOM},
        lambda queue, tol, rate: PhaseTypeResult(queue),
        needs=(PHASE_TYPE,),
        by_default=_worth_a_chain,
    ),
    Route(
        "wiener-hopf",
        ANY_LAWS,
        lambda queue, tol, rate: solve_single_server(queue, tol or DEFAULT_TOL),
    ),
    Route(
        "GI/D/c",
        {GAPS, SERVICE, SERVERS},
        lambda queue, tol, rate: ConstantServiceResult(queue, tol or DEFAULT_TOL),
        needs=(CONSTANT,),
    ),
    Route(
        "M/G/1/K",
        {SERVICE, ROOM},
        lambda queue, tol, rate: OneServerRoomResult(queue, tol or DEFAULT_TOL),
        needs=(FINITE,),
    ),
    Route(
        "M/M/c+G",
        {SERVERS, ROOM, PATIENCE},
        lambda queue, tol, rate: ImpatientResult(queue, tol or DEFAULT_TOL),
        needs=(IMPATIENT,),
    ),
    Route(
        "GI/G/c",
        {GAPS, SERVICE, SERVERS},
        lambda queue, tol, rate: solve_by_modes(queue, tol),
        warns=True,
        unnamed=solve_by_modes_or_better,
    ),
    Route(
        "GI/G/c+G",
        {GAPS, SERVICE, SERVERS, PATIENCE},
        lambda queue, tol, rate: solve_by_modes(queue, tol),
        needs=(IMPATIENT,),
        warns=True,
        unnamed=solve_by_modes_or_better,
    ),
    Route("ample-room", {GAPS, SERVICE, SERVERS, ROOM}, _as_if_unlimited, needs=(FINITE,)),
    Route(
        _day.METHOD,
        {Feature.DAY, SERVERS, ROOM, PATIENCE},
        lambda day, tol, rate: _day.solve_day(day, tol or DEFAULT_TOL),
        needs=(Need("a Day", lambda model: isinstance(model, Day)), MEMORYLESS),
    ),
    Route(
        "simulation",
        SIMULATED,
        lambda model, tol, rate: solve_by_simulation(model, tol),
        warns=True,
    ),
)
"""Best first: `solve` takes the first route that applies."""
