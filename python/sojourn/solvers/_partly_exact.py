"""Results for models with classes, users or stations, where not every field need be exact."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from sojourn._storage import State, has_kind, reduce_as, stored
from sojourn.laws import Distribution, Law
from sojourn.model import Line, Model, MultiClassQueue, Part
from sojourn.results import MultiClassResult, Result, summarize
from sojourn.simulation import with_exact_mean
from sojourn.solvers._simulation import solve_by_simulation
from sojourn.solvers._sums_and_mixtures import Blend

Piece: TypeAlias = Distribution | Callable[[], Distribution]
"""A distribution, or a function that builds it on first use."""

FIELDS = ("wait", "sojourn", "in_system", "in_queue")
_TIMES = FIELDS[:2]


@lru_cache(maxsize=1)
def _simulated(model: Any) -> Any:
    return solve_by_simulation(model, None)


def answer_about(line: Line, answer: Callable[[Any], Any]) -> Any:
    """What `answer` gives for a model, or for a part's model and then narrowed to that part."""
    return answer(line.model)[line.name] if isinstance(line, Part) else answer(line)


class _LeftOut(NamedTuple):
    """Stands in a pickle for a distribution that is solved again when it is asked for."""

    line: Line
    field: str

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_as("solvers/field to solve", self._asdict())


@stored("solvers/pieced result")
class PartlyExactResult(Result[Any]):
    """Exact distributions where a route has them. Any other is simulated on first use.

    Attributes
    ----------
    exact
        The names of the distributions and the means that were not simulated. `error` covers these.
    """

    def __init__(
        self,
        queue: Line,
        *,
        method: str,
        error: float,
        p_wait: float | None,
        pieces: Mapping[str, Piece],
        means: Mapping[str, float] = {},
        throughput: float | None = None,
        utilization: float | None = None,
        p_abandon: float = 0.0,
        p_block: float = 0.0,
    ) -> None:
        """`means` are those of the times that are not among the pieces, or are costly to build."""
        shares = {"p_wait": min(p_wait or 0.0, 1.0), "p_abandon": p_abandon, "p_block": p_block}
        super().__init__(queue, method=method, error=float(error), **shares)
        if p_wait is None:
            del self.p_wait
        self._pieces, self._means = dict(pieces), dict(means)
        self._rates = {"throughput": throughput, "utilization": utilization}
        self.exact = (*(name for name in FIELDS if name in pieces), "wait_mean", "sojourn_mean")

    def _state(self) -> State:
        known = {}
        for name in self._pieces:
            one = getattr(self, name) if name in _TIMES else vars(self).get(name)
            known[name] = (
                one if isinstance(one, Law) or has_kind(one) else _LeftOut(self.queue, name)
            )
        figures = ("queue", "method", "error", "p_wait", "p_abandon", "p_block")
        plain = {name: vars(self).get(name) for name in figures}
        return {**plain, **self._rates, "pieces": known, "means": self._means}

    def _piece(self, name: str) -> Distribution:
        if name not in self._pieces:
            simulated = getattr(answer_about(self.queue, _simulated), name)
            if name not in _TIMES and self.queue.patience is not None:
                return simulated  # type: ignore[no-any-return]
            mean = self._mean(name) if name in _TIMES else self._mean_counts()[name]
            return with_exact_mean(simulated, mean)
        piece = self._pieces[name]
        return piece if isinstance(piece, Distribution) else piece()

    def _wait(self) -> Distribution:
        return self._piece("wait")

    def _sojourn(self) -> Distribution:
        return self._piece("sojourn")

    def _in_system(self) -> Distribution:
        return self._piece("in_system")

    def _in_queue(self) -> Distribution:
        return self._piece("in_queue")

    @cached_property
    def p_wait(self) -> float:  # type: ignore[override]
        """The share of admitted arrivals who have to wait."""
        return self.wait.sf(0)

    @property
    def throughput(self) -> float:
        """Completions per unit time."""
        return self._rates["throughput"] or super().throughput

    @property
    def utilization(self) -> float:
        """The share of time that a server is busy."""
        return self._rates["utilization"] or super().utilization

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals who are served with a wait of at most t."""
        return self.wait.cdf(t) if self._served == 1 else super().service_level(t)

    def _mean(self, time: str) -> float:
        return self._means[time] if time in self._means else super()._mean(time)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers. Any that take a simulation are left out."""
        if all(name in self._pieces for name in _TIMES):
            return {**super().to_dict(), "exact": list(self.exact)}
        figures: dict[str, Any] = {name: {"mean": self._mean(name)} for name in _TIMES}
        figures |= {name: summarize(getattr(self, name)) for name in _TIMES if name in self._pieces}
        figures |= {name: {"mean": mean} for name, mean in self._mean_counts().items()}
        own = ("method", "error", "utilization", "throughput")
        return {
            **{name: getattr(self, name) for name in own},
            "servers": self.queue.servers,
            "load": self.queue.load,
            **figures,
            "exact": list(self.exact),
        }


def pieces_of(result: Result[Any], names: Sequence[str] = FIELDS) -> dict[str, Piece]:
    """Another result's distributions, each taken on first use."""
    return {name: (lambda name=name: getattr(result, name)) for name in names}  # type: ignore[misc]


def lines_of(model: Model) -> list[Any]:
    """Each class of a model, or the model itself if it has only the one."""
    return list(model.parts.values()) if isinstance(model, MultiClassQueue) else [model]


def has_one_rate(model: Model) -> bool:
    means = [line.service.mean() for line in lines_of(model)]
    return bool(max(means) - min(means) <= 1e-14 * max(means))


def over_classes(
    model: Model, results: Sequence[Result[Any]], pieces: Mapping[str, Piece] = {}
) -> Result[Any]:
    """The result of a model, from that of each of its lines, and what is known over them all."""
    if not isinstance(model, MultiClassQueue):
        return results[0]
    rates = [each.queue.arrival_rate for each in results]

    def blended(name: str) -> Piece:
        return lambda: Blend([getattr(each, name) for each in results], rates)

    first = results[0]
    overall = PartlyExactResult(
        model,
        method=first.method,
        error=max(each.error for each in results),
        p_wait=sum(rate * e.p_wait for rate, e in zip(rates, results, strict=True)) / sum(rates),
        p_abandon=first.p_abandon,
        p_block=first.p_block,
        pieces={**{name: blended(name) for name in _TIMES}, **pieces},
    )
    return MultiClassResult(overall, dict(zip(model.classes, results, strict=True)))
