"""From Erlang's staffing, through the search, to a plan that the true model has passed."""

from collections.abc import Callable
from dataclasses import replace

from sojourn._errors import hold_accuracy_warnings, warn_accuracy
from sojourn.model import Day, is_exponential, offered_load, require_steady_state
from sojourn.solvers import solve
from sojourn.staffing._cheapest import enough, ever_cheaper, fewest_servers
from sojourn.staffing._demands import Demands, fractions_of
from sojourn.staffing._erlang import carried_load, steady_staffing
from sojourn.staffing._integer_program import cover
from sojourn.staffing._local_search import Candidate, Search
from sojourn.staffing._plan import Plan, plan_of
from sojourn.staffing._request import Request
from sojourn.staffing._shifts import Integers, staffed
from sojourn.staffing._trials import Trials

MOST_OVERTIME = 0.05
"""The share of its time on duty for which a plan may lean on overtime."""

_MOST_CHECKS = 12


def _leans_on_overtime(day: Day, candidate: Candidate) -> bool:
    overtime = candidate.trial.solutions.totals.overtime.sum()
    return bool(overtime > MOST_OVERTIME * candidate.trial.servers.sum() * day.interval)


def best_plan(day: Day, request: Request, tell: Callable[[float], None]) -> Plan:
    """`tell` hears what share of the work is done."""
    goals, roster = request.conditions, request.roster(day)
    demands = Demands(day, goals, request.floor)
    erlang_c = steady_staffing(day, offered_load(day), goals, patience=False)
    require_steady_state(staffed(day, erlang_c + 1))
    covers = [cover(roster, erlang_c)]
    if day.patience is not None and request.shifts:
        covers.append(cover(roster, steady_staffing(day, offered_load(day), goals, patience=True)))
    start = steady_staffing(day, carried_load(day), goals, patience=True)
    tell(0.1)

    def search(stand_in: Day) -> tuple[Trials, Search, Candidate]:
        trials = Trials(stand_in, demands, start)
        trial = enough(trials, trials.first)
        if day.busyness or not is_exponential(day):
            tol = 1e-3 if is_exponential(day) else None
            with hold_accuracy_warnings():
                truer = solve(staffed(day, trial.servers), tol=tol)
            trial = trials.correct(trial, demands.margins(fractions_of(truer)))
        tangents = fewest_servers(trials, trial)
        tell(0.2)
        starts = [cover(roster, tangents.at.servers), *(covers if request.shifts else ())]
        for step, best in enumerate(ever_cheaper(trials, roster, tangents, starts)):
            tell(0.4 + 0.1 * step)
            if _leans_on_overtime(day, best):
                break
        return trials, Search(trials, roster, tangents), best

    trials, mender, best = search(day)
    # Servers who leave finish their customers for nothing, so a search that is let would drop and
    # raise the servers again and again. If their customers go back in line, that gains nothing.
    if needs_no_overtime := _leans_on_overtime(day, best):
        trials, mender, best = search(replace(day, handover="preemptive"))
    tell(0.9)

    def checked(counts: Integers) -> tuple[Plan, list[str]]:
        with hold_accuracy_warnings() as doubts:
            return plan_of(day, request, request.people(counts)), doubts

    for _ in range(_MOST_CHECKS):
        plan, doubts = checked(best.counts)
        if plan._passes:
            break
        best = mender.repair(Candidate(best.counts, trials.correct(best.trial, plan._margins)))
    for doubt in doubts:
        warn_accuracy(doubt)

    usual = checked(covers[0])[0]
    if usual._passes and (usual.cost < plan.cost or not plan._passes):
        return replace(usual, erlang_c=usual)
    return replace(plan, erlang_c=usual, _needs_no_overtime=needs_no_overtime)
