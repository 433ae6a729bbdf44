"""What a plan has to say: the decision first, then the shifts and each interval."""

import numpy as np

from sojourn.report import Card, Page, Part, Table, words
from sojourn.report.words import count, share
from sojourn.staffing import _charts
from sojourn.staffing._plan_figures import PlanFigures
from sojourn.staffing._words import Figure, Speech, figures, used_shifts

_MOST_ROWS = 100  # A terminal gets a row for each date in place of more.

_TERMS = (
    ("Service level", "The share of all arrivals who start service within the target's time."),
    ("Rostered", "On a shift and not on a break. Servers are those left after shrinkage."),
    ("Overtime", "Work that servers do after their time is up, to finish the customer in hand."),
    ("Erlang C", "The usual formula. It takes each interval alone, and nobody as giving up."),
    ("Busyness", "The error of the forecast: its standard deviation, as a share of the forecast."),
)


def _worst(plan: PlanFigures, figure: Figure) -> int | None:
    values = np.where(np.array(plan.day.arrivals) > 0, figure.by_interval(plan), np.nan)
    if np.isnan(values).all():
        return None
    return int(np.nanargmin(values) if figure.name == "service_level" else np.nanargmax(values))


def _work(plan: PlanFigures, say: Speech) -> str:
    return f"{say.work(plan.rostered.sum())} {say.work_unit}"


def _has_own_cost(plan: PlanFigures, say: Speech) -> bool:
    """Whether the cost says more than the hours do."""
    hours = float(say.work(plan.rostered.sum()).replace(",", ""))
    return bool(plan.shifts) and abs(plan.cost - hours) > 0.01


def _fares(plan: PlanFigures, say: Speech, figure: Figure) -> str:
    value = say.value(figure, figure.of_day(plan))
    return {
        "service_level": f"{value} start {say.title(figure)}",
        "mean_wait": f"the mean wait is {value}",
        "p_block": f"{value} are refused",
        "utilization": f"servers are {value} busy",
    }.get(figure.name, f"{value} {say.title(figure)}")


def _misses(plan: PlanFigures, say: Speech) -> str:
    if not plan.misses:
        return "misses in no interval"
    main = figures(plan)[0]
    text = f"misses in {count(plan.misses, 'interval')}"
    if (worst := _worst(plan, main)) in plan._missed:
        assert worst is not None
        text += (
            f", the worst at {say.value(main, main.by_interval(plan)[worst])} ({say.labels[worst]})"
        )
    return text


def _decision(plan: PlanFigures, say: Speech) -> tuple[str, str]:
    main, request = figures(plan)[0], plan._request
    if not request.targets:
        worst = _worst(plan, main)
        return (
            f"With the {_work(plan, say)} rostered, {_fares(plan, say, main)}.",
            ""
            if worst is None
            else f"The worst interval is {say.labels[worst]}, at "
            f"{say.value(main, main.by_interval(plan)[worst])}.",
        )
    peak = int(np.argmax(plan.rostered))
    shifts = f" in {count(int(plan.counts.sum()), 'shift')}" * bool(plan.shifts)
    cost = f", at a cost of {plan.cost:,.10g}" * _has_own_cost(plan, say)
    decision = (
        f"Roster {_work(plan, say)}{shifts}{cost}, with {plan.rostered[peak]:,} on duty at the "
        f"peak ({say.labels[peak]})."
    )
    target = ", ".join(map(say.condition, request.conditions))
    if not plan._passes:
        return decision, f"In simulation it narrowly misses the target: {target}."
    if request.floor is None:
        return decision, f"Every interval meets the target: {target}."
    whole = "Each day" if plan.day.openings else "The day"
    return decision, f"{whole} as a whole meets the target: {target}. It {_misses(plan, say)}."


def _beside(name: str, other: PlanFigures, plan: PlanFigures, say: Speech) -> str:
    by_cost = _has_own_cost(plan, say) and bool(other.shifts)
    theirs, ours = (each.cost if by_cost else each.rostered.sum() for each in (other, plan))
    amount = f"costs {other.cost:,.10g}" if by_cost else f"takes {_work(other, say)}"
    change = "the same"
    if theirs != ours and ours:
        change = f"{share(abs(theirs / ours - 1))} {'more' if theirs > ours else 'less'}"
    return f"{name} {amount} ({change}), and {_misses(other, say)}."


def _others(plan: PlanFigures) -> dict[str, PlanFigures]:
    named = {"Erlang C": plan.erlang_c, "The staff given": plan._current}
    return {name: other for name, other in named.items() if other is not None}


def _overtime(plan: PlanFigures, say: Speech) -> str:
    return say.work(plan.result.overtime / plan.day.interval, 3)


def _paragraphs(plan: PlanFigures, say: Speech) -> list[str]:
    day = plan.day
    *most, last = (_fares(plan, say, figure) for figure in figures(plan))
    overtime = "There is no overtime: servers who leave hand their customers back."
    if day.handover == "exhaustive":
        part = plan.result.overtime / day.interval / (plan.rostered.sum() or 1)
        overtime = (
            f"Overtime, to finish the customer in hand, adds {_overtime(plan, say)} "
            f"{say.work_unit} ({share(part)})."
        )
    if plan._needs_no_overtime:
        overtime += " The plan does not lean on it: it meets the target without any."
    return [
        f"In all, {', '.join(most)} and {last}. {overtime}",
        *(_beside(name, other, plan, say) for name, other in _others(plan).items()),
    ]


