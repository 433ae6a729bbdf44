"""Solving a day, beside Ciw; and planning the known days, beside the best costs found."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import ciw
import numpy as np
from harness import Row, cpu_seconds

import sojourn as sj

sys.path.append(str(Path(__file__).parents[1]))
from known_days import PLANNING, day_of, shifts_of, target_of

TALK, PATIENCE, WAIT = 300, 240, 20
HALF_WIDTH = 0.005  # of the 95% interval that Ciw is to reach


def centre(peak: int, intervals: int = 48, length: int = 1800) -> sj.Day:
    """Round the clock, with nights at 30% of noon, and about 80% answered in time."""
    servers = np.ceil(
        peak * (0.3 + 0.7 * np.sin(np.pi * np.arange(intervals) * length / 86400) ** 2)
    )
    erlangs = 1.05 * servers - 0.9 * np.sqrt(servers)
    laws = {"service": sj.Exponential(mean=TALK), "patience": sj.Exponential(mean=PATIENCE)}
    return sj.Day(erlangs * length / TALK, length, servers=servers, **laws)


def all_figures(day: sj.Day) -> float:
    return sj.solve(day).service_level(WAIT)


def ciw_day(day: sj.Day) -> float:
    """The CPU time of one day in Ciw."""
    ends = [day.interval * (k + 1) for k in range(len(day.arrivals))]
    start = time.process_time()
    rates = [count / day.interval for count in day.arrivals]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.PoissonIntervals(rates, ends, ends[-1])],
        service_distributions=[ciw.dists.Exponential(1 / TALK)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
        number_of_servers=[ciw.Schedule(list(day.servers), ends)],
    )
    ciw.Simulation(network).simulate_until_max_time(ends[-1] - 1)
    return time.process_time() - start


def solving() -> Iterator[Row]:
    for peak, budget in ((20, 0.015), (200, 0.035), (2000, 0.5)):
        day = centre(peak)
        ours = cpu_seconds(lambda day=day: all_figures(day))
        case = f"48 intervals, {peak} servers, all figures"
        yield Row(case, ours, "budget", budget, target=1)
        if peak <= 200:
            # The spread between days says how many of them Ciw would have to run.
            run = sj.simulate(day, customers=round(400 * sum(day.arrivals)), seed=1)
            spread = run.service_level(WAIT).stderr * np.sqrt(run.replications)
            days = (1.96 * spread / HALF_WIDTH) ** 2
            note = f"{days:.0f} days for its level to 0.5 points"
            yield Row(case, ours, "Ciw", days * ciw_day(day), target=500, note=note)
    week, one = centre(200, 672, 900), centre(200, 96, 900)
    ours, each = (cpu_seconds(lambda day=day: all_figures(day)) for day in (week, one))
    yield Row("a week of 672 quarter hours, 200 servers", ours, "7 single days", 7 * each, 0.9)


def planning() -> Iterator[Row]:
    for name, case in PLANNING.items():
        shifts = {"shifts": shifts_of(case), "shrinkage": case.get("shrinkage", 0)}
        kinds = {"no_shifts": {}, "shifts": shifts, "shifts_whole_day": {**shifts, "per": "day"}}
        for kind in filter(case["reached"].__contains__, kinds):
            start = time.process_time()
            plan = sj.staff(day_of(case), target_of(case), **kinds[kind])
            seconds = time.process_time() - start
            levels = sj.solve(plan.day).intervals.service_level(case["within"])
            least = case["floor"] if "per" in kinds[kind] else case["probability"]
            assert levels.min() >= least
            assert plan.result.service_level(case["within"]) >= case["probability"]
            assert plan.erlang_c.misses or plan.cost <= plan.erlang_c.cost
            title, best = f"{name}, {kind.replace('_', ' ')}", case["reached"][kind]["cost"]
            yield Row(title, seconds, "budget", 30 if plan.servers.max() > 400 else 10, target=1)
            allowed = 1.015 if plan.shifts else 1.02
            note = f"{plan.cost:g} against {best:g}; Erlang C {plan.erlang_c.cost:g}"
            yield Row("", plan.cost, "best known", best, 1 / allowed, "paid", note)


def rows() -> Iterator[Row]:
    yield from solving()
    yield from planning()
