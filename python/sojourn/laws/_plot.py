"""Tails, plotted on a log scale. matplotlib is imported on first use."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from sojourn._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST = 1e-4


class _Tail(Protocol):
    def sf(self, x: Any) -> Any: ...
    def isf(self, q: float) -> Any: ...
    def ppf(self, q: float) -> Any: ...
    def _atoms(self) -> tuple[Floats, Floats]: ...


def new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return pyplot.subplots(layout="constrained")[1]


def _points(distribution: _Tail, start: float, end: float) -> Floats:
    """An even grid, with both sides of each jump that is large enough to see."""
    values, masses = distribution._atoms()
    jumps = values[np.argsort(masses)[-300:]]
    x = np.concatenate([np.linspace(start, end, 500), jumps, np.nextafter(jumps, -np.inf)])
    return np.unique(x[(x >= start) & (x <= end)])


def plot_tails(distributions: Mapping[str, _Tail], ax: "Axes | None" = None) -> "Axes":
    """Draw P(X > x) of each distribution, over four decades. An empty name gets no label."""
    ax = new_axes() if ax is None else ax
    every = distributions.values()
    start = min(0.0, *(float(each.ppf(_LOWEST)) for each in every))
    lowest = _LOWEST * (max(float(each.sf(start)) for each in every) or 1.0)
    end = 1.05 * min(max(float(each.isf(lowest)) for each in every), 1e300)
    if end <= start:
        end = start + 1
        ax.text(0.5, 0.5, "always 0", ha="center", transform=ax.transAxes)
    # On an even scale, a heavy tail would press all the rest against the axis.
    knee = max(float(each.isf(1e3 * lowest)) for each in every)
    heavy = start == 0 < 50 * knee < end and not ax.lines
    for (name, each), style in zip(distributions.items(), cycle(["-", "--", "-.", ":"])):
        x = np.union1d(
            _points(each, start, end), np.geomspace(knee / 100, end, 300) if heavy else []
        )
        ax.plot(x, each.sf(x), style, label=name or None)
    fresh = len(ax.lines) == len(distributions)
    # The limits go first: a log scale cannot find its own for a tail that is all 0.
    ax.set_ylim(lowest if fresh else min(lowest, ax.get_ylim()[0]), 1.3)
    ax.set_yscale("log")
    if heavy:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(knee)))
    ax.set_xlim(start, end if fresh else max(end, ax.get_xlim()[1]))
    ax.set_xlabel("x")
    ax.set_ylabel("probability of exceeding x")
    ax.grid(visible=True, alpha=0.3)
    if any(distributions):
        for label in ax.legend().get_texts():
            label.set_parse_math(False)  # Names of classes and stations are the user's text.
    return ax
