"""The largest gap between two cdfs."""

import numpy as np

from sojourn._typing import Floats
from sojourn.laws._distribution import Distribution

_TAIL = np.geomspace(1e-9, 0.01, 8)
_LEVELS = np.concatenate([_TAIL, np.linspace(0.02, 0.98, 49), 1 - _TAIL])
_MOST_ATOMS = 2000
_PEAKS = 8
_MARGIN = 1.01


def _sharp_points(distribution: Distribution) -> Floats:
    """Where a gap can peak without warning: at kinks, and on both sides of atoms."""
    values, masses = distribution._atoms()
    if values.size > _MOST_ATOMS:
        heaviest = np.argpartition(masses, -_MOST_ATOMS // 2)[-_MOST_ATOMS // 2 :]
        values = np.append(values[heaviest], values[:: 2 * values.size // _MOST_ATOMS])
    kinks = distribution._break_points()[:_MOST_ATOMS]
    return np.concatenate([values, np.nextafter(values, 0), kinks])


def cdf_distance(truth: Distribution, other: Distribution) -> float:
    """The largest gap that a search finds between the cdfs of two times, and 1% more."""
    quantiles = truth._ppf(_LEVELS)
    near_zero = quantiles[quantiles > 0][:1] * np.geomspace(1e-9, 1, 10)[:, None]
    x = np.unique(np.concatenate([[0], near_zero.ravel(), quantiles, _sharp_points(truth)]))
    if x.size < 4 * _LEVELS.size:
        x = np.unique(np.linspace(x[:-1], x[1:], 4)) if x.size > 1 else x
    largest = 0.0
    for _ in range(4):
        gaps = np.abs(truth._sf(x) - other._sf(x))
        largest = max(largest, float(gaps.max()))
        peaks = np.argsort(gaps)[-_PEAKS:]
        sides = x[np.maximum(peaks - 1, 0)], x[np.minimum(peaks + 1, x.size - 1)]
        x = np.unique(np.linspace(*sides, 9))
    return min(1.0, _MARGIN * largest)
