"""Computed figures as Estimates, for routes that answer where a simulation otherwise would.

As for a simulation, `error` is the reach of the 99% interval.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn._storage import stored
from sojourn._typing import Floats
from sojourn.laws import Distribution, structure
from sojourn.results._estimate import Estimate, with_uneven_intervals

_AT_95, _AT_99 = 1.959963984540054, 2.5758293035489004


def bounded_share(value: float, error: float) -> Estimate:
    return Estimate(value, error / _AT_99, limits=(0, 1))


def bounded_amount(value: float, relative_error: float) -> Estimate:
    return Estimate(value, abs(value) * relative_error / _AT_99, limits=(0, math.inf))


@stored("results/bounded distribution", "_plain _error")
class BoundedDistribution(Distribution):
    """Given a number, its probabilities and percentiles are Estimates; arrays give plain arrays."""

    def __init__(self, plain: Distribution, error: float) -> None:
        self._plain, self._error = plain, error

    def __repr__(self) -> str:
        return repr(self._plain)

    def _support(self) -> tuple[float, float]:
        return self._plain.support()

    def _atoms(self) -> tuple[Floats, Floats]:
        return structure.atoms(self._plain)

    def _break_points(self) -> Floats:
        return structure.break_points(self._plain)

    def _typical_size(self) -> float:
        return self._plain.mean() or 1.0

    def _sf(self, x: Floats) -> Floats:
        return self._plain.sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._plain.cdf(x)

    def _pdf(self, x: Floats) -> Floats:
        return np.asarray(self._plain.pdf(x))

    def _pmf(self, x: Floats) -> Floats:
        return np.asarray(self._plain.pmf(x))

    def _isf(self, q: Floats) -> Floats:
        return np.asarray(self._plain.isf(q))

    def _ppf(self, q: Floats) -> Floats:
        return np.asarray(self._plain.ppf(q))

    def _lst(self, s: Floats) -> Floats:
        return np.asarray(self._plain.lst(s))

    def _moment(self, k: int) -> float:
        return self.mean() if k == 1 else self._plain.moment(k)

    def mean(self) -> Estimate:
        return bounded_amount(self._plain.mean(), self._error)

    def var(self) -> float:
        return self._plain.var()

    def _share(self, values: Any) -> Any:
        return values if np.ndim(values) else bounded_share(values, self._error)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return self._share(super().sf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._share(super().cdf(x))

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x)."""
        return self._share(super().pmf(x))

    def _quantile(self, values: Any, tail: Any) -> Any:
        """A single quantile's interval runs between those whose tails are off by the error."""
        if np.ndim(values):
            return values
        reach = self._error * np.array([_AT_95, -_AT_95, _AT_99, -_AT_99]) / _AT_99
        ends = self._plain.isf(np.clip(tail + reach, 0, 1))
        sides = [abs(end - values) for end in ends[2:].tolist() if end < math.inf > values]
        stderr = max(sides, default=0.0) / _AT_99
        return with_uneven_intervals(Estimate(values, stderr, limits=(0, math.inf)), ends.tolist())

    def isf(self, q: ArrayLike) -> Any:
        """The smallest x with sf(x) <= q."""
        return self._quantile(super().isf(q), np.asarray(q))

    def ppf(self, q: ArrayLike) -> Any:
        """The q-quantile: the smallest x with cdf(x) >= q."""
        return self._quantile(super().ppf(q), 1 - np.asarray(q))
