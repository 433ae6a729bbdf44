"""For each thing that can be varied: where to look for the answer, and what to say about it."""

import math
from collections.abc import Callable

from sojourn._numerics import greatest_integer, greatest_real, least_integer, least_real
from sojourn.model import MOST_USERS, Network, Queue
from sojourn.sizing import _allocation, _capacity, _erlang
from sojourn.sizing._target import percent, target_of
from sojourn.sizing._trials import Answer, Trials, is_lossless, is_simulated
from sojourn.sizing._variables import Vary, station

STEP = 1e-3  # one step of a real variable, as a share of its value
_FINEST = 1e-8

_LIGHTEST_LOAD = 1e-9
_HEAVIEST_LOAD = 1e3


def _servers(trials: Trials) -> Answer:
    queue = trials.queue
    trials.require_reachable()
    if isinstance(queue, Network):
        return (
            _servers_at(trials, trials.station)
            if trials.station
            else _allocation.fewest_in_all(trials)
        )
    erlangs = queue.load * queue.servers
    guess = _guess_servers(trials, erlangs)
    highest = 10 * guess + 10_000
    servers = least_integer(trials.margin, start=guess, low=1, high=highest)
    if servers is None:
        raise trials.unreachable(f"even with {highest} servers, {trials.at(highest).misses()}")
    notes = []
    if queue.capacity is not None and queue.servers < queue.capacity < servers:
        notes.append(f"capacity counts those in service, so it rose from {queue.capacity}")
    return Answer(servers, servers, servers - 1 or None, tuple(notes))


def _servers_at(trials: Trials, name: str) -> Answer:
    erlangs = trials.line.load * station(trials.queue, name).servers
    low, high = math.floor(erlangs) + 1, _allocation.ample(erlangs)
    if trials.margin(high) < 0:
        raise trials.unreachable(
            f"even if nobody waits there, {trials.at(high).misses()}; leave at out to size every "
            "station"
        )
    start = math.ceil(erlangs + math.sqrt(erlangs) / 2)
    servers = least_integer(trials.margin, start=start, low=low, high=high) or high
    return Answer(servers, servers, servers - 1 or None)


def _population(trials: Trials) -> Answer:
    queue = trials.queue
    if not queue.load:
        raise ValueError("service takes no time, so population makes no difference")
    trials.require_reachable()
    # At this population the servers would be full even if nobody waited.
    full = queue.population / queue.load
    start = int(min(max(queue.servers, full - math.sqrt(full)), MOST_USERS))
    users = greatest_integer(trials.margin, start=start, low=1, high=MOST_USERS)
    if users is None:
        raise trials.unreachable(f"even with one user, {trials.at(1).misses()}")
    if users == MOST_USERS:
        raise ValueError(f"the population is past the limit of {MOST_USERS:,} users")
    return Answer(users, users, users + 1)


def _guess_servers(trials: Trials, erlangs: float) -> int:
    """What Erlang C would say, or else square-root staffing."""
    if not erlangs:
        return 1
    guesses = []
    for goal in trials.goals:
        if goal.name in ("wait", "mean_wait", "utilization"):
            mean = trials.queue.service.mean()
            guesses.append(_erlang.servers_needed(erlangs, mean, target_of(goal)))
        else:
            guesses.append(math.ceil(erlangs + math.sqrt(erlangs)))
    return max(guesses)


def _room(trials: Trials) -> Answer:
    trials.require_reachable()
    if _capacity.needs_room(trials.goals):
        least = _capacity.least_capacity(trials)
        notes = ["more room lengthens the waits, so a larger capacity may miss the target"]
        only_blocking = all(goal.name == "p_block" for goal in trials.goals)
        short = least - 1 if least > trials.queue.servers else None
        return Answer(least, least, short, () if only_blocking else tuple(notes))
    most = _capacity.most_capacity(trials)
    if most == math.inf:
        return Answer(most, most, None, ("the target is met with unlimited room",))
    return Answer(most, most, most + 1, ("this is the largest capacity that meets the target",))


