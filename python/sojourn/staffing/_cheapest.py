"""The search for a cheap plan: first servers that pass, then shifts, by cutting planes."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sojourn._numerics import least_integer
from sojourn.model import interval_name
from sojourn.staffing._integer_program import CutProgram
from sojourn.staffing._local_search import Candidate, Search
from sojourn.staffing._shifts import Integers, Roster, least_servers, whole
from sojourn.staffing._trials import Tangents, Trial, Trials

Mask: TypeAlias = NDArray[np.bool_]

_MOST_SERVERS = 10**7
_RELAXED_ROUNDS = 4
_ROUNDS, _ROUNDS_WITH_SHRINKAGE = 3, 1  # Rounding servers down makes a program far slower.
_NEAR_ENOUGH = 0.005  # to the cost of a proposal, which is about the least there can be


def _raised(trials: Trials, trial: Trial, where: Mask, rows: Mask) -> Trial | None:
    """The trial with the fewest more servers, alike in the intervals `where`, to meet the rows."""

    @cache
    def with_more(extra: int) -> Trial:
        return trials.at(trial.servers + extra * where, trial)

    most = trials.day.capacity or _MOST_SERVERS
    extra = least_integer(lambda n: with_more(n).margins[rows].min(), start=1, low=1, high=most)
    return None if extra is None else with_more(extra)


def enough(trials: Trials, trial: Trial) -> Trial:
    """Add servers until every demand is met: to each interval in turn, and then to all."""
    day, demands = trials.day, trials.demands
    intervals, everywhere = np.arange(len(day.arrivals)), np.array(day.arrivals) > 0
    while not trial.passes:
        raised, rows, place = None, demands.whole_day, "the whole day"
        if missed := demands.missed(trial.margins):
            rows, place = (demands.interval == missed[0]) & ~rows, interval_name(day, missed[0])
            raised = _raised(trials, trial, intervals == missed[0], rows)
        # A full room is also the fault of the intervals before.
        if not (raised := raised or _raised(trials, trial, everywhere, rows)):
            why = f", as capacity={day.capacity} turns too many away; raise it, or ease the target"
            raise ValueError(
                f"no number of servers meets the target in {place}{why * bool(day.capacity)}"
            )
        trial = raised
    return trial


def fewest_servers(trials: Trials, trial: Trial) -> Tangents:
    """Servers that pass and have none to spare, whatever the shifts, and the tangents there."""
    trial = enough(trials, trial)
    tangents = trials.tangents(trial)
    search = Search(trials, Roster.by_interval(len(trial.servers)), tangents)
    trimmed = search.trim(Candidate(trial.servers, trial)).trial
    return tangents if trimmed is trial else trials.tangents(trimmed)


def ever_cheaper(
    trials: Trials, roster: Roster, tangents: Tangents, starts: Iterable[Integers]
) -> Iterator[Candidate]:
    """The best plan after each step: made of the `starts`, then of cuts from `tangents` on."""
    search, base, demands = Search(trials, roster, tangents), tangents.at, trials.demands

    def cost(candidate: Candidate) -> float:
        return roster.cost(candidate.counts)

    yield (best := min((search.settle(search.tried(counts, base)) for counts in starts), key=cost))
    yield (best := search.polish(best))

    # Tangents mislead far below the point of contact.
    least = whole(base.servers - (2 if demands.of_days else 0.75) * np.sqrt(base.servers))
    program = CutProgram(
        roster, demands, np.maximum(least, least_servers(trials.day)) * roster.covered
    )
    program.add(tangents)
    seen = {base.servers.tobytes()}

    def learn(trial: Trial) -> None:
        if trial.is_stable and trial.servers.tobytes() not in seen:
            seen.add(trial.servers.tobytes())
            program.add(trials.tangents(trial))

    # Fractions of shifts cost next to nothing to solve for, and show where tangents are needed.
    for _ in range(_RELAXED_ROUNDS):
        if found := program.solve(whole_counts=False):
            learn(trials.at(whole(found[1]), base))
    for _ in range(_ROUNDS_WITH_SHRINKAGE if roster.shrinkage else _ROUNDS):
        program.allow(best.trial)
        found = program.solve(whole_counts=True)
        if found is None or roster.cost(counts := whole(found[0])) >= cost(best):
            break
        proposed = search.tried(counts, best.trial)
        if not proposed.trial.is_stable:
            break
        yield (best := min(best, search.polish(search.settle(proposed)), key=cost))
        if cost(proposed) <= cost(best) <= (1 + _NEAR_ENOUGH) * cost(proposed):
            break
        learn(proposed.trial)
