"""The cost of building laws and of evaluating them, beside scipy's and NumPy's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row, cpu_seconds
from scipy import stats

import sojourn as sj

seconds = partial(cpu_seconds, budget=0.2)


def rows() -> Iterator[Row]:
    yield Row(
        "build a gamma law",
        seconds(lambda: sj.Gamma(mean=1, scv=2)),
        "scipy.stats",
        seconds(lambda: stats.gamma(0.5, scale=2)),
    )
    x, q = np.linspace(0, 30, 100_000), np.linspace(0.001, 0.999, 10_000)
    for frozen in (
        stats.gamma(0.5),
        stats.erlang(50, scale=0.2),
        stats.lognorm(1),
        stats.weibull_min(1.5),
    ):
        for method, points in ("sf", x), ("ppf", q):
            ours, theirs = (
                partial(getattr(law, method), points) for law in (sj.law(frozen), frozen)
            )
            case = f"{frozen.dist.name} {method}, {points.size:,} points"
            yield Row(case, seconds(ours), "scipy.stats", seconds(theirs))
    data = np.random.default_rng(0).lognormal(size=10**6)
    yield Row(
        "Empirical of a million observations",
        seconds(lambda: sj.Empirical(data)),
        "numpy.sort",
        seconds(lambda: np.sort(data)),
        target=0.5,
    )
