"""scipy's methods, for every input law and every distribution in a result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from sojourn import _checks
from sojourn._typing import Floats, Seed


def _elementwise(kernel: Callable[[Floats], Floats], name: str, given: ArrayLike) -> Any:
    """Apply a kernel on flat arrays to any shape; a number gives a float."""
    points = np.asarray(given, dtype=float)
    if np.isnan(points).any():
        raise ValueError(f"{name} must not be NaN")
    values = kernel(points.ravel())
    return float(values[0]) if points.ndim == 0 else values.reshape(points.shape)


def _probabilities(q: Floats) -> Floats:
    outside = q[(q < 0) | (q > 1)]
    if outside.size:
        raise ValueError(f"q must be a probability in [0, 1], got {outside[0]}")
    return q


class Distribution(ABC):
    """A distribution on the real line.

    The public methods check and reshape. Subclasses supply the underscored kernels, which take and
    give flat float arrays (infinite points included): `_sf` always, and any other for which they
    have something better than the default.
    """

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x)

    def _pdf(self, x: Floats) -> Floats:
        raise ValueError(f"{self!r} has no density; use pmf or cdf")

    def _pmf(self, x: Floats) -> Floats:
        return np.maximum(self._sf(np.nextafter(x, -np.inf)) - self._sf(x), 0)

    def _isf(self, q: Floats) -> Floats:
        """The smallest x with sf(x) <= q."""
        raise NotImplementedError

    def _ppf(self, q: Floats) -> Floats:
        """The smallest x with cdf(x) >= q."""
        return self._isf(1 - q)

    def _moment(self, k: int) -> float:
        raise NotImplementedError

    def _lst(self, s: Floats) -> Floats:
        raise NotImplementedError

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        return self._ppf(generator.random(size))

    @overload
    def cdf(self, x: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def cdf(self, x: ArrayLike) -> Floats: ...
    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return _elementwise(self._cdf, "x", x)

    @overload
    def sf(self, x: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def sf(self, x: ArrayLike) -> Floats: ...
    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return _elementwise(self._sf, "x", x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the continuous part."""
        return _elementwise(self._pdf, "x", x)

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x)."""
        return _elementwise(self._pmf, "x", x)

    def ppf(self, q: ArrayLike) -> Any:
        """The q-quantile: the smallest x with cdf(x) >= q."""
        return _elementwise(lambda p: self._ppf(_probabilities(p)), "q", q)

    def isf(self, q: ArrayLike) -> Any:
        """The smallest x with sf(x) <= q."""
        return _elementwise(lambda p: self._isf(_probabilities(p)), "q", q)

    def lst(self, s: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform E[exp(-s X)], for s >= 0."""
        return _elementwise(self._lst, "s", s)

    def moment(self, k: int) -> float:
        """E[X^k], or inf."""
        k = _checks.whole("k", k, minimum=0)
        return self._moment(k) if k else 1.0

    def mean(self) -> float:
        return self._moment(1)

    def var(self) -> float:
        second = self._moment(2)
        return second if math.isinf(second) else max(0.0, second - self.mean() ** 2)

    def std(self) -> float:
        return math.sqrt(self.var())

    def scv(self) -> float:
        """The variance over the squared mean; 0 for a constant."""
        variance = self.var()
        return variance if variance in (0, math.inf) else variance / self.mean() ** 2

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Any:
        """Random draws: one float, or an array of the given size."""
        shape = () if size is None else size
        draws = self._rvs(int(np.prod(shape)), np.random.default_rng(random_state))
        return float(draws[0]) if size is None else draws.reshape(shape)
