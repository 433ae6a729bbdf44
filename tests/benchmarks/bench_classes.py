"""A low class's mean and p99 under priority, beside line-solver's BuTools routine."""

from collections.abc import Iterator

import numpy as np
from harness import Row, cpu_seconds
from line_solver.lib.thirdparty.butools.ph.canonical import APHFrom3Moments
from line_solver.lib.thirdparty.butools.queues.npprio import MMAPPH1NPPR
from scipy.optimize import brentq

import sojourn as sj

HIGH, LOW = 0.5, 0.3


def compare(case: str, make_service, fit, target: float) -> Row:
    def ours() -> tuple[float, float]:
        rates = {"high": HIGH, "low": LOW}
        each = {
            n: sj.CustomerClass(sj.Exponential(rate=r), make_service()) for n, r in rates.items()
        }
        time = sj.solve(sj.MultiClassQueue(each))["low"].sojourn
        return time.mean(), time.ppf(0.99)

    def theirs() -> tuple[float, float]:
        start, generator = map(np.asmatrix, fit())
        arrivals = [np.asmatrix([[rate]]) for rate in (-HIGH - LOW, LOW, HIGH)]

        def ask(*what) -> float:
            answer = MMAPPH1NPPR(arrivals, [start] * 2, [generator] * 2, *what, "classes", [1])
            return float(np.ravel(answer)[0])

        mean = ask("stMoms", 1)
        return mean, brentq(lambda t: ask("stDistr", [t]) - 0.99, mean, 20 * mean, rtol=1e-6)

    (mean, p99), (their_mean, their_p99) = ours(), theirs()
    assert abs(their_mean / mean - 1) < 1e-6
    note = f"their p99 is {abs(their_p99 / p99 - 1):.1%} off"
    peer = cpu_seconds(theirs, least=1)
    return Row(case, cpu_seconds(ours), "line-solver (BuTools)", peer, target, note=note)


def rows() -> Iterator[Row]:
    yield compare(
        "low class, M/M/1 priority",
        lambda: sj.Exponential(mean=1),
        lambda: ([[1.0]], [[-1.0]]),
        400,
    )
    lognormal = sj.Lognormal(mean=1, scv=3)
    yield compare(
        "low class, lognormal service",
        lambda: sj.Lognormal(mean=1, scv=3),
        lambda: APHFrom3Moments([lognormal.moment(k) for k in (1, 2, 3)]),
        75,
    )
