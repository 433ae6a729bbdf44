"""Simulated cycles, summed in batches. This module sits above the simulator's samplers."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from sojourn._core.formulas import step_cycles
from sojourn._typing import Floats
from sojourn.renewal._process import Process
from sojourn.simulation import draw

START, UP, DOWN = range(3)
BATCHES = 100
_CHUNK = 1 << 15
_MOST_STEPS = 1e10
_RUNS = 8

Tally = tuple[int, Callable[[Floats], Sequence[Floats]]]
"""A kind of step, and functions of its duration to be summed."""


def check_length(cycles: int, mean_count: float) -> None:
    if (steps := 2 * cycles * mean_count) > _MOST_STEPS:
        raise ValueError(
            f"cycles={cycles} would take about {steps:.1e} steps, and the most is "
            f"{_MOST_STEPS:.0e}; ask for fewer, or use method='exact'"
        )


def _sums_between(values: Floats, cuts: NDArray[np.intp]) -> Floats:
    sums, filled = np.zeros(cuts.size - 1), cuts[1:] > cuts[:-1]
    sums[filled] = np.add.reduceat(values, cuts[:-1][filled])
    return sums


def run(
    process: Process,
    cycles: int,
    seed: int,
    *,
    number: int = 0,
    scale: float = 1.0,
    tallies: Sequence[Tally] = (),
) -> Floats:
    """Sums over each batch of cycles, one batch to a column.

    The rows are the numbers of START, UP and DOWN steps, then their durations, then the tallies.
    Runs that differ in `number` are independent, and `scale` multiplies the up clock.
    """
    batches = min(BATCHES, cycles)
    bounds = cycles * np.arange(1, batches + 1) // batches
    sums, level, done = np.empty((0, 0)), 0, 0
    for stream in itertools.count(2 * number, 2 * _RUNS):
        size = min(_CHUNK, int(2.1 * (cycles - done) * process.mean_count) + 1024)
        up, down = draw(process.up, size, seed, stream), draw(process.down, size, seed, stream + 1)
        first = np.searchsorted(bounds, done, side="right")
        up *= scale
        taken, cuts, level, ended = step_cycles(up, down, level, (bounds[first:] - done).tolist())
        parts = cuts.reshape(-1, 3).T
        rows = [*np.diff(parts), *map(_sums_between, taken, parts)]
        for move, functions in tallies:
            rows += [_sums_between(row, parts[move]) for row in functions(taken[move])]
        if not sums.size:
            sums = np.zeros((len(rows), batches))
        sums[:, first : first + parts.shape[1] - 1] += rows
        if (done := done + ended) == cycles:
            break
    return sums


def jackknife(estimator: Callable[[Floats], Floats], sums: Floats) -> tuple[Floats, Floats]:
    """A function of the means per cycle, and its standard error from leaving out each batch."""
    total = sums.sum(axis=1, keepdims=True)
    samples = np.hstack([total, total - sums])
    values = estimator(samples / samples[START])
    return values[..., 0], np.sqrt((sums.shape[1] - 1) * values[..., 1:].var(axis=-1))
