"""Simulated cycles, summed in batches. This module sits above the simulator's samplers."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from sojourn._core.formulas import step_cycles
from sojourn._typing import Floats
from sojourn.renewal._process import Process
from sojourn.simulation._draws import draw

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
    sums, level, done = np.zeros(1), 0, 0
    for stream in itertools.count(2 * number, 2 * _RUNS):
        size = min(_CHUNK, int(2.1 * (cycles - done) * process.mean_count) + 1024)
        up, down = draw(process.up, size, seed, stream), draw(process.down, size, seed, stream + 1)
        moves, times, ends, level = step_cycles(scale * up, down, level, cycles - done)

        first, last = np.searchsorted(bounds, [done, done + ends.size], side="right")
        cuts = np.concatenate([[0], ends[bounds[first:last] - done - 1], [moves.size]])
        batch = np.repeat(np.arange(first, last + 1), np.diff(cuts))
        cell = batch + batches * moves.astype(np.intp)
        rows = [np.bincount(cell, weights, 3 * batches) for weights in (None, times)]
        for move, functions in tallies:
            chosen = np.flatnonzero(moves == move)
            rows += [np.bincount(batch[chosen], row, batches) for row in functions(times[chosen])]
        sums = sums + np.concatenate(rows)
        if (done := done + ends.size) == cycles:
            break
    return sums.reshape(-1, batches)


def jackknife(estimator: Callable[[Floats], Floats], sums: Floats) -> tuple[Floats, Floats]:
    """A function of the means per cycle, and its standard error from leaving out each batch."""
    total = sums.sum(axis=1, keepdims=True)
    samples = np.hstack([total, total - sums])
    values = estimator(samples / samples[START])
    return values[..., 0], np.sqrt((sums.shape[1] - 1) * values[..., 1:].var(axis=-1))
