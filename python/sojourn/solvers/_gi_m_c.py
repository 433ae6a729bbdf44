"""M/M/c, GI/M/c and GI/M/c/K: a customer who waits sees departures at a constant rate."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn._core import chains
from sojourn._errors import warn_accuracy
from sojourn._numerics import erlang_c
from sojourn._typing import Floats
from sojourn.laws import (
    GPH,
    Deterministic,
    Distribution,
    Law,
    geometric_root,
    poisson_counts,
    structure,
)
from sojourn.model import Queue
from sojourn.solvers._exponential_waits import ExponentialSojourn, ExponentialWait
from sojourn.solvers._numerical_result import (
    QUADRATURE,
    ROUNDING,
    NumericalResult,
    OutOfReachError,
    sensitivity,
)

MOST_SERVERS = 20_000
MOST_LEVELS = 2_000_000
_MOST_WORK = 4e9


def tick_counts(law: Law, rate: float, needed: int, room: int = 0) -> tuple[Floats, Floats]:
    """P(N = k) and P(N > k) for the Poisson events N in a time from `law`, while they matter.

    A chain with this much `room` to wait will go through them once for each place.
    """
    mean = rate * law.mean()
    length = min(needed, int(min(2 * mean, needed)) + 128)
    while True:
        if room > MOST_LEVELS or room * length > _MOST_WORK:
            raise OutOfReachError(f"{room:,} places to wait are too many for these laws")
        pmf, at_least = poisson_counts(law, rate, length)
        tail = at_least[1:]
        kept = max(1, int((tail > 1e-30 * tail[0]).sum()))
        if kept < length or length == needed:
            kept = min(kept + 1, length)
            return pmf[:kept], tail[:kept]
        length = min(needed, 8 * length)


def found_with_finite_room(pmf: Floats, tail: Floats, servers: int, capacity: int) -> Floats:
    """The probabilities that an arrival finds `capacity`, one fewer, ..., while they matter."""
    weights = chains.found_with_finite_room(pmf, tail, servers, capacity)
    return weights / float(weights.sum())


def birth_and_death(erlangs: float | Floats, servers: int, top: int) -> Floats:
    """Weights of 0 to `top` present with Poisson arrivals; the largest is 1.

    The work offered may fall with the number present.
    """
    ratios = erlangs / np.minimum(np.arange(1, top + 1), servers)
    mode = np.count_nonzero(ratios > 1)
    return np.concatenate(
        [np.cumprod(1 / ratios[:mode][::-1])[::-1], [1], np.cumprod(ratios[mode:])]
    )


def _time_average(queue: Queue, admitted: Floats) -> Floats:
    """The numbers present at a random instant, from those that admitted arrivals find.

    Each level is left downwards as often as it is reached from below.
    """
    busy = np.minimum(np.arange(1, len(admitted) + 1), queue.servers)
    pmf = queue.load * queue.servers * admitted / busy
    return np.append(max(0.0, 1 - pmf.sum()), pmf)


class UnlimitedRoom(NumericalResult):
    """The number ahead of a customer who waits is geometric, so the wait is exponential."""

    def __init__(self, queue: Queue, method: str, error: float, p_wait: float, rate: float) -> None:
        super().__init__(queue, method=method, error=error, p_wait=p_wait)
        self._decay = rate

    def service_level(self, t: ArrayLike) -> Any:
        # Sizing asks for little else, many times over.
        if isinstance(t, float | int) and t >= 0:
            return (1 - self.p_wait) - self.p_wait * math.expm1(-self._decay * t)
        return super().service_level(t)

    def _wait(self) -> Distribution:
        return ExponentialWait(self.p_wait, self._decay)

    def _sojourn(self) -> Distribution:
        return ExponentialSojourn(self.wait, 1 / self.queue.service.mean())


class PoissonArrivals(UnlimitedRoom):
    def _present(self) -> tuple[Floats, float]:
        load, servers = self.queue.load, self.queue.servers
        return birth_and_death(load * servers, servers, servers), load


class RenewalArrivals(UnlimitedRoom):
    def __init__(self, queue: Queue) -> None:
        servers = queue.servers
        rate = servers / queue.service.mean()
        ratio, complement = geometric_root(queue.interarrival, rate)
        self._ratio = min(ratio, math.nextafter(1, 0))
        free = np.ones(1)
        if servers > 1:
            ticks = tick_counts(queue.interarrival, rate, chains.ticks_to_drain(servers, 1))
            free = chains.found_with_unlimited_room(*ticks, servers, self._ratio)
        busy = free[0] * self._ratio / complement
        total = free.sum() + busy
        self._found = np.append(np.zeros(servers - len(free)), free[::-1]) / total
        error = QUADRATURE * sensitivity(queue)
        super().__init__(queue, "GI/M/c", error, busy / total, rate * complement)

    def _present(self) -> tuple[Floats, float]:
        if (error := 1e-16 / (1 - self._ratio)) > self._tol:
            warn_accuracy(f"the law of so large a number present has an error of up to {error:.0e}")
        pmf = _time_average(self.queue, np.append(self._found, self.p_wait))
        pmf[-1] *= 1 - self._ratio  # It held all the numbers above the servers.
        return pmf, self._ratio


class FiniteRoom(NumericalResult):
    """A customer who finds j others waiting waits for j + 1 departures."""

    def __init__(self, queue: Queue, found: Floats, error: float) -> None:
        """`found` holds the probabilities that an arrival finds 0, 1, ... and, last, no room."""
        self._found = found
        admitted = found[:-1].sum()
        super().__init__(
            queue,
            method="GI/M/c/K",
            error=error,
            p_wait=found[queue.servers : -1].sum() / admitted,
            p_block=found[-1],
            served=admitted,
        )

    def _wait(self) -> Distribution:
        if not self.p_wait:
            return Deterministic(0)
        servers = self.queue.servers
        awaited = np.append(self._found[:servers].sum(), self._found[servers:-1]) / self._served
        return GPH(rate=servers / self.queue.service.mean(), pmf=np.trim_zeros(awaited, "b"))

    def _sojourn(self) -> Distribution:
        if not isinstance(wait := self.wait, GPH):
            return self.queue.service
        # Each later departure is the customer's own with this probability.
        own = 1 / self.queue.servers
        terms = np.append(0, own * wait.probs)
        pmf = chains.linear_recurrence(np.full(len(terms), 1 - own), terms)
        return GPH(rate=wait.rate, pmf=pmf, escape=own)

    def _present(self) -> tuple[Floats, float]:
        if structure.exponential_rate(self.queue.interarrival) is not None:
            return self._found, 0.0
        return _time_average(self.queue, self._found[:-1]), 0.0


def solve_poisson_arrivals(queue: Queue) -> NumericalResult:
    servers, mean = queue.servers, queue.service.mean()
    erlangs = mean / queue.interarrival.mean()
    spare = servers - erlangs
    p_wait = erlang_c(servers, erlangs)
    error = ROUNDING * (math.sqrt(servers) + servers / spare + (min(spare, 800.0) if p_wait else 0))
    return PoissonArrivals(queue, "M/M/c", error, p_wait, spare / mean)


def solve_finite_room(queue: Queue) -> NumericalResult:
    assert queue.capacity is not None
    servers, capacity = queue.servers, queue.capacity
    rate = servers / queue.service.mean()
    if structure.exponential_rate(queue.interarrival) is not None and capacity <= MOST_LEVELS:
        weights = birth_and_death(queue.load * servers, servers, capacity)
        return FiniteRoom(queue, weights / weights.sum(), 10 * ROUNDING * sensitivity(queue))
    if servers > MOST_SERVERS:
        raise OutOfReachError(f"it is limited to {MOST_SERVERS:,} servers")
    needed = capacity - servers + chains.ticks_to_drain(servers, 1)
    ticks = tick_counts(queue.interarrival, rate, needed, capacity - servers)
    from_top = found_with_finite_room(*ticks, servers, capacity)
    found = np.append(np.zeros(capacity + 1 - len(from_top)), from_top[::-1])
    return FiniteRoom(queue, found, QUADRATURE * sensitivity(queue))
