"""The fields that every route fills, under the same names."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from numpy.typing import ArrayLike

from sojourn import _storage
from sojourn.laws import Distribution, Law, plot_tails
from sojourn.model import Line, Queue
from sojourn.results._display import Tabular, format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import TypeVar as TypeVarWithDefault

    _Line_co = TypeVarWithDefault("_Line_co", bound=Line, default=Queue, covariant=True)
else:
    _Line_co = TypeVar("_Line_co", covariant=True)

PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "p999": 0.999}
_DISTRIBUTIONS = ("wait", "sojourn", "in_system", "in_queue", "idle")


def summarize(distribution: Distribution) -> dict[str, float]:
    """The mean and the standard percentiles."""
    percentiles = {name: distribution.ppf(q) for name, q in PERCENTILES.items()}
    return {"mean": distribution.mean(), **percentiles}


def _is_storable(distribution: Distribution | None) -> bool:
    return isinstance(distribution, Law) or _storage.has_kind(distribution)


class Result(Tabular, ABC, Generic[_Line_co]):
    """The steady state of a queue.

    Attributes
    ----------
    queue
        The model that was asked about, or the class or station of it that this is about.
    method
        The route taken.
    error
        A bound that covers every probability (absolute) and the mean wait (relative).
    p_wait, p_abandon
        The share of admitted arrivals who cannot start at once; who give up.
    p_block
        The share of arrivals refused.
    """

    # A route subclasses this and supplies the underscored builders, each run on first use.

    _options: Mapping[str, Any] = {}  # What `solve` was given beside the model and the method.

    def __init__(
        self,
        queue: _Line_co,
        *,
        method: str,
        error: float,
        p_wait: float,
        p_abandon: float = 0.0,
        p_block: float = 0.0,
    ) -> None:
        self.queue = queue
        self.method = method
        self.error = error
        self.p_wait = p_wait
        self.p_abandon = p_abandon
        self.p_block = p_block

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.reduce_as("solvers/result", self._stored_figures())

    def _stored_figures(self) -> dict[str, Any]:
        """The model, the figures, the wait and any other distribution that is already known.

        What a route keeps for itself is never stored. The rest is solved again on first use.
        """
        known = {name: vars(self).get(name) for name in _DISTRIBUTIONS} | {"wait": self.wait}
        figures = ("method", "error", "p_wait", "p_abandon", "p_block")
        return {
            "queue": self.queue,
            "options": dict(self._options),
            **{name: getattr(self, name) for name in figures},
            "served": self._served,
            "known": {name: each for name, each in known.items() if _is_storable(each)},
        }

    @abstractmethod
    def _wait(self) -> Distribution: ...

    @abstractmethod
    def _sojourn(self) -> Distribution: ...

    @abstractmethod
    def _in_system(self) -> Distribution: ...

    @abstractmethod
    def _in_queue(self) -> Distribution: ...

    def _idle(self) -> Distribution:
        raise ValueError(
            "idle is known only from solve, for one server with unlimited room and patience; "
            f"this result comes from method {self.method!r}"
        )

    def _advice(self) -> str:
        """What to tell a user whose tolerance was not met."""
        return "ask for a larger tol if that is enough"

    @cached_property
    def wait(self) -> Distribution:
        """The time in the queue, of customers who are served."""
        return self._wait()

    @cached_property
    def sojourn(self) -> Distribution:
        """The time in the system, of customers who are served."""
        return self._sojourn()

    @cached_property
    def in_system(self) -> Distribution:
        """The number present at a random instant."""
        return self._in_system()

    @cached_property
    def in_queue(self) -> Distribution:
        """The number waiting at a random instant."""
        return self._in_queue()

    @cached_property
    def idle(self) -> Distribution:
        """The length of a single server's idle period."""
        return self._idle()

    @property
    def _served(self) -> float:
        return (1 - self.p_block) * (1 - self.p_abandon)

    @property
    def throughput(self) -> float:
        """Completions per unit time."""
        return self.queue.arrival_rate * self._served

    @property
    def utilization(self) -> float:
        """The share of time that a server is busy."""
        return min(1.0, self.queue.load * self._served)

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals who are served with a wait of at most t."""
        return self._served * self.wait.cdf(t)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tails of the wait and the sojourn time on a log scale."""
        return plot_tails({"wait": self.wait, "sojourn": self.sojourn}, ax)

    def _figures(self) -> dict[str, float]:
        names = ("p_wait", "p_abandon", "p_block", "utilization", "throughput")
        return {name: getattr(self, name) for name in names}

    def _mean(self, time: str) -> float:
        """The mean of "wait" or "sojourn", which a route may know without the distribution."""
        distribution: Distribution = getattr(self, time)
        return distribution.mean()

    def _mean_counts(self) -> dict[str, float]:
        """The mean numbers present, by Little's law where it spares building their laws."""
        if self.queue.patience is not None:
            return {"in_system": self.in_system.mean(), "in_queue": self.in_queue.mean()}
        return {
            "in_system": self.throughput * self._mean("sojourn"),
            "in_queue": self.throughput * self._mean("wait"),
        }

    def to_dict(self) -> dict[str, Any]:
        """The headline figures, as plain numbers."""

        def plain(figures: dict[str, float]) -> dict[str, float]:
            return {name: float(value) for name, value in figures.items()}

        return {
            "method": self.method,
            "error": float(self.error),
            "servers": self.queue.servers,
            "load": self.queue.load,
            "wait": plain(summarize(self.wait)),
            "sojourn": plain(summarize(self.sojourn)),
            **{name: {"mean": float(mean)} for name, mean in self._mean_counts().items()},
            **plain(self._figures()),
        }

    def _title(self) -> str:
        servers = f"{self.queue.servers} server{'s' * (self.queue.servers > 1)}"
        error = f"{self.error:.1e}" if 0 < self.error < math.inf else f"{self.error:g}"
        return f"{servers} at load {self.queue.load:.4g} (method {self.method}, error {error})"

    def _tables(self) -> list[list[list[str]]]:
        times = {"wait": summarize(self.wait), "sojourn": summarize(self.sojourn)}
        figures = self._figures()
        if self.queue.patience is None:
            del figures["p_abandon"]
        if self.queue.capacity is None:
            del figures["p_block"]
        return [
            [
                ["", "mean", *(f"p{100 * q:g}" for q in PERCENTILES.values())],
                *([name, *map(format_number, row.values())] for name, row in times.items()),
            ],
            [["", *figures], ["", *map(format_number, figures.values())]],
        ]


def standard_errors(result: Result) -> dict[str, Any]:
    """Those of a result whose figures are Estimates, laid out as `to_dict` lays out the figures."""

    def errors(figures: dict[str, Any]) -> dict[str, float]:
        return {name: figure.stderr for name, figure in figures.items()}

    return {
        "wait": errors(summarize(result.wait)),
        "sojourn": errors(summarize(result.sojourn)),
        **{name: errors({"mean": mean}) for name, mean in result._mean_counts().items()},
        **errors(result._figures()),
    }


def mean_of(result: Result[Any], time: str) -> float:
    """The mean "wait" or "sojourn", without the distribution if the route can do without."""
    return result._mean(time)


def known_times(result: Result[Any]) -> list[str]:
    """Those of "wait" and "sojourn" whose distributions `error` covers. Others are simulated."""
    times = ["wait", "sojourn"]
    exact = getattr(result, "exact", times)
    return [time for time in times if result.method == "simulation" or time in exact]


def record_options(result: Result[Any], **options: Any) -> None:
    """Note what `solve` was given, so that a stored result can be solved again in the same way."""
    result._options = options
