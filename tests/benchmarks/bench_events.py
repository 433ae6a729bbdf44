"""Classes and networks, in nanoseconds of CPU time for each customer, on one thread."""

import math
import multiprocessing
import sys
from collections.abc import Iterator

import ciw
import numba
import numpy as np
from bench_simulation import each, ours, peak_megabytes
from harness import Row

import sojourn as sj

ONE = sj.Exponential(mean=1)


def with_cimba(name: str, rate: float) -> float:
    from cimba_models import cost

    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        return float(fresh.apply(cost, (name, rate)))


@numba.njit
def priority_loop(random: np.random.Generator, customers: int) -> float:
    """A class's line is its stream of arrivals, from the first who has not started."""
    free, heads, waits = np.zeros(11), np.zeros(2), np.zeros(2)
    free[10] = math.inf
    for _ in range(customers):
        start = max(free[0], heads.min())
        kind = 0 if heads[0] <= start else 1
        waits[kind] += start - heads[kind]
        heads[kind] += random.standard_exponential() / 4.5
        done = start + random.standard_exponential()
        for i in range(10):
            free[i] = min(max(free[i], done), free[i + 1])
    return 2 * waits[1] / customers


@numba.njit
def series_loop(random: np.random.Generator, customers: int) -> float:
    now = first = second = third = total = 0.0
    for _ in range(customers):
        now += random.standard_exponential() / 0.8
        first = max(first, now) + random.standard_exponential()
        second = max(second, first) + random.standard_exponential()
        third = max(third, second) + random.standard_exponential()
        total += third - now
    return total / customers


@numba.njit
def shortest_loop(random: np.random.Generator, customers: int) -> float:
    rings, first, last = np.zeros((10, 256)), np.zeros(10, np.int64), np.zeros(10, np.int64)
    now = total = 0.0
    for _ in range(customers):
        now += random.standard_exponential() / 9
        best = 0
        for i in range(10):
            while first[i] < last[i] and rings[i, first[i] & 255] <= now:
                first[i] += 1
            if last[i] - first[i] < last[best] - first[best]:
                best = i
        done = max(now, rings[best, (last[best] - 1) & 255]) + random.standard_exponential()
        rings[best, last[best] & 255] = done
        last[best] += 1
        total += done - now
    return total / customers


def with_ciw(customers: int) -> None:
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Exponential(4.5)] for name in ("high", "low")},
        service_distributions={name: [ciw.dists.Exponential(1)] for name in ("high", "low")},
        priority_classes={"high": 0, "low": 1},
        number_of_servers=[10],
    )
    ciw.Simulation(network).simulate_until_max_customers(customers)


def priorities(discipline: str = "priority") -> sj.MultiClassQueue:
    half = sj.CustomerClass(sj.Exponential(rate=4.5), ONE)
    return sj.MultiClassQueue({"high": half, "low": half}, 10, discipline=discipline)


def mesh(count: int) -> sj.Network:
    """Customers go to any station, and then round the others: 11 visits each, at load 0.7."""
    names = [str(k) for k in range(count)]
    entry = sj.Station(sj.Exponential(mean=1 / count), next=dict.fromkeys(names, 1 / count))
    stations = {
        name: sj.Station(ONE, next={names[(k + 1) % count]: 0.45, names[(k + 7) % count]: 0.45})
        for k, name in enumerate(names)
    }
    return sj.Network(sj.Exponential(rate=0.07 * count), {"entry": entry, **stations})


SERIES = sj.Network(
    sj.Exponential(rate=0.8),
    {"a": sj.Station(ONE, next="b"), "b": sj.Station(ONE, next="c"), "c": sj.Station(ONE)},
)
SHORTEST = sj.Network(
    sj.Exponential(rate=9), {"pool": sj.Station(ONE, copies=10, dispatch="shortest")}
)
FORKED = sj.Network(
    sj.Exponential(rate=0.6),
    {
        "web": sj.Station(sj.Exponential(mean=2), servers=2, next="page"),
        "page": sj.Fork(["db", "cache"], next={"web": 0.2}),
        "db": sj.Station(ONE),
        "cache": sj.Station(sj.Exponential(mean=0.7)),
    },
)


def rows() -> Iterator[Row]:
    random = np.random.default_rng(1)
    for case, model, name, target, loop in (
        ("10 servers, two priorities", priorities(), "Priorities", 8, priority_loop),
        ("three in series", SERIES, "Series", 30, series_loop),
        ("shortest of ten", SHORTEST, "Shortest", 8, shortest_loop),
        ("feedback and a fork", FORKED, "Forked", 3, None),
    ):
        cost = ours(model, 1e7 if loop else 2e6)
        yield Row(case, cost, "cimba", with_cimba(name, model.arrival_rate), target, "ns")
        if loop:
            plain = each(lambda loop=loop: loop(random, 3 * 10**6), 3e6)
            yield Row(case, cost, "numba, mean only", plain, unit="ns")
        if name == "Priorities":
            yield Row(case, cost, "ciw", each(lambda: with_ciw(5000), 5000), unit="ns")
            for discipline in ("preemptive", "sharing"):
                other = ours(priorities(discipline), 3e6)
                yield Row(f"10 servers, {discipline}", other, "priority", cost, unit="ns")

    few, many = (ours(mesh(count), 1.5e6) / 11 for count in (10, 1000))
    yield Row("a visit, among 1,000 stations", many, "among 10, times log n", 3 * few, 1, "ns")
    if sys.platform == "linux":
        for case, model in (("preemptive", priorities("preemptive")), ("a fork", FORKED)):
            long, short = peak_megabytes(model, 5e7), peak_megabytes(model, 5e6)
            yield Row(f"peak memory, {case}, 5e7 customers", long, "5e6", short, 0.9, "MB")
