"""How often a GI/M/1/K queue holds j customers just after an arrival, before it next empties.

The number present rises by at most one per arrival, so the visits split at each new minimum into
excursions that can be built from the top level down, with no subtraction. Throughout, d[i] is the
chance of i services in one interarrival time, and t[i] the chance of i or more.
"""

import math
from dataclasses import dataclass

import numpy as np

from sojourn._core.formulas import geometric_poisson_sums
from sojourn._typing import Floats
from sojourn.laws import (
    Law,
    Panels,
    geometric_root,
    log_poisson_counts,
    log_poisson_sums,
    log_sum,
    poisson_counts,
    poisson_cuts,
)

MOST_LEVELS = 20_000


@dataclass(frozen=True, eq=False)
class Visits:
    """The logarithms of the mean visits to levels 1, 2, ...

    Past the last, each is 1 - `gap` times the one before.
    """

    logs: Floats
    gap: float = 1.0

    def log_total(self) -> float:
        return float(log_sum(np.append(self.logs[:-1], self.logs[-1] - math.log(self.gap))))

    def log_drain_density(self, y: Floats) -> Floats:
        """Sum over the visits the density of the time to empty, at ascending y mean services."""
        head = log_poisson_sums(self.logs, y, self.logs.size, over="counts")
        if self.gap == 1:
            return head
        with np.errstate(divide="ignore"):
            tail = np.log((1 - self.gap) * geometric_poisson_sums(self.logs.size, self.gap, y))
        return np.asarray(np.logaddexp(head, self.logs[-1] + tail))


def _finite(gaps: Law, rate: float, start: int, capacity: int) -> Visits:
    """In logarithms: in overload the visits overflow while the chances of emptying underflow."""
    d, t = log_poisson_counts(gaps, rate, capacity + 1)
    visits = np.full(capacity + 1, -math.inf)
    excursion = np.empty(0)  # the visits to level, level + 1, ... before falling below level
    for level in range(capacity, 0, -1):
        leave = min(level, 2)  # the services that it takes to fall below, from level itself
        excursion = np.append(0, d[0] + excursion)
        excursion -= log_sum(excursion + t[leave : leave + excursion.size])
        if level == start:
            visits[level:] = excursion
        elif 1 < level < start:
            reached = log_sum(visits[level + 1 :] + d[2 : 1 + excursion.size])
            visits[level:] = np.logaddexp(visits[level:], reached + excursion)
    return Visits(visits[1:])


def _unlimited(gaps: Law, rate: float, start: int, r: float, gap: float) -> Visits:
    """Every excursion is geometric with ratio r, the root of r = A*(rate (1 - r))."""
    if start == 1:
        return Visits(np.zeros(1), gap)
    falls = poisson_counts(gaps, rate, start)[0]
    one_service = falls[1]
    times, weights = Panels(gaps).rule(poisson_cuts(start) / rate)
    falls[start] = weights @ geometric_poisson_sums(start, gap, rate * times)
    for i in range(start - 1, 1, -1):
        falls[i] += r * falls[i + 1]  # now the sum of r^k d[i + k]
    returns = 1 / (1 - one_service - r * falls[2])
    visits = np.zeros(start + 1)
    visits[start] = returns
    for level in range(start - 1, 1, -1):
        visits[level] = returns * (visits[level + 1 :] @ falls[2 : 2 + start - level])
    for level in range(3, start + 1):
        visits[level] += r * visits[level - 1]
    with np.errstate(divide="ignore"):
        return Visits(np.log(visits[1:]), gap)


def visits_before_emptying(gaps: Law, rate: float, start: int, capacity: float) -> Visits:
    """The visits from `start` customers on, that one included; `capacity` may be infinite."""
    if capacity > 1000 and start <= MOST_LEVELS and rate * gaps.mean() > 1:
        r, gap = geometric_root(gaps, rate)
        if gap * (capacity - start) > 50:  # the top is never felt
            return _unlimited(gaps, rate, start, r, gap)
    if capacity > MOST_LEVELS:
        raise ValueError(
            f"at most {MOST_LEVELS:,} levels can be followed, and this question spans "
            f"{start if math.isinf(capacity) else int(capacity):,}"
        )
    return _finite(gaps, rate, start, int(capacity))
