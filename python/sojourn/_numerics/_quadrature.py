"""Gauss's rules on panels, and the loop that halves panels until they are good enough."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from sojourn._typing import Floats

Integrand = Callable[[Floats], Floats]
"""Maps an array of points to an array of that shape, or to a stack of such arrays."""

_POINTS_AT_ONCE = 2**17


@cache
def _rule(order: int, ends: bool) -> tuple[Floats, Floats]:
    if not ends:
        nodes, weights = legendre.leggauss(order)
        return (nodes + 1) / 2, weights / 2
    polynomial = legendre.Legendre.basis(order - 1)
    nodes = np.concatenate([[-1], np.sort(polynomial.deriv().roots().real), [1]])
    return (nodes + 1) / 2, 1 / (order * (order - 1) * polynomial(nodes) ** 2)


def nodes_and_weights(
    low: Floats, high: Floats, order: int, *, ends: bool = True
) -> tuple[Floats, Floats]:
    """One row for each panel.

    With the `ends` among the nodes (Lobatto), no step of a monotone factor goes unseen. They are
    moved inside by a few roundings, since the integrand may jump there. Without them (Legendre),
    the integrand may have a pole at an end.
    """
    nodes, weights = _rule(order, ends)
    widths = (high - low)[:, None]
    points = low[:, None] + widths * nodes
    if ends:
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


def refine(
    edges: Floats,
    measure: Callable[[Floats, Floats], Floats],
    rough: Callable[[Floats, Floats], NDArray[np.bool_]],
    budget: int = 100_000,
) -> tuple[Floats, Floats]:
    """Halve the rough panels until there are none, or more than `budget` would have been halved.

    `measure(low, high)` describes new panels along its last axis, and `rough(edges, measures)`
    judges all of them. The final edges and measures are returned.
    """
    measures = measure(edges[:-1], edges[1:])
    while 0 < (count := int((split := rough(edges, measures)).sum())) <= budget:
        budget -= count
        where = np.flatnonzero(split) + 1
        edges = np.insert(edges, where, (edges[where - 1] + edges[where]) / 2)
        fresh = np.flatnonzero(np.repeat(split, 1 + split))
        measures = np.repeat(measures, 1 + split, axis=-1)
        measures[..., fresh] = measure(edges[fresh], edges[fresh + 1])
    return edges, measures


def partition(f: Integrand, edges: Floats, order: int, rtol: float) -> tuple[Floats, Floats, float]:
    """Finer edges, the integrals between them, and the largest relative error of any row's total.

    A panel is good when its halves agree with it, beside all that lies from it onwards; so tails
    keep their relative accuracy.
    """

    def measure(low: Floats, high: Floats) -> Floats:
        middle = (low + high) / 2
        spans = np.concatenate([low, middle, low]), np.concatenate([middle, high, high])
        left, right, whole = np.split(integrals(f, *spans, order), 3, axis=1)
        return np.array([left, right, np.abs(left + right - whole)])

    def rough(edges: Floats, measures: Floats) -> NDArray[np.bool_]:
        left, right, change = measures
        onwards = np.cumsum((left + right)[:, ::-1], axis=1)[:, ::-1]
        allowed = rtol * (onwards + 1e-16 * onwards[:, :1]) + 1e-290
        return np.asarray((change > allowed).any(axis=0) & (np.diff(edges) > 1e-13 * edges[1:]))

    edges, (left, right, change) = refine(edges, measure, rough, len(edges) + 100_000)
    halves = np.stack([left, right], axis=-1).reshape(len(left), -1)
    relative = change.sum(axis=1) / np.maximum(halves.sum(axis=1), 1e-270)
    return np.sort(np.append(edges, (edges[:-1] + edges[1:]) / 2)), halves, float(relative.max())
