"""`size`: the least that meets a target."""

from collections.abc import Iterable

from sojourn._errors import UnstableQueueError, warn_accuracy
from sojourn.model import Feature, Network, Queue, features, listed
from sojourn.results import Result
from sojourn.sizing import _erlang, _jumps
from sojourn.sizing._doubt import doubt_about
from sojourn.sizing._result import Sizing
from sojourn.sizing._searches import SEARCHES
from sojourn.sizing._target import ByName, Condition, Target, conditions, percent, with_names
from sojourn.sizing._trials import Trials
from sojourn.sizing._variables import LimitKind, Sized, Vary, parts_of, variables_of
from sojourn.solvers import DEFAULT_TOL

_ERLANG_C = {Feature.SEVERAL_SERVERS}
_NOTABLE_LOSS = 1e-3
_TOL_WITH_JUMPS = 1e-4


def size(
    queue: Sized,
    target: Target | ByName | Iterable[Target | ByName],
    vary: Vary = "servers",
    *,
    at: str | None = None,
    kind: LimitKind = "cutoff",
    tol: float | None = None,
    method: str | None = None,
    rate: float | None = None,
) -> Sizing:
    """Find the value of one thing at which a queue just meets a target.

    Parameters
    ----------
    queue
        The queue, or another model, as it is. It may be overloaded.
    target
        A `Target`, or a list of them that must all hold. In place of any, a dict gives targets for
        classes or stations by name.
    vary
        "servers": the fewest. "capacity": the smallest, or the largest if refusals do not count
        against the target. "arrival_rate": the most that can be carried. "service_speed": the
        least multiple of the present speed. "service_limit": the longest time limit on service.
        "population": the most users of a `ClosedQueue`.
    at
        The station of a `Network` whose servers or service to vary. Without it they are varied at
        every station, and the servers found are a dict with the fewest in all.
    kind
        What a service limit does: "cutoff" ends a service at the limit, and "conditional" allows
        only services that are no longer.
    tol, method, rate
        Passed to `solve`.

    Returns
    -------
    Sizing
        The `value`, the `result` there, and the result one step `short`.

    Raises
    ------
    ValueError
        If no value meets the target. The message says why.

    Warns
    -----
    AccuracyWarning
        If the results' error leaves two neighbouring answers that cannot be told apart.
    """
    if not isinstance(queue, Sized):
        raise ValueError(
            "queue must be a Queue, MultiClassQueue, ClosedQueue or Network (for a Day, use "
            f"staff), got {queue!r}"
        )
    if kind != "cutoff" and (kind != "conditional" or vary != "service_limit"):
        raise ValueError(
            f"kind must be 'cutoff', or 'conditional' with vary='service_limit', got {kind!r}"
        )
    if (
        vary == "servers"
        and (at, tol, method, rate) == (None, None, None, None)
        and isinstance(queue, Queue)
        and isinstance(target, Target)
        and (servers := _by_erlang_c(queue, target))
    ):
        return Sizing(queue, (target,), vary, servers, servers - 1 or None)
    given = {"tol": tol, "method": method, "rate": rate}
    options = {name: value for name, value in given.items() if value is not None}
    targets = with_names(target)
    trials = Trials(queue, conditions(targets), vary, kind, options, at)
    _require_sensible(trials)
    return _by_search(trials, targets)


def _by_erlang_c(queue: Queue, target: Target) -> int | None:
    """The servers needed, if this is a question that Erlang C answers."""
    if (
        features(queue) <= _ERLANG_C
        and target.sojourn is target.p_block is target.p_abandon is None
    ):
        mean = queue.service.mean()
        return _erlang.servers_needed(mean / queue.interarrival.mean(), mean, target)
    return None


