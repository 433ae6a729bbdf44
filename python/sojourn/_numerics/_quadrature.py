"""Integrals from and to any point, by Lobatto's rule on panels that are halved until it agrees."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from sojourn._typing import Floats

Integrand = Callable[[Floats], Floats]
"""Maps an array of points to an array of that shape, or to a stack of such arrays."""

_POINTS_AT_ONCE = 2**17
_MOST_NEW_PANELS = 100_000


@cache
def _rule(order: int) -> tuple[Floats, Floats]:
    polynomial = legendre.Legendre.basis(order - 1)
    nodes = np.concatenate([[-1], np.sort(polynomial.deriv().roots().real), [1]])
    return (nodes + 1) / 2, 1 / (order * (order - 1) * polynomial(nodes) ** 2)


def nodes_and_weights(low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """One row for each panel.

    The ends are among the nodes, so that no step of a monotone factor goes unseen. They are moved
    inside by a few roundings, since the integrand may jump there.
    """
    nodes, weights = _rule(order)
    widths = (high - low)[:, None]
    points = low[:, None] + widths * nodes
    inset = np.minimum(1e-15 * high, widths[:, 0] / 2)
    points[:, 0] += inset
    points[:, -1] -= inset
    return points, widths * weights


def integrals(f: Integrand, low: Floats, high: Floats, order: int) -> Floats:
    """The integral over each panel, along the last axis."""
    parts, batch = [], _POINTS_AT_ONCE // order
    for first in range(0, max(len(low), 1), batch):
        points, weights = nodes_and_weights(
            low[first : first + batch], high[first : first + batch], order
        )
        parts.append((f(points) * weights).sum(axis=-1))
    return np.concatenate(parts, axis=-1)


def partition(f: Integrand, edges: Floats, order: int, rtol: float) -> tuple[Floats, Floats, float]:
    """Finer edges, the integrals between them, and the largest relative error of any row's total.

    A panel is good when its error is small beside all that lies from it onwards, so tails keep
    their relative accuracy.
    """
    low, high = edges[:-1], edges[1:]
    whole = integrals(f, low, high, order)
    starts, values, errors = np.empty(0), whole[:, :0], np.zeros(len(whole))
    room = len(low) + _MOST_NEW_PANELS
    while low.size:
        middle = (low + high) / 2
        halves = integrals(f, np.append(low, middle), np.append(middle, high), order)
        left, right = np.split(halves, 2, axis=1)
        change = np.abs(left + right - whole)

        everywhere = np.append(low, starts)
        backwards = np.argsort(-everywhere)
        onwards = np.empty((len(whole), len(everywhere)))
        onwards[:, backwards] = np.cumsum(np.hstack([left + right, values])[:, backwards], axis=1)
        scale = onwards[:, : len(low)] + 1e-16 * onwards.max(axis=1, keepdims=True)
        again = (change > rtol * scale + 1e-290).any(axis=0) & (high - low > 1e-13 * high)
        room -= int(again.sum())
        again &= room > 0

        starts = np.concatenate([starts, low[~again], middle[~again]])
        values = np.hstack([values, left[:, ~again], right[:, ~again]])
        errors += change[:, ~again].sum(axis=1)
        low, high = np.append(low[again], middle[again]), np.append(middle[again], high[again])
        whole = np.hstack([left[:, again], right[:, again]])
    ascending = np.argsort(starts, kind="stable")
    relative = errors / np.maximum(values.sum(axis=1), 1e-270)
    return np.append(starts[ascending], edges[-1]), values[:, ascending], float(relative.max())
