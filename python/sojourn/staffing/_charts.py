"""The pictures on a plan's page."""

import numpy as np

from sojourn._typing import Floats
from sojourn.model import offered_load
from sojourn.report import Axis, Chart, from_zero, words
from sojourn.results import time_ticks
from sojourn.staffing._plan_figures import PlanFigures
from sojourn.staffing._words import Speech, figures, stretches, used_shifts


def _edges(plan: PlanFigures) -> Floats:
    return np.arange(len(plan.day.arrivals) + 1, dtype=float)


def _time_axis(say: Speech) -> Axis:
    return Axis(0, len(say.labels), time_ticks(say.labels))


def staff(plan: PlanFigures, say: Speech) -> Chart:
    load, edges = offered_load(plan.day), _edges(plan)
    lines = {
        ("rostered", "guide"): plan.rostered if plan._request.shrinkage else None,
        ("given", "fourth"): plan._current and plan._current.servers,
        ("Erlang C", "second"): plan.erlang_c and plan.erlang_c.servers,
        ("servers", "first"): plan.servers,
    }
    drawn = {key: values for key, values in lines.items() if isinstance(values, np.ndarray)}
    chart = Chart(
        "Demand and staff",
        "The bars are the servers that the arrivals would keep busy all the time.",
        _time_axis(say),
        from_zero(max(each.max() for each in (load, *drawn.values())), "servers", whole=True),
    )
    chart.bars(edges, load, "faint", "work that arrives")
    for (label, style), values in drawn.items():
        chart.steps(edges, values, style, label)
    return chart


def outcome(plan: PlanFigures, say: Speech) -> Chart:
    main, edges = figures(plan)[0], _edges(plan)
    values = main.by_interval(plan)
    most = float(np.nanmax([*values, main.goal or 0]))
    y = from_zero(1 if main.name == "service_level" else most, f"{say.title(main)} (%)", 0.01)
    if main.name == "mean_wait":
        unit = words.Unit.suiting(most * (say.seconds or 1))
        y = from_zero(most, "mean wait")
        if say.seconds:
            y = from_zero(most, f"mean wait ({unit.name})", unit.seconds / say.seconds)
    chart = Chart(
        "Service level" if main.name == "service_level" else "How they fare",
        "A customer counts in the interval of arrival.",
        _time_axis(say),
        y,
    )
    missed = np.isin(np.arange(len(values)), plan._missed)
    chart.bars(
        edges, np.where(missed, np.nan, values), "amount", "meets the target" * bool(main.goal)
    )
    chart.bars(edges, np.where(missed, values, np.nan), "short", "misses it")
    if main.goal is not None:
        chart.level(main.goal, "guide", "target")
    return chart


def shift_blocks(plan: PlanFigures) -> list[tuple[int, int, float, float]]:
    """Each stretch of duty as left, right, bottom and top. Its height is the number of people."""
    blocks, top = [], float(plan.counts.sum())
    for shift, people in used_shifts(plan):
        blocks += [(start, end, top - people + 0.2, top) for start, end in stretches(shift)]
        top -= people
    return blocks


def shifts(plan: PlanFigures, say: Speech) -> Chart:
    chart = Chart(
        "Who works when",
        "Each band is a shift, as thick as the number of people on it. Gaps are breaks.",
        _time_axis(say),
        from_zero(float(plan.counts.sum()), "people", whole=True),
    )
    chart.blocks(shift_blocks(plan), "amount")
    return chart