def _require_sensible(trials: Trials) -> None:
    queue, vary, at, parts = trials.queue, trials.vary, trials.station, parts_of(trials.queue)
    kind, known = type(queue).__name__, [name for name in SEARCHES if name in variables_of(queue)]
    if not isinstance(vary, str) or vary not in known:
        raise ValueError(f"vary must be one of {', '.join(known)}, got {vary!r} for a {kind}")
    for goal in trials.goals:
        if goal.part is not None and goal.part not in parts:
            way_out = f"choose from {listed(parts)}" if parts else "give a Target, not a dict"
            raise ValueError(f"target names {goal.part!r}, which this {kind} lacks; {way_out}")
    if at is None:
        if isinstance(queue, Network) and vary == "service_limit":
            raise ValueError(f"vary='service_limit' needs at=, one of {listed(parts)}")
        return
    if not isinstance(queue, Network) or vary == "arrival_rate":
        raise ValueError(f"at={at!r} goes only with a station's servers or service; leave it out")
    if not isinstance(at, str) or at not in parts:
        raise ValueError(f"at must be one of the stations {listed(parts)}, got {at!r}")
    if others := [name for name, part in parts.items() if part.load >= 1 and name != at]:
        raise UnstableQueueError(
            f"nothing at {at!r} can help, as station {listed(others)} is overloaded; leave at out "
            "to size every station"
        )


def _by_search(trials: Trials, targets: tuple[Target | ByName, ...]) -> Sizing:
    queue, goals, vary = trials.queue, trials.goals, trials.vary
    idle = _idle_conditions(queue, goals, vary)
    if len(idle) == len(goals):
        raise ValueError(f"there is nothing to size: {'; '.join(idle)}")

    _allow_for_jumps(trials)
    answer = SEARCHES[vary](trials)
    found = trials.at(answer.solved)
    assert found.result is not None  # an overloaded queue meets no target
    value, short = (
        dict(zip(queue.parts, each, strict=True)) if isinstance(each, tuple) else each
        for each in (answer.value, answer.short)
    )
    sizing = Sizing(queue, targets, vary, value, short)
    sizing.at = trials.station
    sizing.result = found.result
    sizing.short = None if answer.short is None else trials.at(answer.short).result
    sizing.notes = (*answer.notes, *idle, *_uncounted_losses(goals, found.result))
    if trials.eased and found.result.error > DEFAULT_TOL:
        sizing.notes += (
            "gaps and services take values with no common unit, so the figures are good to "
            f"{found.result.error:.1e}; round the times, or set tol, for more digits",
        )

    for message in found.warnings:
        warn_accuracy(message)
    if doubt := doubt_about(trials, answer):
        sizing.decided = False
        sizing.notes += (doubt.text,)
        if doubt.serious:
            warn_accuracy(doubt.text)
    return sizing


def _allow_for_jumps(trials: Trials) -> None:
    """If the waits have jumps, give the trials a grid, or failing that a wider tol."""
    plain = isinstance(trials.queue, Queue) and trials.queue.discipline == "fcfs"
    if not plain or not _jumps.has_jumps(trials.queue, trials.vary):
        return
    trials.grid = _jumps.grid_for(trials.queue, trials.vary)
    if not trials.options and trials.grid is None:
        misses = min((1 - goal.goal for goal in trials.goals if goal.time is not None), default=1)
        trials.options["tol"] = max(min(_TOL_WITH_JUMPS, misses / 100), DEFAULT_TOL)
        trials.eased = True


def _idle_conditions(queue: Sized, goals: tuple[Condition, ...], vary: Vary) -> list[str]:
    """A remark on each condition that this queue cannot miss, since that is likely a slip."""
    remarks = {}
    if queue.capacity is None and vary != "capacity":
        remarks["p_block"] = (
            "p_block is always 0, as the queue has no capacity (for no waiting room, set capacity "
            "equal to servers)"
        )
    if queue.patience is None:
        remarks["p_abandon"] = "p_abandon is always 0, as the queue has no patience"
    return [remarks[goal.name] for goal in goals if goal.name in remarks]


def _uncounted_losses(goals: tuple[Condition, ...], result: Result) -> list[str]:
    """A remark on losses that no condition limits: turning people away shortens the waits."""
    names = {goal.name for goal in goals}
    if names & {"wait", "sojourn"}:
        return []
    losses = {
        "p_block": (result.p_block, "of arrivals are refused"),
        "p_abandon": (result.p_abandon, "of those admitted give up"),
    }
    return [
        f"{percent(share)} {fate}, and the target sets no limit on {name}"
        for name, (share, fate) in losses.items()
        if name not in names and share >= _NOTABLE_LOSS
    ]
