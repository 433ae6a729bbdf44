"""The answer to a sizing question."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sojourn._errors import UnstableQueueError
from sojourn._storage import stored
from sojourn.laws import plot_tails
from sojourn.model import Network
from sojourn.results import Result, Tabular, format_number, mean_of, printable
from sojourn.sizing._target import ByName, Condition, Target, conditions, describe
from sojourn.sizing._trials import is_lossless, measure
from sojourn.sizing._variables import Sized, Vary, changed
from sojourn.solvers import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("sizing/sizing", "_asked targets vary at value short_value decided notes result short")
class Sizing(Tabular):
    """What `size` found.

    Attributes
    ----------
    value
        The answer: an integer for servers, capacity and population, and `inf` where no limit is
        needed. For a whole network, a dict of the servers at each station.
    vary, at, targets
        What was asked.
    short_value
        The value one step short: the next integer, or up to 0.1% away, on the side that misses
        the target. None if there is no such value.
    decided
        False if the results' error leaves room for another answer.
    notes
        Sentences to read with the answer.
    """

    at: str | None = None
    decided = True
    notes: tuple[str, ...] = ()

    def __init__(
        self,
        queue: Sized,
        targets: tuple[Target | ByName, ...],
        vary: Vary,
        value: Any,
        short_value: Any,
    ) -> None:
        self._asked = queue
        self.targets = targets
        self.vary = vary
        self.value = value
        self.short_value = short_value

    # A search sets these two. An answer that came from a formula solves on first use.

    @cached_property
    def result(self) -> Any:
        """The result at `value`; its `queue` is the sized queue."""
        return solve(changed(self._asked, self.vary, self.value, "cutoff"))

    @cached_property
    def short(self) -> Any:
        """The result at `short_value`; None if there is none, or that queue is overloaded."""
        if self.short_value is None:
            return None
        try:
            return solve(changed(self._asked, self.vary, self.short_value, "cutoff"))
        except UnstableQueueError:
            return None

    def to_dict(self) -> dict[str, Any]:
        """The answer, each condition with what was achieved, and both results, as plain values."""
        goals = conditions(self.targets)
        short = [None] * len(goals)
        return {
            "vary": self.vary,
            **({"at": self.at} if self.at else {}),
            "value": self.value,
            "short_value": self.short_value,
            "decided": self.decided,
            "notes": list(self.notes),
            "conditions": [
                {
                    **_as_dict(each.condition),
                    "achieved": float(each.achieved),
                    "achieved_short": None if missed is None else float(missed.achieved),
                }
                for each, missed in zip(
                    measure(goals, self.result),
                    short if self.short is None else measure(goals, self.short),
                    strict=True,
                )
            ],
            "result": self.result.to_dict(),
            "short": None if self.short is None else self.short.to_dict(),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tail of the wait at the answer and one step short, and mark the target."""
        goals = conditions(self.targets)
        names = {goal.name for goal in goals}
        by_sojourn = "sojourn" in names or isinstance(self._asked, Network)
        field = "sojourn" if by_sojourn and "wait" not in names else "wait"
        shown = {_shown(self.value): self.result}
        if self.vary in ("servers", "capacity", "population") and self.short and self.short_value:
            shown[_shown(self.short_value)] = self.short
        tails = {
            goal.of_part(f"{field}, {self.vary} {value}"): getattr(goal.about(result), field)
            for goal in goals
            for value, result in shown.items()
        }
        ax = plot_tails(tails, ax)
        # The tails are of those served, so a share of all arrivals has a place only if all are.
        for goal in goals:
            if is_lossless(self.result.queue) and goal.name == field and goal.time is not None:
                ax.plot(goal.time, 1 - goal.goal, "kx", label=f"target: {goal}", clip_on=False)
        for label in ax.legend().get_texts():
            label.set_parse_math(False)
        return ax

    def _title(self) -> str:
        varied = f"{self.vary} at {self.at!r}" if self.at else self.vary
        answer = f"{varied} = {_shown(self.value)} for {describe(conditions(self.targets))}"
        return "\n".join([answer, *(f"Note: {note}." for note in self.notes)])

    def _tables(self) -> list[list[list[str]]]:
        goals = conditions(self.targets)
        wanted = [f"{'<=' if goal.time is None else '>='} {goal.goal:.10g}" for goal in goals]
        answer = self._column(self.result)
        values = self._values(self.value)
        columns = [
            ["", *values, *answer],
            ["target", *[""] * len(values), *wanted, *[""] * (len(answer) - len(wanted))],
            ["answer", *values.values(), *answer.values()],
        ]
        if self.short_value is not None:
            blank = ["overloaded", *[""] * (len(answer) - 1)]
            short = blank if self.short is None else list(self._column(self.short).values())
            columns.append(["one step short", *self._values(self.short_value).values(), *short])
        return [[list(row) for row in zip(*columns, strict=True)]]

    def _values(self, value: Any) -> dict[str, str]:
        if isinstance(value, dict):
            return {f"{printable(name)}: {self.vary}": str(each) for name, each in value.items()}
        return {self.vary: _shown(value)}

    def _column(self, result: Result) -> dict[str, str]:
        checks = measure(conditions(self.targets), result)
        time = "sojourn" if isinstance(self._asked, Network) else "wait"
        figures = {
            f"mean {time}": mean_of(result, time),
            f"p99 {time}": getattr(result, time).ppf(0.99),
        }
        if self._asked.capacity is not None or self.vary == "capacity":
            figures["share refused"] = result.p_block
        if self._asked.patience is not None:
            figures["share who give up"] = result.p_abandon
        if isinstance(self._asked, Network):
            figures["highest load"] = result.queue.load
        else:
            figures["utilization"] = result.utilization
        if self.vary == "population":
            figures["throughput"] = result.throughput
        column = {each.condition.label: each.shown for each in checks}
        for label, figure in figures.items():
            column.setdefault(label, format_number(figure))
        return column | {"method": result.method, "error": f"{result.error:.1e}"}


def _as_dict(goal: Condition) -> dict[str, Any]:
    return {key: value for key, value in goal._asdict().items() if key != "part" or value}


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return str(value)
    if value == math.inf:
        return "unlimited"
    return str(value) if isinstance(value, int) else format_number(value)
