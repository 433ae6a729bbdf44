"""How often the event engine's 95% intervals hold the truth, in 400 seeded runs of each case."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from harness import Row

import sojourn as sj

RUNS = 400
ONE = sj.Exponential(mean=1)


def two_classes(rate: float, service: Any, **options: Any) -> sj.MultiClassQueue:
    half = sj.CustomerClass(sj.Exponential(rate=rate / 2), service)
    return sj.MultiClassQueue({"high": half, "low": half}, **options)


def low_class(result: Any) -> Sequence[Any]:
    return result["low"].wait.mean(), result["low"].wait.ppf(0.99)


def whole(result: Any) -> Sequence[Any]:
    return result.sojourn.mean(), result.sojourn.ppf(0.99)


def of_the_day(result: Any) -> Sequence[Any]:
    return result.mean_wait, result.service_level(0.2)


STAGES = {"a": sj.Station(sj.Exponential(mean=3), 4, next="b"), "b": sj.Station(ONE)}
REGIMES = sj.MarkovArrivals.modulated(rates=[0.4, 1.1], switching=[[-0.01, 0.01], [0.03, -0.03]])
CASES: dict[str, tuple[Any, Callable[[Any], Sequence[Any]]]] = {
    "low class, M/M/1": (two_classes(0.8, ONE), low_class),
    "low class, M/M/10": (two_classes(9, ONE, servers=10), low_class),
    "low class, preemptive, lognormal": (
        two_classes(0.7, "lognormal(mean=1, scv=1)", discipline="preemptive"),
        low_class,
    ),
    "two stages": (sj.Network(sj.Exponential(rate=0.8), STAGES), whole),
    "modulated arrivals": (sj.Queue(REGIMES, ONE), whole),
    "periodic day": (sj.Day([20, 45, 30], 10, ONE, [3, 4, 4], start="periodic"), of_the_day),
}


def rows() -> Iterator[Row]:
    for case, (model, figures) in CASES.items():
        exact = sj.solve(model)
        if exact.method == "simulation":
            raise ValueError(f"{case} has no exact route to give the truth")
        truths, covered = figures(exact), np.zeros(2)
        for seed in range(RUNS):
            found = figures(sj.simulate(model, customers=3e5, seed=seed, threads=1))
            ends = np.array([figure.interval() for figure in found])
            covered += (ends[:, 0] <= truths) & (truths <= ends[:, 1])
        names = ("mean", "service level" if figures is of_the_day else "p99")
        for name, share in zip(names, 100 * covered / RUNS, strict=True):
            verdict = "met" if 92 <= share <= 98 else "MISSED"
            yield Row(f"{case}, {name}", share, "claimed", 95, unit="%", note=f"92 to 98 {verdict}")
