"""The fewest servers in all with which a network meets a target.

It is taken that a further server never does harm. So each station has a least number, which is what
it needs when all the others have plenty. From those, servers are added where they help most, and
the allocations with fewer in all are then tried. Every trial has the same random numbers.
"""

import math
from collections.abc import Iterator
from itertools import islice, permutations
from typing import TypeAlias

from sojourn._numerics import least_integer
from sojourn.sizing._trials import Answer, Trials
from sojourn.sizing._variables import station

Allocation: TypeAlias = tuple[int, ...]

MOST_STATIONS = 40
_MOST_RIVALS = 300
_CANDIDATES = 4


def _moved(servers: Allocation, place: int, by: int) -> Allocation:
    return (*servers[:place], servers[place] + by, *servers[place + 1 :])


def ample(erlangs: float) -> int:
    """So many servers that hardly anybody waits."""
    return math.ceil(3 * erlangs + 10 * math.sqrt(erlangs) + 20)


class _Search:
    def __init__(self, trials: Trials) -> None:
        self._trials, network = trials, trials.queue
        self._names = list(network.parts)
        stations = [station(network, name) for name in self._names]
        self._costs = [each.copies for each in stations]
        erlangs = [
            network.parts[n].load * each.servers
            for n, each in zip(self._names, stations, strict=True)
        ]
        plenty = tuple(map(ample, erlangs))
        if not self.meets(plenty):
            raise trials.unreachable(f"even if nobody waits, {trials.at(plenty).misses()}")
        self.least = tuple(self._least_at(i, plenty, each) for i, each in enumerate(erlangs))

    def _least_at(self, place: int, plenty: Allocation, erlangs: float) -> int:
        def margin(servers: int) -> float:
            # Only a clear miss rules a number out, so that close calls are left to the search.
            trial = self._trials.roughly(_moved(plenty, place, servers - plenty[place]))
            return 0 if trial.doubts(widened=True) else trial.margin

        low = math.floor(erlangs) + 1
        return least_integer(margin, start=low, low=low, high=plenty[place]) or plenty[place]

    def total(self, servers: Allocation) -> int:
        return sum(n * cost for n, cost in zip(servers, self._costs, strict=True))

    def meets(self, servers: Allocation) -> bool:
        rough = self._trials.roughly(servers)
        if rough.margin < 0 and not rough.doubts(widened=True):
            return False
        return self._trials.margin(servers) >= 0

    def _with_one_more(self, servers: Allocation) -> Allocation:
        """Of the stations where most time is lost, or whose own target is missed, the best."""
        now = self._trials.roughly(servers)
        assert now.result is not None
        missed = {each.condition.part for each in now.checks if not each.met}

        def lost(place: int) -> tuple[bool, float]:
            visit = now.result[name := self._names[place]]
            return name in missed, visit.visits * visit.wait.mean() / self._costs[place]

        def gain(place: int) -> tuple[float, tuple[bool, float]]:
            after = self._trials.roughly(_moved(servers, place, 1))
            pairs = zip(after.checks, now.checks, strict=True)
            closer = sum(min(new.margin, 0.1) - min(old.margin, 0.1) for new, old in pairs)
            return closer / self._costs[place], lost(place)

        places = sorted(range(len(servers)), key=lost)[-_CANDIDATES:]
        return _moved(servers, max(places, key=gain), 1)

    def greedy(self) -> Allocation:
        servers = self.least
        while not self.meets(servers):
            servers = self._with_one_more(servers)
        return servers

    def _spending(self, start: Allocation, budget: int, place: int = 0) -> Iterator[Allocation]:
        """Every way to add to `start` from this place on, until no more can be afforded."""
        most = budget // self._costs[place]
        if place + 1 == len(start):
            if budget - most * self._costs[place] < min(self._costs):
                yield _moved(start, place, most)
            return
        for more in range(most + 1):
            left = budget - more * self._costs[place]
            yield from self._spending(_moved(start, place, more), left, place + 1)

    def rivals(self, servers: Allocation) -> tuple[list[Allocation], bool]:
        """Allocations with fewer in all, the nearest first; and whether those are all there are."""
        budget = self.total(servers) - 1 - self.total(self.least)
        if budget < 0:
            return [], True
        found = list(islice(self._spending(self.least, budget), _MOST_RIVALS + 1))
        if complete := len(found) <= _MOST_RIVALS:
            return sorted(found, key=lambda other: math.dist(other, servers)), complete
        places = range(len(servers))
        near = [_moved(servers, i, -1) for i in places]
        near += [_moved(_moved(near[i], j, -1), k, 1) for i, j, k in permutations(places, 3)]
        near += [_moved(_moved(near[i], i, -1), k, 1) for i, k in permutations(places, 2)]
        possible = (
            other
            for other in dict.fromkeys(near)
            if self.total(other) < self.total(servers)
            and min(map(int.__sub__, other, self.least)) >= 0
        )
        return list(islice(possible, _MOST_RIVALS)), complete


def fewest_in_all(trials: Trials) -> Answer:
    if (count := len(trials.queue.parts)) > MOST_STATIONS:
        raise ValueError(
            f"sizing every station is limited to {MOST_STATIONS} stations, got {count:,}; "
            "size one at a time with at="
        )
    search = _Search(trials)
    best: Allocation | None = search.greedy()
    while best is not None:
        servers, (rivals, complete) = best, search.rivals(best)
        best = next(filter(search.meets, rivals), None)
    fewer = rivals or [_moved(servers, i, -1) for i in range(count) if servers[i] > 1]
    short = max(fewer, key=lambda other: trials.closest(other).margin, default=None)
    notes = [f"that is {search.total(servers):,} servers in all"]
    if not complete:
        notes.append("no allocation near it has fewer, but those further off were too many to try")
    return Answer(servers, servers, short, tuple(notes))
