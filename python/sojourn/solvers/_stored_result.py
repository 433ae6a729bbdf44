"""A numerical result, as it comes back from a pickle."""

from functools import cached_property
from typing import Any, NamedTuple

from sojourn._errors import hold_accuracy_warnings
from sojourn._storage import stored
from sojourn.laws import Distribution
from sojourn.model import Line, Queue
from sojourn.results import Result
from sojourn.solvers._partly_exact import answer_about
from sojourn.solvers._solve import solve


@stored("solvers/field to solve")
class FieldToSolve(NamedTuple):
    """The way to one distribution of a model, or of a class or station."""

    line: Line
    field: str

    def __call__(self) -> Any:
        with hold_accuracy_warnings():
            return getattr(answer_about(self.line, solve), self.field)


@stored("solvers/result")
class StoredResult(Result):
    """It has the figures and distributions that were stored, and solves for any other."""

    def __init__(
        self,
        queue: Queue,
        options: dict[str, Any],
        served: float,
        known: dict[str, Distribution],
        **figures: Any,
    ) -> None:
        super().__init__(queue, **figures)
        vars(self).update(known, _options=options, _share_served=served)

    def _state(self) -> dict[str, Any]:
        return self._stored_figures()

    @property
    def _served(self) -> float:
        return float(vars(self)["_share_served"])

    @cached_property
    def _again(self) -> Result:
        # Whoever solved it first has had the warnings.
        with hold_accuracy_warnings():
            return solve(self.queue, method=self.method, **self._options)

    def _mean_counts(self) -> dict[str, float]:
        patient = self.queue.patience is None
        return super()._mean_counts() if patient else self._again._mean_counts()

    def _wait(self) -> Distribution:
        return self._again.wait

    def _sojourn(self) -> Distribution:
        return self._again.sojourn

    def _in_system(self) -> Distribution:
        return self._again.in_system

    def _in_queue(self) -> Distribution:
        return self._again.in_queue

    def _idle(self) -> Distribution:
        return self._again.idle
