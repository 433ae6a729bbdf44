"""Erlang C beside pyworkforce, remaining times beside a dense solve, and cycles beside numba."""

from collections.abc import Iterator

import numba
import numpy as np
from harness import Row, cpu_seconds
from pyworkforce.queuing import ErlangC
from scipy import linalg, stats

import sojourn as sj
from sojourn import loss, renewal, residual

CAPACITY = 2000
CYCLES = 500_000


def our_idle_transform() -> float:
    queue = sj.Queue(sj.Erlang(k=2, mean=1), sj.Exponential(mean=1), capacity=CAPACITY)
    return residual.idle_period(queue).lst(1)


def dense_idle_transform() -> float:
    """Solve the chain's linear system, which is sound at this load but not in overload."""
    d = stats.nbinom.pmf(np.arange(CAPACITY + 1), 2, 2 / 3)
    moves = linalg.toeplitz(d[1:], np.append(d[1::-1], np.zeros(CAPACITY - 2)))
    moves[:, 0] = 0
    moves[-1, -1] += d[0]
    return np.linalg.solve(np.eye(CAPACITY) - moves, d[1:])[0]


@numba.njit
def hand_written_cycles(generator: np.random.Generator) -> tuple[float, float, float, float]:
    """Only the sums that the estimates need, for exponential clocks, with no standard errors."""
    first = rising = falling = squares = 0.0
    for _ in range(CYCLES):
        first += generator.exponential(100)
        level = 1
        while level:
            up, down = generator.exponential(100), generator.exponential(75)
            if up <= down:
                level, rising = level + 1, rising + up
            else:
                level, falling, squares = level - 1, falling + down, squares + down * down
    return first, rising, falling, squares


def rows() -> Iterator[Row]:
    peer = ErlangC(transactions=487, aht=1, asa=0.1, interval=1)
    yield Row(
        "Erlang C, 500 servers, 1,000 calls",
        cpu_seconds(lambda: [loss.erlang_c(500, 487) for _ in range(1000)]),
        "pyworkforce",
        cpu_seconds(lambda: [peer.waiting_probability(500) for _ in range(1000)]),
    )
    ours = cpu_seconds(our_idle_transform)
    yield Row("idle period, capacity 2,000", ours, "one second", 1.0, target=1)
    gap = abs(our_idle_transform() - dense_idle_transform())
    theirs = cpu_seconds(dense_idle_transform)
    yield Row("idle period, capacity 2,000", ours, "dense solve", theirs, note=f"differ {gap:.0e}")
    process = renewal.Process(sj.Exponential(mean=100), sj.Exponential(mean=75))
    yield Row(
        "perturbation analysis, 500,000 cycles",
        cpu_seconds(lambda: renewal.derivatives(process, cycles=CYCLES, seed=1)),
        "numba loop, no intervals",
        cpu_seconds(lambda: hand_written_cycles(np.random.default_rng(1))),
    )
