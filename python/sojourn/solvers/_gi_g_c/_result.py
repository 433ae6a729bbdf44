"""The result of the routes GI/G/c and GI/G/c+G, with the fields that a simulated one has."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn._errors import warn_accuracy
from sojourn._numerics import Curve
from sojourn._storage import stored
from sojourn.laws import Deterministic, Distribution, Exponential
from sojourn.model import Queue
from sojourn.results import (
    BoundedDistribution,
    Estimate,
    Result,
    bounded_amount,
    bounded_share,
    standard_errors,
)
from sojourn.simulation import infinite_wait_moment
from sojourn.solvers._delayed_time import DelayedTime
from sojourn.solvers._gi_g_c._counts import counts_of
from sojourn.solvers._gi_g_c._ladder import climb


def _infinite_from(queue: Queue) -> float:
    """The lowest order of an infinite moment of the wait. The kind of arrivals plays no part."""
    if math.isfinite(queue.service.moment(5)):
        return math.inf
    return infinite_wait_moment(replace(queue, interarrival=Exponential(rate=queue.arrival_rate)))


@stored(
    "solvers/GI/G/c result",
    "queue method error p_wait p_abandon p_block _tol _share_served _waiting _mean_waiting",
)
class ManyServersResult(Result):
    """Its means, probabilities and percentiles are Estimates, with intervals from `error`."""

    seed = customers = warmup = 0

    def __init__(self, queue: Queue, tol: float | None, most_states: float = math.inf) -> None:
        rung, _, error = climb(queue, tol, most_states)
        waits, unit = rung.waits, queue.service.mean()
        super().__init__(
            queue,
            method="GI/G/c" if queue.patience is None else "GI/G/c+G",
            error=error,
            p_wait=bounded_share(min(waits.p_wait, 1), error),
            p_abandon=bounded_share(
                min(max(waits.p_abandon, 0), 1), error * (queue.patience is not None)
            ),
            p_block=bounded_share(0, 0),
        )
        self._tol, self._share_served = tol, min(waits.served, 1)
        self._mean_waiting = waits.waiting
        self._waiting: Distribution = Deterministic(0)
        if waits.late:
            self._waiting = DelayedTime(
                Deterministic(0),
                (max(1 - waits.late, 0), min(waits.late, 1)),
                Curve(unit * waits.tail.knots, waits.tail.values),
                unit * waits.mean,
                service=queue.service,
                longest=math.inf if queue.patience is None else queue.patience.support()[1],
                infinite_from=_infinite_from(queue),
            )

    @property
    def _served(self) -> float:
        return self._share_served

    def _checked(self, name: str, plain: Distribution, error: float) -> Distribution:
        """A field that is computed on first use, and is seldom less accurate than the wait."""
        if self._tol is not None and error > max(self._tol, self.error):
            warn_accuracy(f"{name} has an error of {error:.1e}, not tol={self._tol:g}")
        return BoundedDistribution(plain, max(error, self.error))

    def _wait(self) -> Distribution:
        return BoundedDistribution(self._waiting, self.error)

    def _sojourn(self) -> Distribution:
        if not isinstance(self._waiting, DelayedTime):
            return BoundedDistribution(self.queue.service, self.error)
        return self._checked("sojourn", *self._waiting._then_served(self.error / 4))

    @cached_property
    def _counts(self) -> tuple[Distribution, Distribution, float]:
        """The chains are built again: they are too large to keep with every result."""
        means = self._mean_counts()
        return counts_of(self.queue, climb(self.queue, self._tol), self._waiting, means)

    def _in_system(self) -> Distribution:
        return self._checked("in_system", self._counts[0], self._counts[2])

    def _in_queue(self) -> Distribution:
        return self._checked("in_queue", self._counts[1], self._counts[2])

    @property
    def _error_in_served(self) -> float:
        return 0.0 if self.queue.patience is None else self.error

    @property
    def throughput(self) -> Estimate:
        """Completions per unit time."""
        return bounded_amount(super().throughput, self._error_in_served / self._served)

    @property
    def utilization(self) -> Estimate:
        """The share of time that a server is busy."""
        return bounded_share(super().utilization, self._error_in_served * self.queue.load)

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals who start service within t."""
        shares: Any = self._served * self._waiting.cdf(t)
        return shares if np.ndim(shares) else bounded_share(shares, self.error)

    def _mean_counts(self) -> dict[str, float]:
        busy = self.utilization * self.queue.servers
        means = {"in_system": self._mean_waiting + busy, "in_queue": self._mean_waiting}
        return {name: bounded_amount(mean, self.error) for name, mean in means.items()}

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers, with their standard errors under "stderr"."""
        run = {"seed": self.seed, "customers": self.customers, "warmup": self.warmup}
        return {**super().to_dict(), **run, "stderr": standard_errors(self)}
