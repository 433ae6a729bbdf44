"""Local search on the counts of shifts: repair, trim and exchange."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sojourn._typing import Floats
from sojourn.staffing._shifts import Integers, Roster, after_shrinkage, least_servers
from sojourn.staffing._trials import Tangents, Trial, Trials

_EXCHANGES_TRIED = 4
_MOST_TO_POLISH = 4e8  # multiplications for one exchange
_STEPS_ON_ONE_TANGENT = 25


class Candidate(NamedTuple):
    counts: Integers
    trial: Trial


class Search:
    """Changes the counts of a roster's shifts, one at a time. Tangents say which to try."""

    def __init__(self, trials: Trials, roster: Roster, tangents: Tangents) -> None:
        self._trials, self._roster, self._slopes = trials, roster, tangents.margins
        self._least = least_servers(trials.day)

    def tried(self, counts: Integers, near: Trial) -> Candidate:
        return Candidate(counts, self._trials.at(self._roster.servers(counts), near))

    def _with(self, candidate: Candidate, shift: int, change: int) -> Candidate:
        counts = candidate.counts.copy()
        counts[shift] += change
        return self.tried(counts, candidate.trial)

    def repair(self, candidate: Candidate) -> Candidate:
        """Add the shift that removes most shortfall for its cost, until none is left."""
        roster, slopes, steps = self._roster, self._slopes, 0
        most = 100 + 10 * candidate.trial.servers.sum() / (1 - roster.shrinkage)
        while not (trial := candidate.trial).passes:
            steps += 1
            if steps > most:
                raise ValueError(
                    "more shifts bring this day no nearer to the target; ease the target, or raise "
                    "the capacity"
                )
            if steps % _STEPS_ON_ONE_TANGENT == 0 and trial.is_stable:
                slopes = self._trials.tangents(trial).margins
            rostered = (roster.on @ candidate.counts)[:, np.newaxis] + roster.on
            added = after_shrinkage(rostered, roster.shrinkage) - trial.servers[:, np.newaxis]
            short = trial.margins < 0
            # One who is lost to shrinkage still brings the next server nearer.
            gains = slopes[short] @ np.maximum(added, 0.2 * roster.on)
            gains = np.minimum(gains, -trial.margins[short, np.newaxis]).sum(axis=0)
            # Far from the goal the tangents are flat, and any shift on duty then will do.
            gains += 1e-6 * roster.on[self._trials.demands.interval[short]].sum(axis=0)
            candidate = self._with(candidate, int(np.argmax(gains / roster.costs)), 1)
        return candidate

    def _hope(self, candidate: Candidate, shift: int) -> float:
        """The least margin without one of a shift, if that costs half of what the tangents say."""
        counts = candidate.counts.copy()
        counts[shift] -= 1
        servers = self._roster.servers(counts)
        if counts[shift] < 0 or (servers < self._least).any():
            return -np.inf
        changed = np.flatnonzero(servers != candidate.trial.servers)
        return float((candidate.trial.margins - self._slopes[:, changed].sum(axis=1) / 2).min())

    def trim(self, candidate: Candidate) -> Candidate:
        """Drop shifts while the plan still passes: first the costliest, and the least needed."""
        costs, dropped = self._roster.costs, True
        while dropped:
            dropped = False
            used = np.flatnonzero(candidate.counts).tolist()
            hopes = {shift: self._hope(candidate, shift) for shift in used}
            for shift in sorted(used, key=lambda shift: (-costs[shift], -hopes[shift])):
                if min(hopes[shift], self._hope(candidate, shift)) >= 0:
                    fewer = self._with(candidate, shift, -1)
                    if fewer.trial.passes:
                        candidate, dropped = fewer, True
        return candidate

    def settle(self, candidate: Candidate) -> Candidate:
        return self.trim(self.repair(candidate))

    def _exchanges(self, candidate: Candidate, slopes: Floats, budget: float) -> Iterator[Integers]:
        """The likeliest counts with one shift less, or changed for another, within a budget."""
        roster, (counts, trial) = self._roster, candidate
        used = np.flatnonzero(counts)
        taken_on = np.hstack([roster.on, np.zeros((len(roster.on), 1))])
        shortfalls = np.empty((len(used), taken_on.shape[1]))
        for row, shift in zip(shortfalls, used, strict=True):
            rostered = (roster.on @ counts - roster.on[:, shift])[:, np.newaxis] + taken_on
            servers = after_shrinkage(rostered, roster.shrinkage)
            margins = trial.margins[:, np.newaxis] + slopes @ (servers.T - trial.servers).T
            row[:] = self._shortfall(margins)
            costs = roster.cost(counts) - roster.costs[shift] + np.append(roster.costs, 0)
            row[(costs > budget) | (self._least > servers.T).any(axis=1)] = row[shift] = np.inf
        for index in np.argsort(shortfalls, axis=None, kind="stable")[:_EXCHANGES_TRIED]:
            out, into = np.unravel_index(index, shortfalls.shape)
            if np.isfinite(shortfalls[out, into]):
                shifts = np.arange(len(counts))
                yield counts - (shifts == used[out]) + (shifts == into)

    def _shortfall(self, margins: Floats) -> Floats:
        """The total shortfall, in which that of a whole day weighs as several intervals."""
        weights = np.where(self._trials.demands.whole_day, len(self._least) / 4, 1)
        return np.asarray(weights @ np.maximum(-margins, 0))

    def polish(self, best: Candidate) -> Candidate:
        """Save a little, and then exchange shifts while that leaves less shortfall."""
        roster = self._roster
        if len(self._slopes) * roster.on.size * np.count_nonzero(best.counts) > _MOST_TO_POLISH:
            return best
        slopes = self._trials.tangents(best.trial).margins

        def mended(counts: Integers, budget: float) -> Candidate | None:
            now: Candidate | None = self.tried(counts, best.trial)
            while now and not now.trial.passes:
                left, near = self._shortfall(now.trial.margins), now.trial
                tried = (self.tried(each, near) for each in self._exchanges(now, slopes, budget))
                now = next(
                    (t for t in tried if self._shortfall(t.trial.margins) < 0.97 * left), None
                )
            return now

        while True:
            budget = roster.cost(best.counts) - 1e-6 * roster.costs.min()
            savings = (mended(each, budget) for each in self._exchanges(best, slopes, budget))
            if (cheaper := next(filter(None, savings), None)) is None:
                return best
            best = cheaper
