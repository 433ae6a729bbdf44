"""The things worth telling a reader about a log. Each check gives a finding, or nothing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.logs._analysis import _timeline
from sojourn.logs._analysis._dependence import FEWEST_ROWS, SHUFFLES
from sojourn.logs._analysis._evidence import Evidence
from sojourn.logs._analysis._words import DAY, HOUR, count, duration, figure, length, share, span

_IDLE = 0.05  # few who ask about waits have a load below this


class Finding(NamedTuple):
    """A `flag` is a way in which the log is not the independent stream that the model assumes."""

    code: str
    flag: bool
    title: str
    text: str


def ratio(a: float, b: float, e: Evidence) -> float:
    """The ratio of two waits, near 1 when both are slight beside a service."""
    slight = 0.01 * e.data.service.mean
    return (a + slight) / (b + slight)


def _time_unit(e: Evidence) -> Finding | None:
    """Whole numbers with no unit are often milliseconds, and as seconds leave servers idle."""
    assumed = {each.role for each in e.log.columns if each.reading == "in seconds (assumed)"}
    same_unit = "service" in assumed or any(each.role == "end" for each in e.log.columns)
    if not assumed & {"arrival", "start", "gaps"} or same_unit:
        return None
    if e.load >= _IDLE or np.any(e.log.arrivals % 1):
        return None
    return Finding(
        "time_unit",
        False,
        "The arrival times may not be seconds.",
        f"Read as seconds they give a load of {share(e.load)}; as milliseconds, "
        f"{share(1000 * e.load)}.",
    )


def _admitted_only(e: Evidence) -> Finding | None:
    if e.ceiling is None:
        return None
    places = e.ceiling.places
    return Finding(
        "admitted_only",
        True,
        "The log seems to hold only those who got a place.",
        f"It never has more than {places:,} in service at once, though "
        + (f"{share(e.ceiling.last_place)} of arrivals take the last place and " * (places > 1))
        + "chance alone would often bring more. Those who were turned away are missing, or the "
        "times are when service began. Real demand and real waits may be higher than any figure "
        "here.",
    )


def _ticks(e: Evidence) -> Finding | None:
    if e.unticked is None or e.data.tick is None:
        return None
    change = ratio(e.replay.wait.mean(), e.unticked["mean"], e)
    matters = not 1 / 1.1 < change < 1.1
    misleads = any(each.flagged for each in e.dependence.comparisons)
    if not matters and not (misleads and e.data.tick * e.data.open_rate >= 1):
        return None
    effect = (
        f"Spread inside their ticks, they have a mean wait of {duration(e.unticked['mean'])} and "
        f"a p99 of {duration(e.unticked['p99'])}. Use those figures if the clock is "
        "merely coarse, and the others if they really come in batches."
        if matters
        else "The model mistakes that for bursts. The replay hardly changes when they are spread "
        "inside their ticks."
    )
    return Finding(
        "ticks",
        misleads,
        f"Times fall on ticks {length(e.data.tick)} apart.",
        f"{share(e.data.ties)} of arrivals have the same time as the one before. {effect}",
    )


def _daily_cycle(e: Evidence) -> Finding | None:
    if e.dependence.strongest("hours") is None:
        return None
    sample = e.log.arrivals[:: 1 + len(e.log) // 200_000]
    shares = np.bincount(_timeline.hours(e.log, sample), minlength=24) / len(sample)
    peak = int(shares.argmax())
    name = f"from {peak:02}:00" if e.log.origin else f"{peak} h into each day"
    return Finding(
        "daily_cycle",
        True,
        "Arrivals follow a daily cycle.",
        f"The busiest hour, {name}, brings {share(shares[peak])} of them. The model and Erlang C "
        "assume one steady rate, so plan hour by hour.",
    )


def _bursts(e: Evidence) -> Finding | None:
    found = [each for each in e.dependence.of("counts") if each.flagged and each.ratio > 1]
    if not found:
        return None
    worst = max(found, key=lambda each: each.ratio)
    if HOUR / 2 <= worst.scale < DAY and _daily_cycle(e):
        return None
    return Finding(
        "bursts",
        True,
        "Arrivals come in busy and quiet spells.",
        f"The number in each {length(worst.scale)} swings {figure(np.sqrt(worst.ratio), 2)} times "
        "as widely as independent arrivals would. Lines build up in the busy spells.",
    )


def _regular(e: Evidence) -> Finding | None:
    found = [each for each in e.dependence.of("counts") if each.flagged and each.ratio < 1]
    if not found or _ticks(e) or _daily_cycle(e):
        return None
    best = min(found, key=lambda each: each.ratio)
    return Finding(
        "regular",
        True,
        "Arrivals are more even than chance.",
        f"The number in each {length(best.scale)} swings only {share(np.sqrt(best.ratio))} as "
        "widely as independent arrivals would, as with appointments or a rate limit.",
    )


def _service_runs(e: Evidence) -> Finding | None:
    if (worst := e.dependence.strongest("service")) is None:
        return None
    return Finding(
        "service_runs",
        True,
        "Long services come together." if worst.ratio > 1 else "Long and short services alternate.",
        f"The work in {worst.scale:,.0f} arrivals in a row swings "
        f"{figure(np.sqrt(worst.ratio), 2)} times as widely as independent services would.",
    )


def _order(e: Evidence) -> Finding | None:
    flagged = e.dependence.strongest("p99_wait") or e.dependence.strongest("mean_wait")
    if flagged is None:
        return None
    name = "mean wait" if flagged.kind == "mean_wait" else "p99 wait"
    rows = "the same rows" if e.dependence.whole else "a sample of the rows"
    real = duration(flagged.observed)
    return Finding(
        "order",
        True,
        "The order of the rows matters.",
        f"Shuffled {SHUFFLES} times, {rows} give a {name} of {span(flagged.low, flagged.high)}; "
        f"in their real order, {real}.",
    )


def _overload_at_times(e: Evidence) -> Finding | None:
    if e.model is None:
        return None
    if e.open_load >= 1 and not e.loses and len(e.data.closed):
        return Finding(
            "overloaded_while_open",
            False,
            "It is overloaded while open.",
            f"The load is {share(e.open_load)} outside closed periods: the line grows until "
            "arrivals stop, and the servers work on to clear it.",
        )
    rows = [] if e.table is None else [row for row in e.table.rows if row.arrivals >= FEWEST_ROWS]
    peak = max(rows, key=lambda row: row.load, default=None)
    if peak is None or peak.load <= 1:
        return None
    return Finding(
        "overloaded_at_peak",
        False,
        "The peak is more than the servers can carry.",
        f"The load averages {share(e.open_load)}, but reaches {share(peak.load)} at {peak.label}.",
    )


def _observed_differs(e: Evidence) -> Finding | None:
    if e.observed is None or e.question.growth != 1:
        return None
    seen, servers = e.observed.wait.mean(), e.question.servers
    if 0.8 < ratio(seen, e.replay.wait.mean(), e) < 1.25:
        return None
    closest = e.observed.closest_servers
    hint = f" It comes closest with {count(closest, 'server')}." * (closest != servers)
    return Finding(
        "observed_differs",
        False,
        "The replay does not match the waits in the log.",
        f"They average {duration(seen)}, and the replay's {duration(e.replay.wait.mean())}.{hint} "
        f"If there really {'was' if servers == 1 else 'were'} {servers:,}, believe the log: "
        "breaks, shifts, priorities and people who give up all change waits.",
    )


def _includes_wait(e: Evidence) -> Finding | None:
    if not e.log.service_includes_wait or e.ceiling is not None:
        return None
    return Finding(
        "service_includes_wait",
        False,
        "Service is taken to be the whole time present.",
        "Any waiting in that time is counted as work, which overstates load and waits.",
    )


def _unsettled(e: Evidence) -> Finding | None:
    shuffled = e.dependence.of("mean_wait")
    if e.model is None or not shuffled or not e.dependence.whole or e.loses:
        return None
    if ratio(e.model.wait.mean(), shuffled[0].shuffled, e) < 1.5:
        return None
    return Finding(
        "unsettled",
        False,
        "The log is too short for the line to settle.",
        "The replay starts with nobody waiting; the model gives the level that waits would "
        "climb to in the long run.",
    )


def _near_limit(e: Evidence) -> Finding | None:
    if e.model is None or "model" not in e.ranges or e.load < 0.6:
        return None
    if np.isfinite(e.ranges["model"]["mean"][1]) or np.isinf(e.model.wait.mean()):
        return None
    return Finding(
        "near_limit",
        False,
        "The load may be 100% or more.",
        f"It is {share(e.load)} here, and {e.data.rows:,} rows cannot rule out that the line "
        "grows without end.",
    )


def _model_error(e: Evidence) -> Finding | None:
    if e.model is None or e.model.error <= 0.05 or ratio(e.model.wait.mean(), 0, e) < 2:
        return None
    size = f"by {share(e.model.error)}" if e.model.error < 1 else "entirely"
    return Finding(
        "model_error",
        False,
        "The model itself is only roughly worked out.",
        f"Its mean wait may be off {size} (method: {e.model.method}), over and above its range.",
    )


def _drawn(e: Evidence) -> Finding | None:
    if e.log.service is not None:
        return None
    return Finding(
        "service_drawn",
        False,
        "Service times are not from the log.",
        "The replay draws them at random from the law given; another seed gives other waits.",
    )


def _growth(e: Evidence) -> Finding | None:
    if (growth := e.question.growth) == 1:
        return None
    return Finding(
        "growth",
        False,
        f"This is a what-if: {growth:g} times the traffic.",
        f"The same arrivals are played at {growth:g} times the speed, so busy spells change in "
        "length as well as in rate.",
    )


_CHECKS: tuple[Callable[[Evidence], Finding | None], ...] = (
    _time_unit,
    _growth,
    _admitted_only,
    _ticks,
    _daily_cycle,
    _bursts,
    _regular,
    _service_runs,
    _order,
    _overload_at_times,
    _observed_differs,
    _includes_wait,
    _near_limit,
    _unsettled,
    _model_error,
    _drawn,
)


def findings(evidence: Evidence) -> tuple[Finding, ...]:
    return tuple(found for check in _CHECKS if (found := check(evidence)))
