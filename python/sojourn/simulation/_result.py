"""The result of a simulation: the fields of every result, as Estimates."""

import math
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from sojourn._core import simulation as _native
from sojourn._storage import stored
from sojourn.model import Queue
from sojourn.results import Estimate, Result, format_number, standard_errors, summarize
from sojourn.simulation._distribution import AMOUNT, SHARE, SimulatedDistribution, estimate
from sojourn.simulation._runs import Plan, simulator, thread_count

_HIGHEST_ORDER_CHECKED = 4


def _infinite_from(queue: Queue, native: _native.Simulator) -> dict[str, float]:
    """The lowest order of an infinite moment of the wait and of the sojourn time."""
    orders = range(1, _HIGHEST_ORDER_CHECKED + 1)
    wait = next(filter(native.wait_moment_is_infinite, orders), math.inf)
    service = next((k for k in orders if math.isinf(queue.service.moment(k))), math.inf)
    return {"wait": wait, "sojourn": min(wait, service)}


def infinite_wait_moment(queue: Queue) -> float:
    """The lowest order of an infinite moment of the wait, if it is a low one."""
    if math.isfinite(queue.service.moment(_HIGHEST_ORDER_CHECKED + 1)):
        return math.inf
    return _infinite_from(queue, simulator(queue, 0))["wait"]


@stored(
    "simulation/result",
    "queue method error p_wait p_abandon p_block seed customers warmup "
    "_measured _plans _threads _doubts _times _present",
)
class SimulationResult(Result):
    """The steady state of a queue, as simulated.

    Means, probabilities and percentiles are `Estimate`s, and `error` comes from their 99%
    intervals. The other fields are those of `Result`.

    Attributes
    ----------
    seed
        The seed that repeats this run.
    customers
        How many arrivals were counted.
    warmup
        How many arrivals each stream discarded first.
    """

    wait: SimulatedDistribution
    sojourn: SimulatedDistribution
    in_system: SimulatedDistribution
    in_queue: SimulatedDistribution
    p_wait: Estimate
    p_abandon: Estimate
    p_block: Estimate

    def __init__(
        self,
        queue: Queue,
        native: _native.Simulator,
        summary: dict[str, Any],
        *,
        seed: int,
        plans: list[Plan],
        threads: int | None,
    ) -> None:
        self._measured = summary["figures"]
        shares = ("p_wait", "p_abandon", "p_block")
        super().__init__(
            queue,
            method="simulation",
            error=summary["error"],
            **{name: estimate(self._measured[name], SHARE) for name in shares},
        )
        self.seed = seed
        self.customers = sum(plan.customers for plan in plans)
        self.warmup = plans[-1].warmup
        self._plans = [tuple(plan) for plan in plans]
        self._threads = threads
        self._doubts: list[str] = summary["warnings"]
        self._times = {
            name: SimulatedDistribution(summary[name].state(), order)
            for name, order in _infinite_from(queue, native).items()
        }

    def _wait(self) -> SimulatedDistribution:
        return self._times["wait"]

    def _sojourn(self) -> SimulatedDistribution:
        return self._times["sojourn"]

    @cached_property
    def _present(self) -> list[SimulatedDistribution]:
        """The numbers in the system and in the line, from a second pass over the same customers."""
        native, record = simulator(self.queue, self.seed), _native.Record()
        for plan in self._plans:
            threads = thread_count(self._threads)
            record.absorb(native.run("presence", Plan._make(plan), threads, None, None))
        order = self.wait._infinite_from if self.queue.capacity is None else math.inf
        grain = self.wait._state["grain"]
        return [
            SimulatedDistribution(native.presence(record, ignored, grain).state(), order)
            for ignored in (0, min(self.queue.servers, 2**63 - 1))
        ]

    def _in_system(self) -> SimulatedDistribution:
        return self._present[0]

    def _in_queue(self) -> SimulatedDistribution:
        return self._present[1]

    @property
    def throughput(self) -> Estimate:
        """Completions per unit time."""
        return estimate(self._measured["throughput"], AMOUNT)

    @property
    def utilization(self) -> Estimate:
        """The share of time that a server is busy."""
        return estimate(self._measured["utilization"], SHARE)

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals who start service within t."""
        return self.wait._offered_within(t)

    def _mean_counts(self) -> dict[str, float]:
        return {name: estimate(self._measured[name], AMOUNT) for name in ("in_system", "in_queue")}

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers, with their standard errors under "stderr"."""
        run = {"seed": self.seed, "customers": self.customers, "warmup": self.warmup}
        return {**super().to_dict(), **run, "stderr": standard_errors(self)}

    def _title(self) -> str:
        return f"{super()._title()}\n{self.customers:,} customers, seed {self.seed}"

    def _tables(self) -> list[list[list[str]]]:
        def rows(label: str, figures: list[Any]) -> list[list[str]]:
            lows, highs = zip(*(figure.interval() for figure in figures), strict=True)
            lines = {label: figures, "  95% low": lows, "  95% high": highs}
            return [[name, *map(format_number, line)] for name, line in lines.items()]

        times, (shares, *_) = super()._tables()
        del times[1:]
        for name, time in self._times.items():
            times += rows(name, list(summarize(time).values()))
        return [times, [shares, *rows("", [getattr(self, name) for name in shares[1:]])]]


def doubts_about(result: Result) -> list[str]:
    """Why a simulation's intervals may be too narrow: a run short for its load, or its tail."""
    return result._doubts if isinstance(result, SimulationResult) else []
