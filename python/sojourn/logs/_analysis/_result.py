"""What `analyze` returns."""

import textwrap
from html import escape
from typing import TYPE_CHECKING, Any

from sojourn._errors import hold_accuracy_warnings
from sojourn.laws import Distribution
from sojourn.logs._analysis import _sections
from sojourn.logs._analysis._evidence import Evidence
from sojourn.logs._analysis._traffic import Run
from sojourn.logs._analysis._verdict import judge
from sojourn.logs._log import Log
from sojourn.results import Result, html_table, summarize, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 88


class Analysis:
    """What a log says about waits and capacity. Times are in seconds.

    Attributes
    ----------
    verdict
        Which figure to `trust` ("model", "replay" or "neither"), its `flags`, and why in words.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        with hold_accuracy_warnings():
            self.verdict = judge(evidence)

    @property
    def log(self) -> Log:
        """The log that was analysed."""
        return self._evidence.log

    @property
    def load(self) -> float:
        """The work offered to each server per unit time, over the whole log."""
        return self._evidence.load

    @property
    def replay(self) -> Run:
        """The log's rows run in order: the fields of a `Result`, and each row's `waits`."""
        return self._evidence.replay

    @property
    def model(self) -> Result | None:
        """`solve` on the log's own gaps and services; None if the queue is overloaded."""
        return self._evidence.model

    @property
    def erlang_c(self) -> Result | None:
        """The M/M/c queue with the log's mean rate while open; None if that is overloaded."""
        return self._evidence.erlang_c

    @property
    def observed(self) -> Distribution | None:
        """The waits that the log itself records, if it has them."""
        return _sections.waits(self._evidence).get("observed")

    @property
    def servers_needed(self) -> dict[str, int | None]:
        """The fewest servers that meet the target, by "replay", "model" and "erlang_c"."""
        return dict(self._evidence.needs.servers)

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as plain values: what `sojourn log --json` prints."""
        e = self._evidence

        def figures(name: str) -> dict[str, Any] | None:
            if (outcome := getattr(e, name)) is None:
                return None
            ranges = e.ranges.get(name, {})
            ends = {key: list(pair) for key, pair in ranges.items()} or None
            with hold_accuracy_warnings():
                return {**outcome.to_dict(), "wait_range": ends}

        return {
            "unit": "s",
            "servers": e.question.servers,
            "growth": e.question.growth,
            "load": e.load,
            "open_load": e.open_load,
            "verdict": self.verdict.to_dict(),
            **{name: figures(name) for name in ("replay", "model", "erlang_c")},
            "observed": e.observed
            and {"wait": summarize(e.observed.wait), "closest_servers": e.observed.closest_servers},
            "servers_needed": e.needs.to_dict(),
            "by_servers": [option._asdict() for option in e.options],
            "by_interval": e.table and e.table.to_dict(),
            "data": e.data.to_dict(),
            "dependence": e.dependence.to_dict(),
            "log": e.log.to_dict(),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tail of the wait on a log scale: replay, model, Erlang C and observed."""
        from sojourn.laws import plot_tails

        waits = _sections.waits(self._evidence)
        with hold_accuracy_warnings():
            ax = plot_tails({_sections.NAMES[name]: wait for name, wait in waits.items()}, ax)
        ax.set(xlabel="wait (seconds)", ylabel="share who wait longer")
        return ax

    def _title(self) -> str:
        return _sections.title(self._evidence)

    def _sections(self) -> list[_sections.Section]:
        with hold_accuracy_warnings():
            return _sections.sections(self._evidence, self.verdict.trust)

    def _remarks(self) -> tuple[list[str], list[str]]:
        """The reader's cautions, which belong beside the verdict, and its other remarks."""
        remarks, loud = self.log.remarks(), len(self.log.cautions) + len(self.log.unusable)
        return remarks[:loud], remarks[loud:]

    def __repr__(self) -> str:
        def wrapped(lines: list[str]) -> list[str]:
            return [
                textwrap.fill(line, _WIDTH, subsequent_indent="  " * line.startswith("- "))
                for line in lines
            ]

        cautions, remarks = self._remarks()
        blocks = [[self._title(), *wrapped(remarks + cautions)]]
        blocks.append(wrapped(repr(self.verdict).splitlines()))
        blocks += [[s.title, text_table(s.table), *wrapped(s.notes)] for s in self._sections()]
        return "\n\n".join("\n".join(block) for block in blocks)

    def _repr_html_(self) -> str:
        def items(lines: list[str]) -> str:
            return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"

        verdict, (cautions, remarks) = self.verdict, self._remarks()
        parts = [
            f"<p>{escape(self._title())}</p><p><b>{escape(verdict.headline)}</b> "
            f"{escape(verdict.summary)} {escape(verdict.advice)}</p>",
            items([*(f"{each.title} {each.text}" for each in verdict.findings), *cautions]),
        ]
        for section in self._sections():
            parts.append(f"<p><b>{escape(section.title)}</b></p>{html_table(section.table)}")
            parts.append(f"<p><small>{escape(' '.join(section.notes))}</small></p>")
        return "".join([*parts, items(remarks)])
