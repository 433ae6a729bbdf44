"""The result of a network: the time from entry to exit, and each station's part in it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn._storage import State, stored
from sojourn.laws import new_axes, plot_tails
from sojourn.model import listed
from sojourn.results._diagram import Diagram, draw, lay_out
from sojourn.results._estimate import Estimate
from sojourn.results._parts import Extended, WithParts, cell, printable
from sojourn.results._result import PERCENTILES, Result, summarize

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN, _BARS_SHOWN = 30, 15
_POINTS_PER_UNIT, _TAIL_INCHES = 0.72, 5.0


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
        """Draw the tail of the time from entry to exit on a log scale, and return its axes.

        If those axes are new and alone in their figure, the network is drawn beside them.
        """
        ax = new_axes() if ax is None else ax
        figure: Any = ax.figure
        if figure.axes == [ax] and hasattr(figure, "set_size_inches") and not ax.lines:
            diagram = diagram_of(self)
            size = (diagram.width, diagram.height) if diagram else (450, 0)
            width, height = (_POINTS_PER_UNIT * each / 72 for each in size)
            figure.set_size_inches(width + _TAIL_INCHES + 1, max(height + 0.3, 4.5))
            halves = figure.add_gridspec(1, 2, width_ratios=[width, _TAIL_INCHES])
            ax.set_subplotspec(halves[1])
            beside = figure.add_subplot(halves[0])
            if diagram:
                draw(diagram, beside, _POINTS_PER_UNIT)
            else:
                self._draw_shares(beside)
        plot_tails({"": self.sojourn}, ax).set_xlabel("x, the time from entry to exit")
        return ax

    def _draw_shares(self, ax: "Axes") -> None:
        """For a network too large to draw: the stations where most time is spent."""
        names = self._longest(_BARS_SHOWN)[::-1]
        colours = ["#b8322a" if name == self.bottleneck else "#6f9fd3" for name in names]
        ax.barh(range(len(names)), [100 * self._parts[name].share for name in names], color=colours)
        labels = [f"{printable(name)[:24]}, load {self._parts[name].load:.0%}" for name in names]
        ax.set_yticks(range(len(names)), labels, parse_math=False)
        ax.set_xlabel("share of the time (%); the bottleneck is red")

    def _longest(self, count: int) -> list[str]:
        """The bottleneck and the stations with the largest shares of time, by falling share."""
        names = sorted(self._parts, key=lambda name: -np.nan_to_num(self._parts[name].share))
        return (
            names[:count]
            if self.bottleneck in names[:count]
            else [*names[: count - 1], self.bottleneck]
        )

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers, with those of each station under "stations"."""
        figures = self._stations()
        stations: dict[str, dict[str, Any]] = {
            name: {key: x if isinstance(x, int) else float(x) for key, x in each.items()}
            for name, each in figures.items()
        }
        for name, each in self._parts.items():
            stations[name]["exact"] = list(each.exact)
            if errors := {
                key: x.stderr for key, x in figures[name].items() if isinstance(x, Estimate)
            }:
                stations[name]["stderr"] = errors
        own = {"exact": list(self.exact), "bottleneck": self.bottleneck, "stations": stations}
        return {**super().to_dict(), **own}

    def _title(self) -> str:
        count = len(self._parts)
        where = f"{count} station{'s' * (count > 1)}, bottleneck {self.bottleneck!r}"
        return f"{where}: {super()._title()}\n{self._what_is_exact()}"

    def _what_is_exact(self) -> str:
        if "sojourn" in self.exact:
            return "Every figure shown was solved for, and none simulated."
        if self.exact:
            return "The means and the stations' figures are exact; the percentiles are simulated."
        if solved := [name for name, each in self._parts.items() if each.exact]:
            return (
                f"The figures at {listed(solved)} were solved for; the other times are simulated."
            )
        return "The times are simulated; loads and visits are exact."

    def _tables(self) -> list[list[list[str]]]:
        total = [
            ["", "mean", *(f"p{100 * q:g}" for q in PERCENTILES.values())],
            ["entry to exit", *map(cell, summarize(self.sojourn).values())],
        ]
        stations = self._stations()
        shown = self._longest(_ROWS_SHOWN)
        table = [["", "servers", "load", "visits", "mean wait", "mean sojourn", "share of time"]]
        for name, figures in stations.items():
            if name in shown:
                *plain, share = figures.values()
                table.append([printable(name), *map(cell, plain), f"{share:.1%}"])
        if hidden := len(stations) - len(shown):
            table.append([f"{hidden:,} more", *[""] * (len(table[0]) - 1)])
        return [total, table]


def diagram_of(result: NetworkResult) -> Diagram | None:
    return lay_out(result.queue, result._stations())
