"""A law as fixed nodes and weights.

`Distribution._expect` adapts to one integrand. These nodes serve whole families of integrands at
once, and sums taken in logarithms, because they resolve the density to relative accuracy all the
way down to underflow.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from sojourn._errors import warn_accuracy
from sojourn._numerics import nodes_and_weights, refine
from sojourn._typing import Floats
from sojourn.laws._law import Law

_ORDER = 16
# Applied to a panel's weights, these give the density's last two Legendre coefficients.
_LAST_TERMS = 30 * legendre.legvander(legendre.leggauss(_ORDER)[0], _ORDER - 1)[:, -2:]
_TINY = 1e-300
_MOST_PANELS = 20_000
_MOST_GRADED_POINTS = 16


class Panels:
    """The atoms of a law with a finite mean, and Gauss-Legendre panels under its density.

    Attributes
    ----------
    edges
        The ends of the panels. Empty if the law has no density.
    masses
        The probability under the density in each panel.
    atoms, atom_masses
        Ascending. What lies beyond the last panel is one more atom, at its conditional mean.
    """

    def __init__(self, law: Law) -> None:
        self.law = law
        self.atoms, self.atom_masses = law._atoms()
        self.edges = self.masses = np.empty(0)
        if self.atom_masses.sum() < 1 - 1e-13:
            self._refine(self._first_edges())
        self._lump_tail()
        missed = abs(self.masses.sum() + self.atom_masses.sum() - 1)
        if not missed < 1e-8:
            warn_accuracy(f"the density and the atoms of {law!r} miss {missed:.0e} of its mass")

    def _first_edges(self) -> Floats:
        """Powers of 4 times the mean, closing in on each point where the density may be rough."""
        law = self.law
        low, high = law._support()
        far = law.mean() * 4.0 ** np.arange(100)
        with np.errstate(all="ignore"):
            over = ~(law._sf(far) > _TINY) & ~(law._pdf(far) * far > _TINY)
        top = min(high, far[np.argmax(over) if over.any() else -1])
        rough = np.union1d(law._break_points(), [low, high] if high == top else [low])
        graded = rough if rough.size <= _MOST_GRADED_POINTS else rough[[0, -1]]
        steps = 4.0 ** -np.arange(1, 24)
        near = np.outer(graded, 1 + np.concatenate([steps, -steps])).ravel()
        edges = np.concatenate([law.mean() * 4.0 ** -np.arange(1, 40), far, rough, near])
        return np.unique(np.clip(edges, low, top))

    def _refine(self, edges: Floats) -> None:
        """Halve panels until the density is smooth on each and agrees with the cdf."""
        budget = _MOST_PANELS + 3 * edges.size
        edges, (masses, _) = refine(edges, self._measure, lambda _, found: found[1] > 0, budget)
        if (used := np.flatnonzero(masses > _TINY)).size:
            self.edges = edges[used[0] : used[-1] + 2]
            self.masses = masses[used[0] : used[-1] + 1]

    def _measure(self, left: Floats, right: Floats) -> Floats:
        """The mass of each panel, and whether to halve it."""
        weights = self._weigh(left, right)[1]
        mass = weights.sum(axis=1)
        true, nearer_tail = self._mass_between(left, right)
        floor = _TINY + 1e-307 * (right - left)  # the density underflows before the mass does
        rough = np.abs(weights @ _LAST_TERMS).max(axis=1) > 1e-7 * mass + floor
        missed = true - mass > np.minimum(1e-10, 1e-3 * nearer_tail + floor)
        return np.array([mass, (rough | missed) & (right - left > 1e-7 * right) & (left > 0)])

    def _lump_tail(self) -> None:
        end = np.array([np.concatenate([self.edges[-1:], self.atoms[-1:], [0.0]]).max()])
        mass = self.law._sf(end)
        if mass[0] > 1e10 * _TINY:
            excess = self.law._stop_loss(end) / mass
            self.atoms = np.append(self.atoms, end + np.where(excess < math.inf, excess, 0))
            self.atom_masses = np.append(self.atom_masses, mass)

    def _mass_between(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """The mass under the density by the cdf or the sf, and the size of the one that is used."""
        below, above = self.law._cdf(right), self.law._sf(left)
        mass = np.where(below < above, below - self.law._cdf(left), above - self.law._sf(right))
        if self.atoms.size:
            sums = np.append(0, np.cumsum(self.atom_masses[::-1]))[::-1]
            first, last = np.searchsorted(self.atoms, [left, right], side="right")
            mass -= sums[first] - sums[last]
        return np.maximum(mass, 0), np.minimum(below, above)

    def _weigh(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        nodes, weights = nodes_and_weights(left, right, _ORDER, ends=False)
        with np.errstate(all="ignore"):
            weights *= self.law._pdf(nodes.ravel()).reshape(nodes.shape)
        weights[~np.isfinite(weights)] = 0
        # Beside a pole of the density the nodes are too coarse to find the mass; the cdf has it.
        close = np.flatnonzero((right - left < 1e-4 * right) | (left == 0))
        if close.size:
            true, nearer_tail = self._mass_between(left[close], right[close])
            mass = weights[close].sum(axis=1)
            off = (np.abs(true - mass) > 1e-15 * nearer_tail) & (mass > 0)
            weights[close[off]] = weights[close[off]] / mass[off, None] * true[off, None]
        return nodes, weights

    def rule(self, cuts: Floats, low: float = 0.0, high: float = math.inf) -> tuple[Floats, Floats]:
        """Ascending nodes and positive weights, for a function that is smooth between `cuts`.

        They cover the atoms, and the density on [low, high].
        """
        if not self.edges.size:
            return self.atoms, self.atom_masses
        ends = max(low, self.edges[0]), min(high, self.edges[-1])
        edges = np.unique(np.clip(np.append(self.edges, cuts), *ends))
        if edges.size < 2:
            return self.atoms, self.atom_masses
        nodes, weights = (part.ravel() for part in self._weigh(edges[:-1], edges[1:]))
        if self.atoms.size:
            places = np.searchsorted(nodes, self.atoms)
            nodes = np.insert(nodes, places, self.atoms)
            weights = np.insert(weights, places, self.atom_masses)
        return nodes[weights > 0], weights[weights > 0]
