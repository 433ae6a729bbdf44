"""The number waiting, when customers give up or the arrivals have phases.

More than j wait if some customer still does, and exactly j of those who came later still have
patience. Those later ones change nothing of that customer's offered wait, so

    sum_j P(more than j) z^j = rate * integral of G(a) offered(a) @ h(a, z) over the age a,

where G is the tail of the patience and h(a, z) generates their count from each phase.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn._numerics import Richardson
from sojourn._typing import Complexes, Floats
from sojourn.laws import Counts

_MOST_WORK = 2**17  # Counts times phases squared.
_FEWEST_OF_MOST = 4096
_ALIASING = 1e-10


class Line(NamedTuple):
    """What the number waiting depends on.

    Attributes
    ----------
    points
        Times from 0, in blocks of four equal steps.
    offered
        The rate of arrivals who would wait past each point, by the phase that they lead to.
    staying
        The share who would stay, averaged over each step.
    quiet, arriving
        The rates between phases without an arrival, and with one.
    total
        The column that gives the probability of a vector over the phases.
    """

    points: Floats
    offered: Floats
    staying: Floats
    quiet: Floats
    arriving: Floats
    total: Floats


def _generated(line: Line, stride: int, z: Complexes) -> Complexes:
    """The integral at each z, by the box scheme on every `stride`-th point."""
    from scipy.linalg import schur

    widths, offered = np.diff(line.points[::stride]), line.offered[::stride]
    shares = line.staying.reshape(-1, stride).mean(axis=1)
    same = np.eye(len(line.total))
    counted, integral = np.outer(line.total, np.ones_like(z)), np.zeros_like(z)
    for width, share, rates in zip(widths, shares, (offered[1:] + offered[:-1]) / 2, strict=True):
        damping = np.linalg.inv(same - width / 2 * (line.quiet + (1 - share) * line.arriving))
        # One triangular form serves the solve at every z.
        triangle, basis = schur(width / 2 * share * damping @ line.arriving, output="complex")
        middle = basis.conj().T @ damping @ counted
        for row in reversed(range(len(same))):
            middle[row] += z * (triangle[row, row + 1 :] @ middle[row + 1 :])
            middle[row] /= 1 - z * triangle[row, row]
        middle = basis @ middle
        integral += width * share * rates @ middle
        counted = 2 * middle - counted
    return integral


def number_waiting(line: Line, rate: float, dispersion: float, mean: float) -> tuple[Counts, float]:
    """The law and its error. `dispersion` is the variance of a long count over its mean."""
    present = (line.offered[:-1] @ line.total) * line.staying
    if not mean > 0:
        return Counts([1.0]), 0.0
    steps = 4 * (np.flatnonzero(present > 1e-13 * present[0])[-1] // 4 + 1)
    line = line._replace(
        points=line.points[: steps + 1],
        offered=line.offered[: steps + 1],
        staying=line.staying[:steps],
    )
    behind = rate * float(np.diff(line.points) @ line.staying)
    needed = behind + 8 * math.sqrt(max(1, dispersion) * behind) + 24
    most = max(_MOST_WORK // len(line.total) ** 2, _FEWEST_OF_MOST)
    counts = 2 ** math.ceil(math.log2(min(needed, most)))
    radius = _ALIASING ** (1 / (2 * counts))
    z = radius * np.exp(-1j * np.pi * np.arange(counts + 1) / counts)
    meshes = Richardson((2, 4))
    for stride in (4, 2, 1):
        tails = meshes.add(
            np.fft.irfft(_generated(line, stride, z))[:counts] / radius ** np.arange(counts)
        )
    error = float(np.abs(tails - meshes.row[-2]).max())
    tails = np.minimum.accumulate(tails.clip(0, 1))
    tails = tails[: max(2, np.count_nonzero(tails > 1e-10 * tails[0]))]
    ratio = min(tails[-1] / tails[-2], 1 - 1 / counts / 1e3) if tails[-2] else 0.0
    if len(tails) == counts:
        # The rest is taken to be geometric, with what is left of the mean.
        rest = max(mean - tails.sum(), 0)
        seen, ratio = ratio, rest / (rest + tails[-1])
        error += tails[-1] * min(1, abs(seen - ratio) / (1 - ratio))
    pmf = np.append(-np.diff(tails, prepend=1.0), tails[-1] * (1 - ratio))
    return Counts(pmf, ratio, mean=mean), error
