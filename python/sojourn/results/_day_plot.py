"""The picture of a day: work and servers above, and how the customers fare below."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sojourn._typing import Floats
from sojourn.laws import new_axes
from sojourn.model import Day, mean_services

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 8


def plot_day(day: Day, achieved: Floats, label: str, ax: "Axes | None" = None) -> "Axes":
    """Draw the work and the servers on `ax`, and a figure of each interval on a panel under it."""
    ax = new_axes() if ax is None else ax
    below = ax.inset_axes((0, -0.6, 1, 0.52), sharex=ax)
    edges = np.arange(len(day.arrivals) + 1, dtype=float) * day.interval
    work = np.array(day.arrivals) * mean_services(day) / day.interval
    ax.stairs(work, edges, fill=True, color="C0", alpha=0.25, label="work that arrives")
    ax.stairs(day.servers or (), edges, baseline=None, color="C0", linewidth=2, label="servers")
    below.stairs(achieved, edges, baseline=None, color="C2", linewidth=2)
    ax.set(ylabel="servers", xlim=(0, edges[-1]))
    ax.tick_params(labelbottom=False)
    ax.legend()
    below.set_ylabel(label)
    if day.labels:
        _label_time(below, edges, day.labels)
    return ax


def _label_time(ax: "Axes", edges: Floats, labels: Sequence[str]) -> None:
    step = -(-len(labels) // _MOST_TICKS)
    ax.set_xticks(edges[:-1:step], labels[::step], parse_math=False)
