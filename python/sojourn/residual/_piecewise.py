"""A positive function as Chebyshev series on panels, to relative accuracy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from sojourn._numerics import nodes_and_weights, refine
from sojourn._typing import Floats

_POINTS = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, 15))
_BLOCK = 1 << 13
_LOG_RANGE = 690.0


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A function on [0, edges[-1]], taken as 0 below; `series` has a column for each panel."""

    edges: Floats
    series: Floats

    @classmethod
    def fit(cls, logarithm: Callable[[Floats], Floats], edges: Floats) -> Self:
        """Halve the panels until the function changes little within each.

        Where it has fallen to 1e-30 of an earlier value, it is followed only to that accuracy.
        """

        def sample(left: Floats, right: Floats) -> Floats:
            points = left[:, None] + np.outer(right - left, (1 + _POINTS) / 2)
            logs = logarithm(points.ravel()).reshape(points.shape)
            return np.clip(logs.T, -_LOG_RANGE, _LOG_RANGE)

        def steep(_: Floats, logs: Floats) -> NDArray[np.bool_]:
            top = logs.max(axis=0)
            split = (top - logs.min(axis=0) > 2.5) & (top > np.maximum.accumulate(top) - 70)
            split[0] = False  # the function may vanish at 0
            return np.asarray(split)

        edges, logs = refine(edges, sample, steep)
        return cls(edges, _TO_SERIES @ np.exp(logs))

    def _panel(self, x: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
        return np.searchsorted(self.edges[1:-1], x)

    def __call__(self, x: Floats) -> Floats:
        values = np.empty_like(x)
        for start in range(0, x.size, _BLOCK):
            block = x[start : start + _BLOCK]
            panel = self._panel(block)
            left, right = self.edges[panel], self.edges[panel + 1]
            local = np.clip(2 * (block - left) / (right - left) - 1, -1, 1)
            series = self.series.take(panel, axis=1)
            values[start : start + _BLOCK] = chebyshev.chebval(local, series, tensor=False)
        return np.where(x > 0, np.maximum(values, 0), 0.0)

    def times(self, factor: float) -> Self:
        return type(self)(self.edges, self.series * factor)

    def integral(self) -> Self:
        """The integral from 0."""
        series = chebyshev.chebint(self.series, lbnd=-1) * np.diff(self.edges) / 2
        series[0, 1:] += np.cumsum(series.sum(axis=0))[:-1]
        return type(self)(self.edges, series)

    def damped_integral(self, x: Floats, rate: float) -> Floats:
        """The integral over u in [0, x] of the function times exp(-rate (x - u)); x ascends."""

        def within(left: Floats, right: Floats) -> Floats:
            reach = np.minimum(right - left, 42 / rate)
            lags, weights = nodes_and_weights(np.zeros_like(reach), reach, 32, ends=False)
            values = self((right[:, None] - lags).ravel()).reshape(lags.shape)
            return np.asarray((values * np.exp(-rate * lags) * weights).sum(axis=1))

        panel = self._panel(x)
        edges = self.edges[: panel[-1] + 1]
        at_edges = np.append(0, within(edges[:-1], edges[1:]))
        for k, decay in enumerate(np.exp(-rate * np.diff(edges))):
            at_edges[k + 1] += decay * at_edges[k]
        left = edges[panel]
        blocks = [slice(start, start + _BLOCK) for start in range(0, x.size, _BLOCK)]
        last = np.concatenate([within(left[block], x[block]) for block in blocks])
        return np.asarray(at_edges[panel] * np.exp(-rate * (x - left)) + last)
