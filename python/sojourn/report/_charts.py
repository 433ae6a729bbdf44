"""The report's pictures."""

import math
from datetime import datetime, timedelta

import numpy as np

from sojourn.logs._analysis import _sections, _timeline, _words
from sojourn.logs._analysis._evidence import Evidence
from sojourn.logs._analysis._words import DAY, MINUTE, count, duration
from sojourn.report._svg import Axis, Chart, from_zero


def _time_axis(most: float, title: str, e: Evidence) -> Axis:
    most = most or e.data.service.mean
    size, name = _words.time_unit(most)
    return from_zero(most, f"{title} ({name})", size)


def tail(e: Evidence) -> str:
    decades = 2 + (e.data.rows >= 1_000) + (e.data.rows >= 100_000)
    floor = 10.0**-decades
    waits = _sections.waits(e)
    reach = {name: wait.isf(floor) for name, wait in waits.items()}
    # A model that is far off may leave the frame; the log's own waits must stay readable.
    own = max(reach["replay"], reach.get("observed", 0))
    x = _time_axis(min(max(reach.values()), 3 * own or math.inf), "wait", e)
    ticks = [(10.0**-k, f"{100 * 10.0**-k:g}%") for k in range(decades + 1)]
    chart = Chart(x, Axis(floor, 1, ticks, "share who wait longer", log=True))
    for name, wait in waits.items():
        times = np.linspace(0, min(x.high, 1.05 * reach[name]), 240)
        label = _sections.NAMES[name] + " (nobody waits)" * bool(wait.sf(0) == 0)
        chart.line(times, wait.sf(times), name, label)
    return chart.figure(
        "How many wait how long",
        "The 1% line gives the wait that 1 in 100 exceeds.",
    )


def _clock_axis(e: Evidence) -> Axis:
    log, edges = e.log, e.trend.edges
    low, high = float(edges[0]), float(edges[-1])
    step = _words.round_time((high - low) / 5)
    if log.origin is None or step < 1 or high > 1000 * 365 * DAY:
        axis = _time_axis(high, "time from the first arrival", e)
        return axis._replace(high=high, ticks=[tick for tick in axis.ticks if tick[0] <= high])
    times = [time for time in _timeline.edges(log, step) if low <= time <= high]
    pattern = "%H:%M" if step % MINUTE == 0 else "%H:%M:%S"
    if step >= DAY and log.dated:
        pattern = "%d %b" if step < 90 * DAY else "%b %Y"
    wall = log.wall_clock(times) + (DAY / 4 if step >= DAY else 0.5)
    names = [(datetime(1970, 1, 1) + timedelta(seconds=at)).strftime(pattern) for at in wall]
    title = f"from {log.origin:%d %B %Y}".replace("from 0", "from ") if log.dated else ""
    return Axis(low, high, list(zip(times, names, strict=True)), title)


def _step(e: Evidence) -> str:
    return _words.length(float(f"{e.trend.edges[1] - e.trend.edges[0]:.9g}"))


def rate(e: Evidence) -> str:
    trend = e.trend
    most = float(np.nanmax(np.append(trend.rate, e.data.rate)))
    per, name = _words.rate_unit(most)
    chart = Chart(_clock_axis(e), from_zero(most, f"per {name}", 1 / per))
    over = trend.load > 1
    chart.bars(trend.edges, np.where(over, np.nan, trend.rate), "arrivals", "arrivals")
    label = f"with more work than {count(e.question.servers, 'server')} can do"
    chart.bars(trend.edges, np.where(over, trend.rate, np.nan), "short", label)
    return chart.figure("Arrivals over time", f"The rate in each {_step(e)}.")


def wait(e: Evidence) -> str:
    trend = e.trend
    most = float(np.nanmax(np.append(trend.longest_wait, 0)))
    if not most:
        return '<div><h3>Waits over time</h3><p class="note">Nobody waits in the replay.</p></div>'
    chart = Chart(_clock_axis(e), _time_axis(most, "wait", e))
    chart.bars(trend.edges, trend.longest_wait, "faint", "longest")
    chart.bars(trend.edges, trend.mean_wait, "replay", "mean")
    return chart.figure(
        "Waits over time", f"The replay's waits, for those arriving in each {_step(e)}."
    )


def servers(e: Evidence) -> str:
    # A count that cannot keep up has waits that would flatten all the others.
    shown = [o for o in e.options if o.load < 1 or e.loses] or list(e.options)
    needed = e.needs.servers["replay"]
    shown = [o for o in shown if not needed or o.servers <= 2 * needed + 3] or shown
    counts, means, p99s = np.transpose([(o.servers, o.mean_wait, o.p99_wait) for o in shown])
    step = _words.round_number(max(1, np.ptp(counts) / 7))
    marks = np.arange(math.ceil(counts[0] / step), counts[-1] // step + 1) * step
    pad = max(0.3, 0.03 * np.ptp(counts))
    x = Axis(counts[0] - pad, counts[-1] + pad, [(m, f"{m:,.0f}") for m in marks], "servers")
    chart = Chart(x, _time_axis(max(p99s.max(), means.max()), "wait", e))
    if x.low < e.question.servers < x.high:
        chart.upright(e.question.servers, "guide", "assumed")
    if needed is not None:
        chart.upright(needed, "needed", "needed for the target")
    for values, style, label in ((p99s, "replay", "p99"), (means, "second", "mean")):
        chart.line(counts, values, style, label)
        chart.dots(counts, values, style, lambda c, w: f"{count(int(c), 'server')}: {duration(w)}")
    return chart.figure(
        "Waits against servers", "The same log, replayed with more or fewer servers."
    )


def staffing(e: Evidence) -> str:
    if e.table is None or len(rows := e.table.rows) < 2:
        return ""
    needed = np.array([row.servers_needed or np.nan for row in rows])
    if np.isnan(needed).all():
        return ""
    names = [row.label[:3] if e.table.by == "weekday" else row.label for row in rows]
    if len(names[0]) > 10:  # a date and a time: the year is in the table
        names = [name[5:] for name in names]
    stride = math.ceil(len(rows) / min(8, 36 // (max(map(len, names)) + 1)))
    ticks = [(i + 0.5, names[i]) for i in range(0, len(rows), stride)]
    most, assumed = float(np.nanmax(needed)), e.question.servers
    y = from_zero(max(most, assumed * (assumed < 3 * most)), "servers", whole=True)
    chart = Chart(Axis(0, len(rows), ticks), y)
    edges, short = np.arange(len(rows) + 1.0), needed > assumed
    chart.bars(edges, np.where(short, np.nan, needed), "arrivals", "needed")
    chart.bars(edges, np.where(short, needed, np.nan), "short", "needed, more than assumed")
    if assumed <= y.high:
        chart.level(assumed, "assumed")
    return chart.figure("Servers needed", f"The fewest for the target: {e.needs.goal}.")