def _loads(trials: Trials) -> tuple[float, float, float]:
    """The lightest load to try, the first, and the heaviest."""
    if not trials.line.load:
        raise ValueError(f"service takes no time, so {trials.vary} makes no difference")
    queue, names = trials.queue, {goal.name for goal in trials.goals}
    lone = isinstance(queue, Queue) and queue.discipline == "fcfs" and queue.servers == 1
    lone = lone and is_lossless(queue)
    if lone and "mean_wait" in names and math.isinf(queue.service.moment(2)):
        raise trials.unreachable(
            "service has an infinite variance, so with one server the mean wait is infinite at "
            "any load; add servers, limit service, or aim at a percentile"
        )
    # At load L at least 1 - 1/L are lost, so any limit on losses is passed by the heaviest.
    losses = [goal.goal for goal in trials.goals if goal.name in ("p_block", "p_abandon")]
    return _LIGHTEST_LOAD, 0.75, max([_HEAVIEST_LOAD, *(10 / (1 - loss) for loss in losses)])


def _search(
    search: Callable[..., float | None], trials: Trials, low: float, start: float, high: float
) -> float | None:
    """Search a real variable, but not far past the error of the results."""
    if grid := trials.grid:
        start = grid.between(0.9 * start, start)
        return search(
            trials.margin, start=start, low=low, high=high, rtol=grid.rtol, choose=grid.between
        )
    rtol = _FINEST
    if trials.eased:
        rtol = STEP / 2
    elif (result := trials.at(start).result) is not None:
        simulated = any(is_simulated(goal, result) for goal in trials.goals)
        rtol = STEP if simulated else min(max(result.error / 10, rtol), STEP)
    return search(trials.margin, start=start, low=low, high=high, rtol=rtol)


def _arrival_rate(trials: Trials) -> Answer:
    trials.require_reachable()
    loads = _loads(trials)
    low, start, high = (trials.queue.arrival_rate * load / trials.queue.load for load in loads)
    rate = _search(greatest_real, trials, low, start, high)
    if rate is None:
        raise trials.unreachable(f"even at load {loads[0]:g}, {trials.at(low).misses()}")
    if rate == high:
        note = f"the target is met at every rate tried, up to load {loads[2]:g}"
        return Answer(math.inf, rate, None, (note,))
    return Answer(rate, rate, trials.beside(rate, 1 + STEP))


def _service_speed(trials: Trials) -> Answer:
    loads = _loads(trials)
    high, start, low = (trials.line.load / load for load in loads)
    speed = _search(least_real, trials, low, start, high)
    if speed is None:
        raise trials.unreachable(f"even at load {loads[0]:g}, {trials.at(high).misses()}")
    if speed == low:
        note = f"the target is met at every speed tried, down to the one for load {loads[2]:g}"
        return Answer(0.0, speed, None, (note,))
    return Answer(speed, speed, trials.beside(speed, 1 - STEP))


def _service_limit(trials: Trials) -> Answer:
    if trials.margin(math.inf) >= 0:
        return Answer(math.inf, math.inf, None, ("the target is met with no limit on service",))
    service, load = trials.line.service, trials.line.load
    low = service.mean() * _LIGHTEST_LOAD / max(1, load)
    if trials.kind == "conditional":
        low = max(low, service.ppf(1e-9))
    high = max(low, service.isf(1e-15))
    start = min(max(service.mean() * 0.75 / max(0.75, load), low), high)
    limit = _search(greatest_real, trials, low, start, high)
    if limit is None:
        raise trials.unreachable(f"even with a limit of {low:.4g}, {trials.at(low).misses()}")
    fate = "are cut short" if trials.kind == "cutoff" else "are ruled out"
    note = f"{percent(service.sf(limit))} of services pass this limit and {fate}"
    return Answer(limit, limit, trials.beside(limit, 1 + STEP), (note,))


SEARCHES: dict[Vary, Callable[[Trials], Answer]] = {
    "servers": _servers,
    "capacity": _room,
    "arrival_rate": _arrival_rate,
    "service_speed": _service_speed,
    "service_limit": _service_limit,
    "population": _population,
}
