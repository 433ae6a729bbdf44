"""The table of routes. To add one, write its solver and give it a row in `ROUTES`."""

from contextlib import suppress

from sojourn._errors import hold_accuracy_warnings
from sojourn.laws import structure
from sojourn.model import ANY_LAWS, Day, Feature, Queue, features
from sojourn.results import Result
from sojourn.simulation import SIMULATED
from sojourn.solvers import _day, _gi_m_c
from sojourn.solvers._ample_room import solve_with_ample_room
from sojourn.solvers._class_and_network_routes import class_and_network_routes, simulate_the_rest
from sojourn.solvers._gi_d_c import ConstantServiceResult
from sojourn.solvers._gi_g_c import solve_by_modes, solve_by_modes_or_better
from sojourn.solvers._gi_x_g_1 import BatchesResult
from sojourn.solvers._gph import is_quick, solve_gph
from sojourn.solvers._m_g_1_k import OneServerRoomResult
from sojourn.solvers._m_g_c_c import LossResult
from sojourn.solvers._m_m_c_g import ImpatientResult
from sojourn.solvers._m_x_m_c import PoissonBatchesResult
from sojourn.solvers._map_g_1 import MarkovArrivalsResult
from sojourn.solvers._numerical_result import DEFAULT_TOL, OutOfReachError
from sojourn.solvers._ph_ph_c import PhaseTypeResult, states_per_level
from sojourn.solvers._route import GAPS, PATIENCE, ROOM, SERVERS, SERVICE, Need, Route, first_answer
from sojourn.solvers._wiener_hopf import solve_single_server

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
MARKOV, BATCHES = Feature.MARKOV_ARRIVALS, Feature.BATCH_ARRIVALS
MODULATED = Need("MarkovArrivals", lambda q: MARKOV in features(q))
IN_BATCHES = Need("Batches", lambda q: BATCHES in features(q))
MEMORYLESS = Need(
    "exponential patience",
    lambda model: model.patience is None or structure.exponential_rate(model.patience) is not None,
)


def _as_if_unlimited(queue: Queue, tol: float | None, rate: float | None) -> Result:
    numerical = [route for route in ROUTES if route.name not in ("simulation", "GI/G/c")]
    return solve_with_ample_room(
        queue, tol or DEFAULT_TOL, lambda roomy, tol: first_answer(numerical, roomy, tol)[1]
    )


def _one_queue(queue: Queue, tol: float | None) -> Result:
    """Half of the tolerance goes to the queue, unless its route has a lower aim by default."""
    aiming_low = [route for route in ROUTES if route.name.startswith("GI/G/c")]
    others = [route for route in ROUTES if route not in aiming_low and route.name != "simulation"]
    with hold_accuracy_warnings():
        with suppress(OutOfReachError):
            return first_answer(others, queue, (tol or DEFAULT_TOL) / 2)[1]  # type: ignore[no-any-return]
        result: Result = first_answer(aiming_low, queue, tol and tol / 2)[1]
    if result.method == "simulation":
        raise OutOfReachError("the queue has to be simulated")
    return result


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
        "MAP/PH/c",
        {MARKOV, SERVICE, SERVERS, ROOM},
        lambda queue, tol, rate: PhaseTypeResult(queue),
        needs=(
            MODULATED,
            Need("phase-type service", lambda q: structure.phase_count(q.service) > 0),
        ),
        by_default=_worth_a_chain,
    ),
    Route(
        "MAP/G/1",
        {MARKOV, SERVICE},
        lambda queue, tol, rate: MarkovArrivalsResult(queue, tol or DEFAULT_TOL, tol is not None),
        needs=(MODULATED,),
    ),
    Route(
        "M^X/M/c",
        {BATCHES, SERVERS},
        lambda queue, tol, rate: PoissonBatchesResult(queue),
        needs=(IN_BATCHES,),
    ),
    Route(
        "GI^X/G/1",
        {BATCHES, GAPS, SERVICE},
        lambda queue, tol, rate: BatchesResult(queue, tol or DEFAULT_TOL),
        needs=(IN_BATCHES,),
    ),
    Route(
        "GI/G/c",
        {GAPS, MARKOV, SERVICE, SERVERS},
        lambda queue, tol, rate: solve_by_modes(queue, tol),
        warns=True,
        unnamed=solve_by_modes_or_better,
    ),
    Route(
        "GI/G/c+G",
        {GAPS, MARKOV, SERVICE, SERVERS, PATIENCE},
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
    *class_and_network_routes(_one_queue),
    Route(
        "simulation",
        SIMULATED,
        lambda model, tol, rate: simulate_the_rest(model, tol, _one_queue),
        warns=True,
    ),
)
"""Best first: `solve` takes the first route that applies."""