def _assumptions(plan: PlanFigures, say: Speech) -> list[str]:
    day, result = plan.day, plan.result
    start = {"empty": "it opens empty", "periodic": "it repeats round the clock"}
    assumed = [
        "nobody gives up"
        if day.patience is None
        else f"mean patience {say.time(day.patience.mean())}",
        f"busyness {share(day.busyness)}" if day.busyness else "the forecast has no error",
        start.get(str(day.start), f"it opens with {day.start} present"),
        *([f"room for {day.capacity:,}"] if day.capacity else []),
        *([f"shrinkage {share(plan._request.shrinkage)}"] if plan._request.shrinkage else []),
    ]
    how = "Solved exactly, for exponential times"
    if result.method == "simulation":
        how = (
            "Planned for exponential times, and checked by simulation"
            if plan._request.targets
            else "Simulated"
        )
    return [f"Assumed: {'; '.join(assumed)}.", f"{how} (error {result.error:.0e})."]


def _comparison(plan: PlanFigures, say: Speech) -> Table | None:
    if not (others := _others(plan)):
        return None
    main, with_cost = figures(plan)[0], _has_own_cost(plan, say)

    def row(name: str, one: PlanFigures) -> list[str]:
        worst = _worst(one, main)
        return [
            name,
            say.work(one.rostered.sum()),
            *[f"{one.cost:,.10g}" if one.shifts else "-"] * with_cost,
            _overtime(one, say),
            say.value(main, main.of_day(one)),
            "-" if worst is None else say.value(main, main.by_interval(one)[worst]),
            str(one.misses),
        ]

    head = [
        "",
        say.work_unit,
        *["cost"] * with_cost,
        "overtime",
        say.title(main),
        "worst",
        "misses",
    ]
    rows = [row(name, one) for name, one in {"This plan": plan, **others}.items()]
    return Table("Beside other plans", [head, *rows], marked=[1])


def _shifts(plan: PlanFigures, say: Speech) -> Table | None:
    if not (used := used_shifts(plan)):
        return None
    rows = [["hours", "name", "breaks", "people", "cost each"]]
    for shift, people in used:
        hours, breaks = say.shift(shift)
        rows.append([hours, shift.name or "", breaks, f"{people:,}", f"{shift.cost:,.10g}"])
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return Table("Shifts", [list(row) for row in zip(*filled, strict=True)])


def _intervals(plan: PlanFigures, say: Speech, *, apart: bool) -> list[Table]:
    """One table; or two, which a page sets side by side and a phone one under the other."""
    staffing = {"rostered": plan.rostered} if plan._request.shrinkage else {}
    staffing["servers"] = plan.servers
    for name, other in {"Erlang C": plan.erlang_c, "given": plan._current}.items():
        if other is not None:
            staffing[name] = other.servers
    staff = [["arrivals", *map(words.figure, plan.day.arrivals)]]
    staff += [[name, *(f"{n:,}" for n in numbers)] for name, numbers in staffing.items()]
    service = [
        [say.title(figure), *(say.value(figure, x) for x in figure.by_interval(plan))]
        for figure in figures(plan)
    ]
    tables = {"Staff": staff, "Service": service} if apart else {"Each interval": staff + service}
    marked = [k + 1 for k in plan._missed]
    return [
        Table(title, [*map(list, zip(["from", *say.labels], *columns, strict=True))], marked=marked)
        for title, columns in tables.items()
    ]


def _dates(plan: PlanFigures, say: Speech) -> Table:
    rows = [["date", "arrivals", say.work_unit, "peak", "misses"]]
    for date, span in say.days():
        rostered = plan.rostered[span]
        rows.append(
            [
                date or "all",
                f"{sum(plan.day.arrivals[span]):,.0f}",
                say.work(rostered.sum()),
                f"{rostered.max():,}",
                str(sum(span.start <= k < span.stop for k in plan._missed))
                if plan._request.targets
                else "-",
            ]
        )
    return Table("Each date", rows)


def _cards(plan: PlanFigures, say: Speech) -> list[Card]:
    usual = plan.erlang_c and f"Erlang C: {say.work(plan.erlang_c.rostered.sum())}"
    return [
        Card(f"{say.work_unit} rostered".capitalize(), say.work(plan.rostered.sum()), usual or ""),
        *(
            Card(say.title(figure).capitalize(), say.value(figure, figure.of_day(plan)), "in all")
            for figure in figures(plan)[:2]
        ),
        Card("Overtime", _overtime(plan, say), say.work_unit),
    ]


def page(plan: PlanFigures, *, full: bool) -> Page:
    say, day, source = Speech(plan), plan.day, plan.day.source
    decision, headline = _decision(plan, say)
    many = len(day.arrivals) > _MOST_ROWS
    pictures = [_charts.staff(plan, say), _charts.outcome(plan, say)] if full else []
    shifts = [_charts.shifts(plan, say) if full else None, _shifts(plan, say)]
    parts = [
        Part("The day", [*pictures, _comparison(plan, say), _dates(plan, say) if many else None]),
        *([Part("The shifts", shifts)] if plan.shifts and plan.counts.any() else []),
        *([Part("Each interval", _intervals(plan, say, apart=full))] if full or not many else []),
    ]
    date = say.dates[0] if len(set(say.dates)) == 1 else ""
    return Page(
        decision=decision,
        headline=headline,
        paragraphs=_paragraphs(plan, say),
        tone="calm" if plan._passes else "wary",
        cautions=source.cautions if source else (),
        name=source.name if source else "",
        subtitle=f"{words.figure(sum(day.arrivals), 4)} arrivals in "
        f"{count(len(day.arrivals), 'interval')} of {say.length(day.interval)}"
        + f", {date}"
        * bool(date),
        remarks=[*(source.remarks if source else ()), *_assumptions(plan, say)],
        parts=parts,
        cards=_cards(plan, say),
        terms=_TERMS,
    )
