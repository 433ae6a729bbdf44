"""The result of a queue with several classes."""

from typing import TYPE_CHECKING, Any

from sojourn._storage import stored
from sojourn.laws import plot_tails
from sojourn.results._parts import WithParts, cell, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = {"p50": 0.5, "p90": 0.9, "p99": 0.99}


@stored("results/classes")
class MultiClassResult(WithParts):
    """The fields of a `Result`, over all customers. `result[name]` is the `Result` of one class.

    A class's `utilization` is the share of a server's time that goes to that class.
    """

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tail of each class's wait on a log scale."""
        return plot_tails(
            {f"wait, {printable(name)}": each.wait for name, each in self.items()}, ax
        )

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain numbers, with those of each class under "classes"."""
        classes = {name: each.to_dict() for name, each in self.items()}
        return {**super().to_dict(), "discipline": self.queue.discipline, "classes": classes}

    def _title(self) -> str:
        count = len(self._parts)
        return f"{count} class{'es' * (count > 1)}, {self.queue.discipline}: {super()._title()}"

    def _tables(self) -> list[list[list[str]]]:
        rows = [*((printable(name), each) for name, each in self.items()), ("all", self)]
        tables = []
        for time in ("wait", "sojourn"):
            tables.append([[time, "mean", *_SHOWN]])
            for name, each in rows:
                law = getattr(each, time)
                figures = [law.mean(), *(law.ppf(q) for q in _SHOWN.values())]
                tables[-1].append([name, *map(cell, figures)])
        shares = super()._tables()[1][0][1:]
        body = [[name, *(cell(getattr(each, share)) for share in shares)] for name, each in rows]
        return [*tables, [["", *shares], *body]]
