"""`size`: the least that meets a target."""

from typing import Any

from sojourn._errors import warn_accuracy
from sojourn.model import Feature, Queue, features
from sojourn.results import Result
from sojourn.sizing import _erlang, _jumps
from sojourn.sizing._doubt import doubt_about
from sojourn.sizing._result import Sizing
from sojourn.sizing._searches import SEARCHES
from sojourn.sizing._target import Condition, Target, Targets, as_targets, conditions, percent
from sojourn.sizing._trials import Trials
from sojourn.sizing._variables import LimitKind, Vary
from sojourn.solvers import DEFAULT_TOL

_ERLANG_C = {Feature.SEVERAL_SERVERS}
_NOTABLE_LOSS = 1e-3
_TOL_WITH_JUMPS = 1e-4


def size(
    queue: Queue,
    target: Targets,
    vary: Vary = "servers",
    *,
    kind: LimitKind = "cutoff",
    tol: float | None = None,
    method: str | None = None,
    rate: float | None = None,
) -> Sizing:
    """Find the value of one thing at which a queue just meets a target.

    Parameters
    ----------
    queue
        The queue as it is. It may be overloaded.
    target
        A `Target`, or a list of them that must all hold.
    vary
        "servers": the fewest. "capacity": the smallest, or the largest if refusals do not count
        against the target. "arrival_rate": the most that can be carried. "service_speed": the
        least multiple of the present speed. "service_limit": the longest time limit on service.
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
    if not isinstance(queue, Queue):
        raise ValueError(f"queue must be a Queue, got {queue!r}")
    if kind != "cutoff" and (kind != "conditional" or vary != "service_limit"):
        raise ValueError(
            f"kind must be 'cutoff', or 'conditional' with vary='service_limit', got {kind!r}"
        )
    if (
        vary == "servers"
        and (tol, method, rate) == (None, None, None)
        and isinstance(target, Target)
        and (servers := _by_erlang_c(queue, target))
    ):
        return Sizing(queue, (target,), vary, servers, servers - 1 or None)
    given = {"tol": tol, "method": method, "rate": rate}
    options = {name: value for name, value in given.items() if value is not None}
    return _by_search(queue, as_targets(target), vary, kind, options)


def _by_erlang_c(queue: Queue, target: Target) -> int | None:
    """The servers needed, if this is a question that Erlang C answers."""
    if (
        features(queue) <= _ERLANG_C
        and target.sojourn is target.p_block is target.p_abandon is None
    ):
        mean = queue.service.mean()
        return _erlang.servers_needed(mean / queue.interarrival.mean(), mean, target)
    return None


def _by_search(
    queue: Queue, targets: tuple[Target, ...], vary: Vary, kind: LimitKind, options: dict[str, Any]
) -> Sizing:
    if not isinstance(vary, str) or vary not in SEARCHES:
        raise ValueError(f"vary must be one of {', '.join(SEARCHES)}, got {vary!r}")
    goals = conditions(targets)
    idle = _idle_conditions(queue, goals, vary)
    if len(idle) == len(goals):
        raise ValueError(f"there is nothing to size: {'; '.join(idle)}")

    trials = Trials(queue, goals, vary, kind, options)
    _allow_for_jumps(trials)
    answer = SEARCHES[vary](trials)
    found = trials.at(answer.solved)
    assert found.result is not None  # an overloaded queue meets no target
    sizing = Sizing(queue, targets, vary, answer.value, answer.short)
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
    if not _jumps.has_jumps(trials.queue, trials.vary):
        return
    trials.grid = _jumps.grid_for(trials.queue, trials.vary)
    if not trials.options and trials.grid is None:
        misses = min((1 - goal.goal for goal in trials.goals if goal.time is not None), default=1)
        trials.options["tol"] = max(min(_TOL_WITH_JUMPS, misses / 100), DEFAULT_TOL)
        trials.eased = True


def _idle_conditions(queue: Queue, goals: tuple[Condition, ...], vary: Vary) -> list[str]:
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
