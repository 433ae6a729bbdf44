"""Trying servers on a day. Each trial solves again only what differs from an earlier one."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from sojourn._errors import UnstableQueueError
from sojourn._typing import Floats
from sojourn.model import Day
from sojourn.solvers import DayOptions, DaySolutions, require_within_reach
from sojourn.staffing._demands import AMPLE, Demands
from sojourn.staffing._shifts import Integers, staffed

_MOST_DAYS = (
    300  # A periodic day that takes longer to settle is too near overload to meet a target.
)
_MOST_FACTORS = 7


@dataclass(frozen=True)
class Trial:
    servers: Integers
    solutions: DaySolutions
    margins: Floats
    surplus: Floats

    @cached_property
    def passes(self) -> bool:
        return bool((self.margins >= 0).all())

    @property
    def is_stable(self) -> bool:
        return bool(np.isfinite(self.margins).all())


class Tangents(NamedTuple):
    """A trial, and what one more server in each interval (the columns) would add to it."""

    at: Trial
    margins: Floats
    surplus: Floats


class Trials:
    """The day with exponential laws, a looser tolerance and a few factors for its busyness.

    `correct` moves the margins to where a better model of the day puts them.
    """

    def __init__(self, day: Day, demands: Demands, servers: Integers) -> None:
        self.day, self.demands = day, demands
        conditions = demands.conditions
        self._times = sorted({each.time for each in conditions if each.time is not None})
        rarest = min(min(c.goal, 1 - c.goal) if c.name != "mean_wait" else 1 for c in conditions)
        options = DayOptions(
            tol=min(max(1e-5 * rarest, 1e-10), 1e-6),
            most_days=_MOST_DAYS,
            follow_waits=any(each.name in {"mean_wait", "p_abandon"} for each in conditions),
            within=self._times,
        )
        # The figures bend more sharply with the factor, the more servers there are.
        factors = 2 + math.ceil(2 * day.busyness * math.sqrt(servers.max())) if day.busyness else 1
        scores, weights = hermite_e.hermegauss(min(factors, _MOST_FACTORS))
        day = staffed(day, servers)
        require_within_reach(day)
        self._offsets = np.zeros(len(demands.interval))
        self.first = self._judged(
            servers, DaySolutions.of(day, scores, weights / weights.sum(), options)
        )

    def _judged(self, servers: Integers, solutions: DaySolutions) -> Trial:
        totals = solutions.totals

        def fractions(name: str, t: float) -> tuple[Floats, Floats]:
            if name == "service_level":
                return solutions.started[self._times.index(t)], totals.arrivals
            return totals.fraction(name, servers.astype(float) * self.day.interval)

        margins = self.demands.margins(fractions)
        surplus = self.demands.surplus(fractions, self._offsets)
        return Trial(servers, solutions, margins + self._offsets * (margins < AMPLE), surplus)

    def at(self, servers: Integers, near: Trial) -> Trial:
        try:
            return self._judged(servers, near.solutions.restaffed(servers))
        except UnstableQueueError:
            return replace(near, servers=servers, margins=np.full_like(near.margins, -np.inf))

    def changed(self, trial: Trial, k: int, count: int) -> Trial:
        """The trial with `count` servers in interval k."""
        servers = trial.servers.copy()
        servers[k] = count
        return self.at(servers, trial)

    def tangents(self, trial: Trial) -> Tangents:
        more = (self.changed(trial, k, count + 1) for k, count in enumerate(trial.servers))
        gains = [(each.margins - trial.margins, each.surplus - trial.surplus) for each in more]
        return Tangents(trial, *(np.array(each).T for each in zip(*gains, strict=True)))

    def correct(self, trial: Trial, true_margins: Floats) -> Trial:
        """Lower the margins that are too hopeful at this trial, and give it as it now stands."""
        error = true_margins - trial.margins
        # Where there is much to spare, a margin says little about its error at the goal.
        error[np.minimum(true_margins, trial.margins) > AMPLE / 4] = 0
        self._offsets += np.minimum(error, 0)
        self._offsets -= 1e-7 * (true_margins < 0)
        return self._judged(trial.servers, trial.solutions)
