"""Finite differences between independent runs. Steps are relative to the up clock's mean."""

from typing import NamedTuple

import numpy as np

from sojourn._errors import UnstableQueueError
from sojourn._typing import Floats
from sojourn.renewal._cycles import DOWN, check_length, jackknife, run
from sojourn.renewal._process import Process

_STENCIL = np.array([[0, 1, 0], [0, -1, 1], [1, -2, 1]])


class _Point(NamedTuple):
    """E[C] and E[N] at one scale."""

    simulated: Floats
    errors: Floats
    exact: Floats


def best_steps(process: Process, cycles: int) -> list[float]:
    """For C and for N, the step that minimises the mean squared error of a forward difference.

    It is halved until the process a step below keeps a quarter of its drift.
    """
    race, steps = process._race, []
    for variance, curvature in zip(process._cycle.variances, race.slopes[1], strict=True):
        step = (8 * variance / cycles) ** 0.25 / max(abs(curvature), 1e-300) ** 0.5
        step = min(max(float(step), 1e-6), 0.5)
        while 1 - 2 * race.cycle(1 - step).p_up < (1 - 2 * process.p_up) / 4:
            step /= 2
        steps.append(step)
    return steps


def _means(per_cycle: Floats) -> Floats:
    return np.array([per_cycle[3:6].sum(axis=0), per_cycle[DOWN]])


def differences(
    process: Process, cycles: int, seed: int, steps: list[float]
) -> tuple[Floats, Floats]:
    """The value and two derivatives, each for C and for N, and their root mean squared errors."""
    race = process._race
    slopes = race.slopes
    points: dict[float, _Point] = {}
    for number, scale in enumerate(sorted({1 + k * step for step in steps for k in (-1, 0, 1)})):
        cycle = race.cycle(scale)
        if np.isinf(cycle.means[1]):
            raise UnstableQueueError(
                f"one step below, at a mean of {scale * process.up.mean():.6g}, up wins a share "
                f"{cycle.p_up:.6g} of the races and cycles may never end; take a smaller step"
            )
        check_length(cycles, cycle.means[1])
        sums = run(process, cycles, seed, number=number, scale=scale)
        points[scale] = _Point(*jackknife(_means, sums), cycle.means)

    values, errors = np.empty((2, 3, 2))
    for which, step in enumerate(steps):
        simulated, noise, exact = np.array([points[1 + k * step] for k in (-1, 0, 1)]).T[which]
        weights = _STENCIL / step ** np.arange(3)[:, None]
        bias = weights @ exact - np.append(exact[1], slopes[:, which])
        values[:, which] = weights @ simulated
        errors[:, which] = np.sqrt(weights**2 @ noise**2 + bias**2)
    return values, errors
