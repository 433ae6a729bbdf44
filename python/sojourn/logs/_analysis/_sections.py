"""The tables of an analysis and their notes, shared by the terminal, notebooks and pages."""

import math
from collections.abc import Callable
from typing import NamedTuple

from sojourn.laws import Distribution
from sojourn.logs._analysis import _words
from sojourn.logs._analysis._evidence import Evidence
from sojourn.logs._analysis._words import count, duration, figure, length, rate, share
from sojourn.logs._log import printable
from sojourn.results import summarize

NAMES = {"replay": "replay", "model": "model", "erlang_c": "Erlang C", "observed": "observed"}
RANGE_LABEL = "  likely"

_COLUMNS = {"mean": "mean", "p50": "p50", "p90": "p90", "p99": "p99", "p999": "p99.9"}


class Section(NamedTuple):
    """A header row and then body rows, of which those numbered in `marked` deserve the eye."""

    title: str
    table: list[list[str]]
    notes: list[str]
    marked: tuple[int, ...] = ()


def title(e: Evidence) -> str:
    return f"{printable(e.log.source)}: {subtitle(e)}"


def subtitle(e: Evidence) -> str:
    growth = f", grown {e.question.growth:g} times" * (e.question.growth != 1)
    return (
        f"{e.data.rows:,} arrivals over {duration(e.log.arrivals[-1])}{growth}; "
        f"{count(e.question.servers, 'server')} at {share(e.open_load)} load"
        + " while open"
        * bool(len(e.data.closed))
    )


def waits(e: Evidence) -> dict[str, Distribution]:
    """Each distribution of the wait that there is, by its key in `NAMES`."""
    sources = {"replay": e.replay, "model": e.model, "erlang_c": e.erlang_c, "observed": e.observed}
    return {name: source.wait for name, source in sources.items() if source is not None}


def _in_unit(typical: float, digits: int = 3) -> tuple[str, Callable[[float | None], str]]:
    """The name of the unit that suits a table, and a function that writes seconds in it."""
    size, name = _words.time_unit(typical)

    def write(seconds: float | None) -> str:
        if seconds is None:
            return "-"
        return "<0.001" if 0 < seconds / size < 0.001 else figure(seconds / size, digits)

    return name, write


def _typical(e: Evidence) -> float:
    return e.replay.wait.ppf(0.99) or e.data.service.mean


def side_by_side(e: Evidence, trust: str) -> Section:
    unit, write = _in_unit(_typical(e), 4)
    _, roughly = _in_unit(_typical(e), 2)

    def between(low: float, high: float) -> str:
        if math.isinf(high):
            return f"{roughly(low)}+"
        return "-".join(dict.fromkeys(roughly(end).replace("<0.001", "0") for end in (low, high)))

    table, marked = [[f"wait ({unit})", *_COLUMNS.values(), "must wait"]], []
    for name, wait in waits(e).items():
        figures = summarize(wait)
        p_wait = wait.sf(0) if name == "observed" else getattr(e, name).p_wait
        marked += [len(table)] * (name == trust)
        table.append([NAMES[name], *(write(figures[key]) for key in _COLUMNS), share(p_wait)])
        if name in e.ranges:
            table.append([RANGE_LABEL, *(between(*e.ranges[name][key]) for key in _COLUMNS), ""])

    notes = ["Replay: the log's rows, in order, through a first-come first-served queue."]
    if e.model is None:
        notes.append("Model: none, as the queue is overloaded.")
    else:
        notes.append(
            "Model: the same gaps and services drawn independently, in the long run "
            f"(method {e.model.method}, error {e.model.error:.1g})."
        )
    when = " while open" * bool(len(e.data.closed))
    if e.erlang_c is not None:
        notes.append(f"Erlang C: the textbook formula, from the mean rate{when} and mean service.")
    elif e.model is not None:
        notes.append(f"Erlang C: none, as the load{when} is 100% or more.")
    return Section("Waits, side by side", table, notes, tuple(marked))


