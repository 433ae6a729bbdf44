"""The result of a network: the time from entry to exit, and each station's part in it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sojourn._storage import State, stored
from sojourn.laws import plot_tails
from sojourn.results._parts import Extended, WithParts, cell, printable
from sojourn.results._result import PERCENTILES, Result, summarize

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 30


@stored("results/station")
class StationResult(Extended):
    """The fields of a `Result`, for one visit to a station.

    Attributes
    ----------
    visits
        The mean number of visits that a customer pays.
    load
        The work offered to each server per unit time.
    share
        The mean time that a customer spends here, over the mean time from entry to exit. Branches
        of a fork overlap, so with one the shares add up to more than 1.
    """

    def __init__(self, visit: Result[Any], total: float) -> None:
        super().__init__(visit)
        self._total = float(total)
        self.visits: float = self.queue.model.visits[self.queue.name]
        self.load: float = self.queue.load
        self.share = self.visits * self._mean("sojourn") / total if total else 0.0

    def _state(self) -> State:
        return {"visit": self._inner, "total": self._total}


@stored("results/network")
class NetworkResult(WithParts):
    """The fields of a `Result`, from entry to exit. `result[name]` is that of a visit to a station.

    `wait` is the sojourn less the customer's own services; through a fork it follows the part that
    finishes last. `utilization` is over all the servers of the network.
    """

    _parts: dict[str, StationResult]  # type: ignore[assignment]

    def __init__(self, overall: Result[Any], parts: Mapping[str, Result[Any]]) -> None:
        total = overall._mean("sojourn")
        super().__init__(overall, {name: StationResult(one, total) for name, one in parts.items()})

    def _state(self) -> State:
        return {**super()._state(), "parts": {n: each._inner for n, each in self._parts.items()}}

    @property
    def bottleneck(self) -> str:
        """The station with the highest load, which more arrivals would overload first."""
        return str(self.queue.bottleneck)

    def _stations(self) -> dict[str, dict[str, float]]:
        return {
            name: {
                "servers": each.queue.servers,
                "load": each.load,
                "visits": each.visits,
                "wait_mean": each._mean("wait"),
                "sojourn_mean": each._mean("sojourn"),
                "share": each.share,
            }
            for name, each in self._parts.items()
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tail of the time from entry to exit on a log scale."""
        return plot_tails({"entry to exit": self.sojourn}, ax)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers, with those of each station under "stations"."""
        stations = {
            name: {key: x if isinstance(x, int) else float(x) for key, x in figures.items()}
            for name, figures in self._stations().items()
        }
        return {**super().to_dict(), "bottleneck": self.bottleneck, "stations": stations}

    def _title(self) -> str:
        count = len(self._parts)
        where = f"{count} station{'s' * (count > 1)}, bottleneck {self.bottleneck!r}"
        return f"{where}: {super()._title()}"

    def _tables(self) -> list[list[list[str]]]:
        total = [
            ["", "mean", *(f"p{100 * q:g}" for q in PERCENTILES.values())],
            ["entry to exit", *map(cell, summarize(self.sojourn).values())],
        ]
        stations = self._stations()
        shown = sorted(stations, key=lambda name: -stations[name]["share"])[:_ROWS_SHOWN]
        table = [["", "servers", "load", "visits", "mean wait", "mean sojourn", "share of time"]]
        for name, figures in stations.items():
            if name in shown:
                *plain, share = figures.values()
                table.append([printable(name), *map(cell, plain), f"{share:.1%}"])
        if hidden := len(stations) - len(shown):
            table.append([f"{hidden:,} more", *[""] * (len(table[0]) - 1)])
        return [total, table]
