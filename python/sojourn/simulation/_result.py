"""The result of a simulation: the fields of every result, as Estimates."""

import math
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from sojourn._storage import State, stored
from sojourn.laws import Distribution
from sojourn.model import Part, Queue
from sojourn.results import Estimate, Result, format_number, standard_errors, summarize
from sojourn.simulation._describe import EVERYONE, model_and_group
from sojourn.simulation._distribution import AMOUNT, SHARE, SimulatedDistribution, estimate
from sojourn.simulation._runs import Plan, SteadySimulator, steady_simulator, thread_count


def infinite_wait_moment(queue: Queue) -> float:
    """The lowest order of an infinite moment of the wait, if it is a low one."""
    return steady_simulator(queue, 0).infinite_from(EVERYONE)["wait"]


@stored(
    "simulation/result",
    "queue method error p_wait p_abandon p_block seed customers warmup "
    "_measured _plans _threads _doubts _times _present",
)
class SimulationResult(Result[Any]):
    """The steady state of a queue, or of one class or station, as simulated.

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
        queue: Any,
        native: SteadySimulator,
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
            for name, order in native.infinite_from(summary["group"]).items()
        }

    def _wait(self) -> SimulatedDistribution:
        return self._times["wait"]

    def _sojourn(self) -> SimulatedDistribution:
        return self._times["sojourn"]

    @cached_property
    def _present(self) -> list[SimulatedDistribution]:
        """The numbers in the system and in the line, from a second pass over the same customers."""
        model, group = model_and_group(self.queue)
        plans = [Plan._make(plan) for plan in self._plans]
        counts = steady_simulator(model, self.seed).presence(
            plans, group, thread_count(self._threads), self.wait._state["grain"]
        )
        states = [histogram.state() for histogram in counts]
        order = self.wait._infinite_from if math.isinf(states[0]["support"][1]) else math.inf
        return [SimulatedDistribution(state, order) for state in states]

    def _in_system(self) -> SimulatedDistribution:
        return self._present[0]

    def _in_queue(self) -> SimulatedDistribution:
        if (
            isinstance(self.queue, Part)
            and getattr(self.queue.model, "discipline", "") == "sharing"
        ):
            raise ValueError(
                "under sharing nobody is in a line, so a class has no in_queue; use its in_system"
            )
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
        """The share of all arrivals who are served with a wait of at most t."""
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


@stored("simulation/unvisited")
class UnvisitedResult(Result[Any]):
    """A station so rare that no customer of the run came to it. Its figures are NaN."""

    def __init__(self, queue: Part) -> None:
        super().__init__(queue, method="simulation", error=math.inf, p_wait=math.nan)

    def _state(self) -> State:
        return {"queue": self.queue}

    def _wait(self) -> Distribution:
        raise ValueError(f"{self._title()}; raise customers")

    _sojourn = _in_system = _in_queue = _wait

    def _mean(self, time: str) -> float:
        return math.nan

    def _title(self) -> str:
        return f"no customer of the run came to station {self.queue.name!r}"

    def _tables(self) -> list[list[list[str]]]:
        return []


def doubts_about(result: object) -> list[str]:
    """Why a simulation's intervals may be too narrow: a run short for its load, or its tail."""
    return getattr(result, "_doubts", [])