def by_servers(e: Evidence, trust: str) -> Section:
    unit, write = _in_unit(_typical(e) if e.model else e.data.service.mean)
    table = [["servers", "load", f"mean wait ({unit})", f"p99 ({unit})", "must wait", "target"]]
    table += [
        [
            f"{option.servers:,}",
            share(option.load),
            write(option.mean_wait),
            write(option.p99_wait),
            share(option.p_wait),
            "met" if option.meets_target else "missed",
        ]
        for option in e.options
    ]
    needs = e.needs
    notes = [f"{'Target' if needs.given else 'Example target'}: {needs.goal}."]
    answers = [f"{NAMES[name]} {n:,}" for name, n in needs.servers.items() if n is not None]
    if answers:
        notes[0] += f" Servers needed: {', '.join(answers)}."
    if trust == "model" or needs.servers["model"] is None:
        notes += [f"Model: {note}." for note in needs.notes]
    marked = [i for i, o in enumerate(e.options, 1) if o.servers == needs.servers["replay"]]
    return Section("The replay with other numbers of servers", table, notes, tuple(marked))


def by_interval(e: Evidence) -> Section | None:
    if e.table is None:
        return None
    unit, write = _in_unit(_typical(e))
    per, per_name = _words.rate_unit(max(row.rate for row in e.table.rows))
    if e.table.by == "hour" and per > _words.HOUR:
        per, per_name = _words.HOUR, "h"
    header = ["from", "arrivals", f"per {per_name}", "load", f"mean wait ({unit})", f"p99 ({unit})"]
    table = [[*header, "servers needed"]]
    table += [
        [
            row.label,
            f"{row.arrivals:,}",
            figure(row.rate * per),
            share(row.load),
            write(row.mean_wait),
            write(row.p99_wait),
            "none will do" if row.servers_needed is None else f"{row.servers_needed:,}",
        ]
        for row in e.table.rows
    ]
    servers = e.question.servers
    note = (
        f"Load{' (while open)' * e.table.while_open} and waits are with {count(servers, 'server')}"
        " throughout. Servers needed: the fewest for that interval to meet the target on its own."
    )
    short = [i for i, r in enumerate(e.table.rows, 1) if (r.servers_needed or 0) > servers]
    return Section(f"By {e.table.heading}", table, [note], tuple(short))


def data(e: Evidence) -> Section:
    d = e.data
    table = [["", "mean", "longest", "variance/mean^2", "lag-1 correlation"]]
    table += [
        [name, duration(s.mean), duration(s.longest), figure(s.scv), f"{s.lag1:.3f}"]
        for name, s in (("gap", d.gaps), ("service", d.service))
    ]
    facts = [
        f"Arrivals: {rate(d.rate)}, bringing work for {figure(d.rate * d.service.mean)} servers."
    ]
    if d.ties:
        facts.append(f"{share(d.ties)} have the same time as the one before.")
    if d.tick is not None:
        facts.append(f"The clock moves in steps of {length(d.tick)}.")
    if len(d.closed):
        facts.append(
            f"{count(len(d.closed), 'closed period')} with no arrivals: "
            f"{share(d.closed_time / d.span)} of the time. While open the rate is "
            f"{rate(d.open_rate)}."
        )
    return Section("The data", table, [" ".join(facts)])


def dispersion(e: Evidence) -> Section | None:
    if not (windows := e.dependence.of("counts")):
        return None
    table = [["window", "this log", "shuffled (95% range)", ""]]
    table += [
        [
            length(each.scale),
            figure(each.observed),
            f"{figure(each.low, 2)}-{figure(each.high, 2)}",
            ("higher" if each.ratio > 1 else "lower") * each.flagged,
        ]
        for each in windows
    ]
    note = "The variance of the number of arrivals in a window, over its mean; 1 is pure chance."
    marked = tuple(i for i, each in enumerate(windows, 1) if each.flagged)
    return Section("Burstiness", table, [note], marked)


def _dispersion_in_brief(e: Evidence) -> list[str]:
    parts = [
        f"{length(each.scale)}: {figure(each.observed, 2)} ({figure(each.shuffled, 2)})"
        for each in e.dependence.of("counts")
    ]
    return [
        f"Variance over mean of the arrivals in {', '.join(parts)}; shuffled in brackets."
    ] * bool(parts)


def sections(e: Evidence, trust: str) -> list[Section]:
    """What a terminal shows."""
    facts = data(e)
    facts = facts._replace(notes=facts.notes + _dispersion_in_brief(e))
    found = (side_by_side(e, trust), by_servers(e, trust), by_interval(e), facts)
    return [section for section in found if section is not None]
