"""What is known exactly of a model that has to be simulated takes the place of the estimates."""

from contextlib import suppress
from typing import Any

from sojourn._storage import State, stored
from sojourn.laws import Distribution
from sojourn.model import ClosedQueue, Feature, MultiClassQueue, Network, features
from sojourn.results import (
    Estimate,
    Extended,
    MultiClassResult,
    Result,
    cell,
    summarize,
    unextended,
)
from sojourn.simulation import with_exact_mean
from sojourn.solvers._numerical_result import OutOfReachError
from sojourn.solvers._partly_exact import FIELDS
from sojourn.solvers._sharing import slowdown

_INSENSITIVE = {
    Feature.SHARING,
    Feature.CLASSES,
    Feature.GENERAL_SERVICE,
    Feature.SEVERAL_SERVERS,
    Feature.FINITE_ROOM,
}


@stored("solvers/exact means")
class WithExactMeans(Extended):
    """A simulated result whose mean wait and mean sojourn time are exact."""

    exact = ("wait_mean", "sojourn_mean")

    def __init__(
        self, simulated: Result[Any], wait: float, sojourn: float, throughput: float
    ) -> None:
        super().__init__(simulated)
        self._exact = {"wait": wait, "sojourn": sojourn, "throughput": throughput}

    def _state(self) -> State:
        return {"simulated": self._inner, **self._exact}

    def _wait(self) -> Distribution:
        return with_exact_mean(self._inner.wait, self._exact["wait"])

    def _sojourn(self) -> Distribution:
        return with_exact_mean(self._inner.sojourn, self._exact["sojourn"])

    def _in_system(self) -> Distribution:
        return with_exact_mean(self._inner.in_system, self._mean_counts()["in_system"])

    def _in_queue(self) -> Distribution:
        return with_exact_mean(self._inner.in_queue, self._mean_counts()["in_queue"])

    @property
    def throughput(self) -> float:
        """Completions per unit time."""
        return Estimate(self._exact["throughput"], 0)

    _mean, _mean_counts = Result._mean, Result._mean_counts

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers, with their standard errors under "stderr"."""
        simulated = super().to_dict()
        errors = simulated["stderr"]
        for name in FIELDS:
            errors[name]["mean"] = 0.0
        errors["throughput"] = 0.0
        return {**simulated, **Result.to_dict(self), "exact": list(self.exact)}

    def _title(self) -> str:
        return super()._title() + "; the means are exact" * (not isinstance(self.queue, Network))

    def _tables(self) -> list[list[list[str]]]:
        (header, *_), shares = super()._tables()
        times = {"wait": self.wait, "sojourn": self.sojourn}
        rows = [[name, *map(cell, summarize(time).values())] for name, time in times.items()]
        return [[header, *rows], shares]


def with_exact_sharing_means(model: Any, simulated: Any) -> Result[Any]:
    """Under sharing, every unit of work is slowed alike, and as it would be in M/M/c."""
    present = features(model)
    closed = isinstance(model, ClosedQueue)
    if Feature.SHARING not in present or not (closed or present <= _INSENSITIVE):
        return simulated  # type: ignore[no-any-return]
    with suppress(OutOfReachError):
        slowed, admitted = slowdown(model)

        def improved(result: Result[Any]) -> Result[Any]:
            mean, rate = result.queue.service.mean(), result.queue.arrival_rate
            return WithExactMeans(result, slowed * mean, (1 + slowed) * mean, admitted * rate)

        if not isinstance(model, MultiClassQueue):
            return improved(simulated)
        parts = {name: improved(each) for name, each in simulated.items()}
        return MultiClassResult(improved(unextended(simulated)), parts)
    return simulated  # type: ignore[no-any-return]
