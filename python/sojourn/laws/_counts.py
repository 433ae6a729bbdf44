"""Distributions of a count, given by their first probabilities and a geometric tail."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sojourn._storage import stored
from sojourn._typing import Floats
from sojourn.laws._distribution import Distribution

_MOST_ATOMS = 2_000_000
_SLACK = 4 * np.finfo(float).eps


@stored("laws/counts", "_head _above _ratio _log_ratio _mean")
class Counts(Distribution):
    """A distribution on 0, 1, 2, ...

    Parameters
    ----------
    pmf
        The first probabilities. Negative rounding errors count as 0, and the whole is scaled to
        sum to 1.
    ratio
        After the last entry, each probability is this times the one before.
    mean
        The mean, where it is known better than the probabilities give it.
    log_ratio
        The logarithm of the ratio, in its place. It keeps the digits of a ratio close to 1.
    """

    def __init__(
        self,
        pmf: ArrayLike,
        ratio: float = 0.0,
        *,
        mean: float | None = None,
        log_ratio: float | None = None,
    ) -> None:
        head = np.asarray(pmf, dtype=float)
        if head.ndim != 1 or not np.isfinite(head).all() or not (head > 0).any():
            raise ValueError(f"pmf must be a list of probabilities, not all 0, got {pmf!r}")
        if not 0 <= ratio < 1:
            raise ValueError(f"ratio must be at least 0 and below 1, got {ratio}")
        if log_ratio is None:
            log_ratio = math.log(ratio) if ratio else -math.inf
        if not log_ratio < 0:
            raise ValueError(f"log_ratio must be below 0, got {log_ratio}")
        head = np.maximum(head, 0)
        self._log_ratio = float(log_ratio) if head[-1] > 0 else -math.inf
        self._ratio = math.exp(self._log_ratio)
        head = head[: np.flatnonzero(head)[-1] + 1]
        rest = head[-1] * self._odds
        total = head.sum() + rest
        self._head = head / total
        self._above = np.minimum(np.cumsum(np.append(rest, head[:0:-1]))[::-1] / total, 1)
        self._mean = None if mean is None else float(mean)

    def __repr__(self) -> str:
        return f"<distribution of a count, mean {self.mean():.6g}>"

    @property
    def _last(self) -> int:
        return len(self._head) - 1

    @property
    def _odds(self) -> float:
        return self._ratio / -math.expm1(self._log_ratio)

    def _support(self) -> tuple[float, float]:
        return float(np.argmax(self._head > 0)), math.inf if self._ratio else float(self._last)

    def _look_up(self, table: Floats, n: Floats) -> Floats:
        """Entry n of a table that goes on geometrically."""
        index = np.clip(n, 0, self._last).astype(np.intp)
        steps = np.maximum(n - self._last, 0)
        return table[index] * (np.exp(steps * self._log_ratio) if self._ratio else steps == 0)

    def _below(self) -> Floats:
        below = np.where(self._above < 0.5, 1 - self._above, np.cumsum(self._head))
        return np.maximum.accumulate(below)

    def _sf(self, x: Floats) -> Floats:
        return np.where(x < self._support()[0], 1.0, self._look_up(self._above, np.floor(x)))

    def _cdf(self, x: Floats) -> Floats:
        n = np.floor(x)
        below = self._below()[np.clip(n, 0, self._last).astype(np.intp)]
        if self._ratio:
            steps = np.maximum(n - self._last, 0)
            below -= self._above[-1] * np.expm1(steps * self._log_ratio)
        return np.where(x < 0, 0.0, np.where(x == math.inf, 1.0, np.minimum(below, 1)))

    def _pmf(self, x: Floats) -> Floats:
        return np.where((x >= 0) & (x == np.floor(x)), self._look_up(self._head, x), 0.0)

    def _atoms(self) -> tuple[Floats, Floats]:
        last = min(self._isf(np.array([1e-18]))[0], _MOST_ATOMS)
        values = np.arange(max(last, self._last) + 1.0)
        masses = self._pmf(values)
        return values[masses > 0], masses[masses > 0]

    def _invert(self, index: Floats, log_sf: Floats) -> Floats:
        """Carry on into the tail those searches that ran off the end of the head."""
        beyond = index > self._last
        if self._ratio and beyond.any():
            steps = log_sf[beyond] / self._log_ratio
            index[beyond] = self._last + np.maximum(np.ceil(steps), 1)
        return np.clip(index, *self._support())

    def _isf(self, q: Floats) -> Floats:
        q = q * (1 + _SLACK)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_sf = np.log(q / self._above[-1])
        n = self._invert(np.searchsorted(-self._above, -q).astype(float), log_sf)
        n -= (n > self._last + 1) & (self._sf(n - 1) <= q)
        return n

    def _ppf(self, q: Floats) -> Floats:
        below, level = self._below(), q * (1 - _SLACK)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_sf = np.log1p(-np.minimum((q - below[-1]) / self._above[-1], 1))
        n = self._invert(np.searchsorted(below, level).astype(float), log_sf)
        n -= (n > self._last + 1) & (self._cdf(n - 1) >= q)
        return np.where(q == 1, self._support()[1], n)

    def _about(self, centre: float, k: int) -> float:
        """E[(N - centre)^k]. In the tail N is last + G, with G geometric on 1, 2, ..."""
        odds = self._odds
        with np.errstate(over="ignore"):
            total = float(self._head @ (np.arange(self._head.size, dtype=float) - centre) ** k)
            if not odds:
                return total
            powers = [1.0]
            for j in range(1, k + 1):
                earlier = sum(math.comb(j, i) * powers[i] for i in range(j))
                powers.append(1 + odds * earlier)
            offset = np.float64(self._last - centre)
            tail = sum(math.comb(k, j) * offset ** (k - j) * powers[j] for j in range(k + 1))
        return total + float(self._above[-1] * tail)

    def _moment(self, k: int) -> float:
        if self._mean is not None and (k == 1 or math.isinf(self._mean)):
            return self._mean
        return self._about(0, k)

    def var(self) -> float:
        return math.inf if self._mean == math.inf else self._about(self._about(0, 1), 2)

    def _lst(self, s: Floats) -> Floats:
        z = np.exp(-s)
        head = np.array([self._head @ point ** np.arange(self._head.size) for point in z])
        step = self._ratio * z / -np.expm1(self._log_ratio - s)
        transform: Floats = np.minimum(head + self._head[-1] * z**self._last * step, 1)
        return transform
