"""Small charts as inline SVG.

Positions are percentages of the frame, so a chart stretches to any width while its text and
its lines keep their size.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn._typing import Floats
from sojourn.report.words import figure, round_number


class Axis(NamedTuple):
    """With `period`, a tick marks the start of a stretch that long, and its text the middle."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    title: str = ""
    log: bool = False
    period: float = 0

    def place(self, values: ArrayLike) -> Floats:
        """Percentages along the axis."""
        points, ends = np.asarray(values, dtype=float), np.array([self.low, self.high])
        if self.log:
            points, ends = np.log(np.maximum(points, self.low / 1e3)), np.log(ends)
        placed: Floats = 100 * (points - ends[0]) / (ends[1] - ends[0])
        return placed


def from_zero(most: float, title: str, unit: float = 1, *, whole: bool = False) -> Axis:
    """An axis with round ticks, labelled in multiples of `unit`."""
    step = round_number(max((most / unit or 1) / 5, whole))
    values = step * np.arange(max(1, math.ceil(most / unit / step - 1e-9)) + 1)
    return Axis(0, values[-1] * unit, [(v * unit, figure(v)) for v in values], title)


def shares_axis(least: float, title: str) -> Axis:
    """A log axis of percentages, from a power of 10 up to 100%."""
    ticks = [(10.0**-k, f"{100 * 10.0**-k:g}%") for k in range(1 - round(math.log10(least)))]
    return Axis(least, 1, ticks, title, log=True)


def _at(percent: float) -> str:
    return f"{percent:.2f}%"


class Chart:
    """Marks are drawn in the order given.

    A `style` is a class of the style sheet: "first" to "fourth" for lines; "amount", "faint" and
    "short" for bars; "guide" for what is given, and "goal" for what is aimed at.
    """

    def __init__(self, title: str, caption: str, x: Axis, y: Axis) -> None:
        self._title, self._caption = title, caption
        self._x, self._y = x, y
        self._paths: list[str] = []
        self._marks: list[str] = []
        self._legend: dict[str, str] = {}

    def _place(self, x: ArrayLike, y: ArrayLike) -> Iterable[tuple[float, float]]:
        return zip(self._x.place(x), 100 - np.minimum(self._y.place(y), 1000), strict=True)

    def _path(self, commands: Iterable[str], style: str, label: str) -> None:
        self._paths.append(f'<path class="{style}" d="{"".join(commands)}"/>')
        if label:
            self._legend[label] = style

    def line(self, x: ArrayLike, y: ArrayLike, style: str, label: str = "") -> None:
        points = (f"{a:.2f},{b:.2f}" for a, b in self._place(x, y))
        self._path(["M", "L".join(points)], f"line {style}", label)

    def bars(self, edges: Floats, heights: ArrayLike, style: str, label: str = "") -> None:
        """A bar between each two edges; none where the height is NaN."""
        inset = 0.08 * np.diff(edges) * (len(edges) < 60)
        lefts, rights = self._place(edges[:-1] + inset, heights), self._x.place(edges[1:] - inset)
        boxes = [
            f"M{left:.2f},100V{top:.2f}H{right:.2f}V100Z"
            for (left, top), right in zip(lefts, rights, strict=True)
            if top < 100
        ]
        if boxes:
            self._path(boxes, f"bars {style}", label)

    def band(self, x: Floats, lows: Floats, highs: Floats, style: str, label: str = "") -> None:
        outline = self._place(np.append(x, x[::-1]), np.append(lows, highs[::-1]))
        self._path(
            ["M", "L".join(f"{a:.2f},{b:.2f}" for a, b in outline), "Z"], f"bars {style}", label
        )

    def blocks(self, sides: Iterable[tuple[float, float, float, float]], style: str) -> None:
        """Rectangles, each given as left, right, bottom and top."""
        corners = (self._place(each[:2], each[2:]) for each in sides)
        boxes = (f"M{a:.2f},{b:.2f}V{d:.2f}H{c:.2f}V{b:.2f}Z" for (a, b), (c, d) in corners)
        self._path(boxes, f"bars {style}", "")

    def steps(self, edges: Floats, heights: ArrayLike, style: str, label: str = "") -> None:
        """A line that is level between each two edges."""
        self.line(np.repeat(edges, 2)[1:-1], np.repeat(heights, 2), style, label)

    def level(self, y: float, style: str, label: str) -> None:
        self.line([self._x.low, self._x.high], [y, y], style, label)

    def upright(self, x: float, style: str, label: str) -> None:
        self.line([x, x], [self._y.low, self._y.high], style, label)

    def dots(self, x: Floats, y: Floats, style: str, tip: Callable[[float, float], str]) -> None:
        for a, b, (across, down) in zip(x, y, self._place(x, y), strict=True):
            if 0 <= down <= 100:
                self._marks.append(
                    f'<circle class="{style}" cx="{_at(across)}" cy="{_at(down)}" r="3.5">'
                    f"<title>{escape(tip(a, b))}</title></circle>"
                )

    def _frame(self) -> str:
        parts = []
        for value, text in self._y.ticks:
            y = _at(100 - float(self._y.place(value)))
            parts.append(f'<line class="grid" x1="0" x2="100%" y1="{y}" y2="{y}"/>')
            parts.append(f'<text class="y" x="-8" y="{y}" dy="4">{escape(text)}</text>')
        for value, text in self._x.ticks:
            ends = self._x.place([value, value + self._x.period])
            for x in dict.fromkeys(_at(end) for end in ends if -0.01 < end < 100.01):
                parts.append(f'<line class="tick" x1="{x}" x2="{x}" y1="100%" y2="102%"/>')
            x = _at(float(ends.mean().clip(0, 100)))
            parts.append(f'<text class="x" x="{x}" y="100%" dy="19">{escape(text)}</text>')
        parts.append(f'<text class="x" x="50%" y="100%" dy="38">{escape(self._x.title)}</text>')
        parts.append(f'<text x="-46" y="-14">{escape(self._y.title)}</text>')
        return "".join(parts)

    def html(self) -> str:
        title, caption = self._title, self._caption
        legend = "".join(
            f'<li><i class="{style}"></i>{escape(label)}</li>'
            for label, style in self._legend.items()
        )
        return (
            f'<figure><h3>{escape(title)}</h3><p class="note">{escape(caption)}</p>'
            f'<div class="chart"><svg role="img" aria-label="{escape(title)}">{self._frame()}'
            f'<svg viewBox="0 0 100 100" preserveAspectRatio="none">{"".join(self._paths)}</svg>'
            f'{"".join(self._marks)}</svg></div><ul class="legend">{legend}</ul></figure>'
        )
