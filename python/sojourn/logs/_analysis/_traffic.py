"""A log's customers, and what becomes of them with a given number of servers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn._numerics import least_integer
from sojourn._typing import Floats
from sojourn.laws import Distribution
from sojourn.results import Tabular, format_number, summarize
from sojourn.simulation import replay, replay_waits
from sojourn.sizing import Condition, margin


class Sample(Distribution):
    """Recorded times. Percentiles interpolate linearly, as `numpy.quantile` does."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    def __repr__(self) -> str:
        return f"<{len(self._values):,} recorded times, mean {format_number(self.mean())}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._values,)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self._values)

    def _support(self) -> tuple[float, float]:
        return float(self._values.min()), float(self._values.max())

    def _sf(self, x: Floats) -> Floats:
        size = len(self._values)
        if len(x) == 1:  # a search for servers asks once, and need not sort
            return np.array([np.count_nonzero(self._values > x[0]) / size])
        return (size - np.searchsorted(self._sorted, x, side="right")) / size

    def _ppf(self, q: Floats) -> Floats:
        position = q * (len(self._values) - 1)
        below, above = (self._sorted[rank(position).astype(int)] for rank in (np.floor, np.ceil))
        return np.asarray(below + position % 1 * (above - below))

    def _isf(self, q: Floats) -> Floats:
        return self._ppf(1 - q)

    def _moment(self, k: int) -> float:
        return float(np.mean(self._values if k == 1 else self._values**k))

    def _lst(self, s: Floats) -> Floats:
        return np.array([np.exp(-rate * self._values).mean() for rate in s])


@dataclass(frozen=True, eq=False, repr=False)
class Run(Tabular):
    """The replay of a log, under the names of a `Result`.

    Attributes
    ----------
    waits
        The time that each row spent in the line, in order of arrival.
    wait, sojourn
        The distributions of the time in the line, and in the system, of those who were served.
    """

    servers: int
    waits: Floats
    _service: Floats
    _served: NDArray[np.bool_] | None
    _refused: int
    _open_time: float

    def _of_served(self, values: Floats) -> Floats:
        """Those entries, given one for each row, that belong to customers who were served."""
        return values if self._served is None else values[self._served]

    def _sample(self, values: Floats) -> Sample:
        served = self._of_served(values)
        return Sample(served if len(served) else np.zeros(1))

    @cached_property
    def wait(self) -> Sample:
        return self._sample(self.waits)

    @property
    def sojourn(self) -> Sample:
        return self._sample(self.waits + self._service)

    def _part(self, rows: NDArray[np.intp]) -> Sample | None:
        """The waits of those rows that were served, if any were."""
        waits = self.waits[rows if self._served is None else rows[self._served[rows]]]
        return Sample(waits) if len(waits) else None

    @property
    def _share_served(self) -> float:
        return 1.0 if self._served is None else float(self._served.mean())

    @property
    def p_block(self) -> float:
        return self._refused / len(self.waits)

    @property
    def p_abandon(self) -> float:
        if self._served is None:
            return 0.0
        admitted = len(self.waits) - self._refused
        return (admitted - int(np.count_nonzero(self._served))) / max(admitted, 1)

    @property
    def p_wait(self) -> float:
        waited = self.waits > 0
        if self._served is not None:  # with no patience at all, one gives up after a wait of 0
            waited |= ~self._served
        return (int(np.count_nonzero(waited)) - self._refused) / max(len(waited) - self._refused, 1)

    @property
    def utilization(self) -> float:
        work = float(self._of_served(self._service).sum())
        return min(1.0, work / (self.servers * self._open_time))

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals who start service within t."""
        return self._share_served * self.wait.cdf(t)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures, as plain numbers."""
        shares = ("p_wait", "p_abandon", "p_block", "utilization")
        return {
            "servers": self.servers,
            "wait": summarize(self.wait),
            "sojourn": summarize(self.sojourn),
            **{name: getattr(self, name) for name in shares},
        }

    def _title(self) -> str:
        return f"Replay of {len(self.waits):,} arrivals, servers={self.servers}"

    def _tables(self) -> list[list[list[str]]]:
        times = {"wait": summarize(self.wait), "sojourn": summarize(self.sojourn)}
        body = [[name, *map(format_number, row.values())] for name, row in times.items()]
        return [[["seconds", *times["wait"]], *body]]


@dataclass(frozen=True, eq=False)
class Traffic:
    """Customers, and the room they find. The first `uncounted` only take up servers."""

    arrivals: Floats
    service: Floats
    open_time: float
    capacity: int | None = None
    patience: Floats | None = None
    uncounted: int = 0

    @property
    def loses(self) -> bool:
        """Whether customers can be lost, so that no load makes the line grow without bound."""
        return self.capacity is not None or self.patience is not None

    def run(self, servers: int) -> Run:
        counted = slice(self.uncounted, None)
        served, refused = None, 0
        if self.loses:
            outcome = replay(self.arrivals, self.service, servers, self.capacity, self.patience)
            waits, served = outcome.waits, outcome.served[counted]
            refused = int(np.count_nonzero(outcome.outcomes[counted] == "refused"))
        else:
            waits = replay_waits(self.arrivals, self.service, servers)
        # A service that ends as the next customer comes can overrun by a rounding error.
        waits[waits < 8 * np.spacing(self.arrivals[-1])] = 0
        return Run(servers, waits[counted], self.service[counted], served, refused, self.open_time)

    def servers_needed(self, goals: tuple[Condition, ...], erlangs: float) -> int | None:
        """The fewest servers that meet the goals and keep up with this many erlangs of work."""
        low = 1 if self.loses else math.floor(erlangs) + 1
        high = self.capacity or max(len(self.service), 1000 * low)
        start = math.ceil(erlangs + 0.5 * math.sqrt(erlangs))
        return least_integer(lambda c: margin(goals, self.run(c)), start=start, low=low, high=high)
