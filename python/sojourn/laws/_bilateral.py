"""The difference of two GPH times: Shanthikumar's (1985) bilateral phase-type law."""

import math
from typing import Any, Generic, TypeVar

import numpy as np

from sojourn._storage import stored
from sojourn._typing import Complexes, Floats
from sojourn.laws._distribution import Distribution

_GPH = TypeVar("_GPH", bound=Distribution)


@stored("laws/bilateral", "_a _b _up _down")
class Bilateral(Distribution, Generic[_GPH]):
    """The distribution of a - b, for independent GPH times. Each side of 0 is a GPH."""

    def __init__(self, a: _GPH, b: _GPH, up: _GPH, down: _GPH) -> None:
        self._a, self._b, self._up, self._down = a, b, up, down

    def __repr__(self) -> str:
        return f"({self._a!r} - {self._b!r})"

    def positive_part(self) -> _GPH:
        """The law of max(a - b, 0)."""
        return self._up

    def _support(self) -> tuple[float, float]:
        return 0.0 - self._b._support()[1], self._a._support()[1]

    def _atoms(self) -> tuple[Floats, Floats]:
        mass = self._a._pmf(np.zeros(1)) * self._b._pmf(np.zeros(1))
        return np.zeros(1)[mass > 0], mass[mass > 0]

    def _pmf(self, x: Floats) -> Floats:
        return np.where(x == 0, self._atoms()[1].sum(), 0.0)

    def _sf(self, x: Floats) -> Floats:
        return np.where(x < 0, self._down._cdf(-x), self._up._sf(x))

    def _cdf(self, x: Floats) -> Floats:
        return np.where(x < 0, self._down._sf(-x), self._up._cdf(x))

    def _pdf(self, x: Floats) -> Floats:
        return np.where(x < 0, self._down._pdf(-x), self._up._pdf(x))

    def _ppf(self, q: Floats) -> Floats:
        return np.where(q <= self._down.sf(0), 0.0 - self._down._isf(q), self._up._ppf(q))

    def _isf(self, q: Floats) -> Floats:
        return np.where(q <= self._up.sf(0), self._up._isf(q), 0.0 - self._down._ppf(q))

    def _moment(self, k: int) -> float:
        if k == 1:
            return self._a.mean() - self._b.mean()
        return self._up._moment(k) + (-1.0) ** k * self._down._moment(k)

    def var(self) -> float:
        return self._a.var() + self._b.var()

    def _lst(self, s: Floats) -> Floats:
        # E[exp(s b)] is finite only below the rate of b's slowest phase.
        b: Any = self._b
        if b.mean() == 0:
            return self._a._lst(s)
        finite = s < b.rate * b.escape
        share = s[finite] / b.rate
        terms = np.flatnonzero(b.probs[:-1])
        last = b.probs[-1] / (b.escape - share)
        growth = np.full_like(s, math.inf)
        with np.errstate(over="ignore"):
            growth[finite] = [
                np.exp(np.log(b.probs[terms]) - terms * math.log1p(-part)).sum()
                + np.exp(math.log(end) - (b.probs.size - 2) * math.log1p(-part))
                for part, end in zip(share, last, strict=True)
            ]
        return np.where(np.isinf(growth), 1.0, self._a._lst(s)) * growth

    def _complex_lst(self, s: Complexes) -> tuple[Complexes, Complexes]:
        b: Any = self._b
        if b.mean() == 0:
            return self._a._complex_lst(s)
        if (s.real >= b.rate * b.escape).any():
            raise ValueError(
                f"s must have a real part below {b.rate * b.escape:g}, where the transform of "
                f"{self!r} ends; got {s[s.real.argmax()]}"
            )
        terms = np.tile(b.probs[:, None] + 0j, s.size)
        terms[-1] *= (1 - s / b.rate) / (b.escape - s / b.rate)
        growth = np.polynomial.polynomial.polyval(1 / (1 - s / b.rate), terms, tensor=False)
        value = self._a._complex_lst(s)[0] * growth
        return value, 1 - value

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        return self._a._rvs(size, generator) - self._b._rvs(size, generator)
