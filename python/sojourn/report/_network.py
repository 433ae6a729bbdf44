"""The page of a network's result."""

import math
from html import escape

import numpy as np

from sojourn.laws import Distribution
from sojourn.report import words
from sojourn.report._page import Card, Page, Part, Table
from sojourn.report._reportable import Reportable
from sojourn.report._svg import Chart, from_zero, shares_axis
from sojourn.results import (
    PERCENTILES,
    Diagram,
    Estimate,
    NetworkResult,
    diagram_of,
    diagrams,
    mean_of,
    summarize,
    title_and_tables,
)

_LEAST_SHARE = 1e-4
_BUSY, _NEARLY_FULL = 0.85, 0.95
_TERMS = (
    ("Load", "The share of time that a station's servers are busy. At 100% its line has no end."),
    ("Bottleneck", "The station with the highest load, which more arrivals would overload first."),
    ("Visits", "How often a customer comes to a station, on average."),
    (
        "Share of time",
        "The mean time at a station, over all visits, as a share of the time from entry to exit. "
        "Branches of a fork overlap, so with one the shares add up to more than 100%.",
    ),
)


class _Picture:
    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram

    def html(self) -> str:
        left, width, height, boxes, arrows = self._diagram
        marks = [
            '<marker id="head" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" '
            'markerHeight="7" orient="auto"><path d="M0,0L8,4L0,8Z"/></marker>'
        ]
        for box in boxes:
            marks.append(
                f'<rect class="{box.kind}" x="{box.x - diagrams.BOX_WIDTH / 2}" y="{box.top}" '
                f'width="{diagrams.BOX_WIDTH}" height="{box.bottom - box.top}" rx="6"/>'
            )
            marks += (
                f'<text class="x{" name" * (not i)}" x="{box.x}" '
                f'y="{box.top + 1 + diagrams.LINE_HEIGHT * (i + 1)}">{escape(line)}</text>'
                for i, line in enumerate(box.lines)
            )
        for points, label, (x, y) in arrows:
            path = " ".join(f"{a:.1f},{b:.1f}" for a, b in points)
            marks.append(f'<polyline points="{path}" marker-end="url(#head)"/>')
            marks.append(f'<text x="{x:.1f}" y="{y + 4:.1f}">{escape(label)}</text>')
        return (
            '<figure><h3>The network</h3><p class="note">The bottleneck is red. The wait is the '
            "mean for one visit. Whoever takes no arrow leaves.</p>"
            f'<svg class="network" role="img" aria-label="The network" width="{width}" '
            f'viewBox="{left} 0 {width} {height}">{"".join(marks)}</svg></figure>'
        )


class NetworkReport(Reportable):
    """`unit` is that of the model's times, such as "seconds", if it is known."""

    def __init__(self, result: NetworkResult, unit: str | None = None) -> None:
        self._result, self._unit = result, unit

    def _time(self, value: float) -> str:
        if not math.isfinite(value):
            return "unbounded" if value > 0 else "not seen"
        return words.duration(value) if self._unit == "seconds" else words.figure(value)

    def _tail(self, sojourn: Distribution) -> Chart:
        end = sojourn.isf(_LEAST_SHARE) or 1.0
        x = from_zero(end, "time from entry to exit" + f" ({self._unit})" * bool(self._unit))
        chart = Chart(
            "How many take how long",
            "The 1% line gives the time that 1 in 100 exceeds.",
            x,
            shares_axis(_LEAST_SHARE, "share who take longer"),
        )
        times = np.linspace(0, 1.02 * end, 400)
        chart.line(times, sojourn.sf(times), "first")
        return chart

    def _stations(self) -> Table:
        rows = [["", "servers", "load", "visits", "mean wait", "mean time", "share of time"]]
        for name, visit in self._result.items():
            times = (self._time(mean_of(visit, time)) for time in ("wait", "sojourn"))
            figures = str(visit.queue.servers), words.share(visit.load), words.figure(visit.visits)
            rows.append([name, *figures, *times, words.share(visit.share)])
        marked = [1 + list(self._result).index(self._result.bottleneck)]
        return Table("Each station", rows, ["The times are for one visit."], marked)

    def _total(self, notes: list[str]) -> Table:
        figures = summarize(self._result.sojourn)
        labels = ["mean", *(f"{100 * q:g}% within" for q in PERCENTILES.values())]
        rows = [["", "time", "95% interval"]]
        for label, x in zip(labels, figures.values(), strict=True):
            ends = x.interval() if isinstance(x, Estimate) and x.stderr else ()
            rows.append([label, self._time(x), " to ".join(map(self._time, ends)) or "solved"])
        return Table("From entry to exit", rows, notes)

    def _page(self, *, full: bool) -> Page:
        result, network = self._result, self._result.queue
        sojourn, load, name = result.sojourn, network.load, result.bottleneck
        slowest, visit = max(result.items(), key=lambda each: np.nan_to_num(each[1].share))
        *how, exactness = title_and_tables(result)[0].splitlines()
        headroom = (
            f"It would be full with {1 / load - 1:.0%} more arrivals. " if load > 0.01 else ""
        )
        parts = []
        if full:
            diagram = diagram_of(result)
            parts.append(Part("The picture", [diagram and _Picture(diagram), self._tail(sojourn)]))
        tables = [self._stations(), self._total(how)]
        return Page(
            decision=f"99% of customers are through within {self._time(sojourn.ppf(0.99))}",
            headline=f"The bottleneck is {name!r}, at load {words.share(load)}.",
            paragraphs=[
                f"{headroom}Most time is spent at {slowest!r}: {visit.share:.0%} of the whole.",
                exactness,
            ],
            tone="alarm" if load >= _NEARLY_FULL else "wary" if load >= _BUSY else "calm",
            name=f"A network of {words.count(len(network.parts), 'station')}",
            subtitle=words.count(network.servers, "server"),
            cards=[
                Card("Mean time", self._time(sojourn.mean()), "from entry to exit"),
                Card("Median", self._time(sojourn.median()), "half take longer"),
                Card("99th percentile", self._time(sojourn.ppf(0.99)), "1 in 100 takes longer"),
                Card("Highest load", words.share(load), f"at {name!r}"),
            ],
            parts=[*parts, Part("The figures", tables)],
            terms=_TERMS,
        )
