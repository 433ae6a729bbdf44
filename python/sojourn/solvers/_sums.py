"""The law of a sum of independent copies of a time, as far out as it matters."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from sojourn._typing import Floats
from sojourn.laws import Deterministic, Discrete, Gamma, Law, Mixture
from sojourn.solvers._lattice import added, cell_tails, common_unit, convolution_power
from sojourn.solvers._tabulate import Curve, tabulate

_MOST_ATOMS = 2**22
_MOST_CELLS = 2**20


def _merged_sums(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    points, masses = np.add.outer(a[0], b[0]).ravel(), np.outer(a[1], b[1]).ravel()
    order = np.argsort(points)
    points, masses = points[order], masses[order]
    firsts = np.flatnonzero(np.diff(points, prepend=-math.inf) > 1e-13 * points)
    masses = np.add.reduceat(masses, firsts)
    return points[firsts][masses > 1e-30], masses[masses > 1e-30]


def _summed_atoms(law: Law, count: int, reach: float) -> tuple[Floats, Floats] | None:
    """The atoms of the sum, at least up to `reach`, unless they are too many."""
    points, masses = law._atoms()
    if not points.size or masses.sum() ** count < 1e-15:
        return np.empty(0), np.empty(0)
    unit = common_unit(points)
    if unit and (length := int(min(count * points[-1], reach) / unit) + 2) <= _MOST_ATOMS:
        steps = np.rint(np.minimum(points / unit, length)).astype(np.intp)
        pmf = convolution_power(np.bincount(steps, masses), count, length)
        likely = np.flatnonzero(pmf > (1e-30 if len(pmf) < 1000 else 1e-15 * pmf.max()))
        return likely * unit, pmf[likely]
    total = points, masses
    for digit in f"{count:b}"[1:]:
        for more in (total, (points, masses))[: 1 + int(digit)]:
            if len(total[0]) * len(more[0]) > _MOST_ATOMS:
                return None
            total = _merged_sums(total, more)
    return total


def exact_sum(law: Law, count: int, reach: float | None = None) -> Law | None:
    """The sum in closed form or, given a reach, as a list of atoms; None if it is neither.

    What lies beyond the reach may be gathered at its mean.
    """
    if count == 1:
        return law
    mean = count * law.mean()
    if law._exponential_rate() is not None or isinstance(law, Gamma):
        return Gamma(mean=mean, scv=law.scv() / count)
    low, high = law._support()
    if low == high:
        return Deterministic(mean)
    if reach is None:
        return None
    if count * low >= reach:
        return Deterministic(mean)
    if law._atoms()[1].sum() < 1 - 1e-13 or (atoms := _summed_atoms(law, count, reach)) is None:
        return None
    points, masses = atoms
    if (rest := 1 - masses.sum()) > 1e-13:
        points = np.append(points, max((mean - points @ masses) / rest, reach))
        masses = np.append(masses, rest)
    return Discrete(values=points, probs=masses / masses.sum())


class _TabulatedLaw(Law):
    """A cdf from `low` on, given as a curve of minus its values, and then an exponential tail."""

    def __init__(self, curve: Curve, low: float, mean: float, corners: Floats) -> None:
        self._curve, self._low, self._corners = curve, low, corners
        self._given_mean = mean
        self._span = span = float(curve.knots[-1])
        self._beyond = 1 + float(curve.values[-1])
        inside = low + span + float(curve.integral(curve.knots[-1:])[0])
        excess = max(mean - inside, 0.0) if self._beyond > 1e-13 else 0.0
        self._scale = max(excess / max(self._beyond, 1e-13), 1e-3 * span)
        self._mean = inside + self._beyond * self._scale

    def _arguments(self) -> dict[str, Any]:
        return {
            "curve": self._curve,
            "low": self._low,
            "mean": self._given_mean,
            "corners": self._corners,
        }

    def __repr__(self) -> str:
        return f"<sum of interarrival times, mean {self._mean:.6g}>"

    def _support(self) -> tuple[float, float]:
        return self._low, math.inf if self._beyond else self._low + self._span

    def _atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _break_points(self) -> Floats:
        return self._corners

    def _typical_size(self) -> float:
        return self._mean - self._low

    def _ended(self, x: Floats) -> Floats:
        """The share of the exponential tail that lies below x."""
        return -np.expm1(-np.maximum(x - self._low - self._span, 0) / self._scale)

    def _cdf(self, x: Floats) -> Floats:
        return self._beyond * self._ended(x) - self._curve(x - self._low)

    def _sf(self, x: Floats) -> Floats:
        return np.maximum(1 - self._cdf(x), 0)

    def _pdf(self, x: Floats) -> Floats:
        tail = self._beyond * (1 - self._ended(x)) / self._scale
        density = np.where(x < self._low + self._span, self._curve.descent(x - self._low), tail)
        return np.where(x < self._low, 0.0, density)

    def _shortfall(self, x: Floats) -> Floats:
        past = np.maximum(x - self._low - self._span, 0)
        tail = past - self._beyond * self._scale * self._ended(x)
        return tail - self._curve.integral(x - self._low)

    def _stop_loss(self, x: Floats) -> Floats:
        inside = np.minimum(x, self._low + self._span)
        rest = self._mean - inside + self._shortfall(inside)
        return np.maximum(rest, 0) * (1 - self._ended(x))

    def _moment(self, k: int) -> float:
        return self._mean if k == 1 else super()._moment(k)


def _largest_atom(law: Law, count: int, curve: Curve) -> float:
    """About the largest probability of any one value of the sum."""
    points, masses = law._atoms()
    terms = min(count, 200)
    ratios = np.outer(np.sort(masses)[-terms:], 1 / np.arange(1, terms + 1))
    likeliest = math.exp(gammaln(terms + 1) + np.log(np.sort(ratios, axis=None)[-terms:]).sum())
    densest = float(curve.descent(curve.knots).max())
    return min(max(likeliest, common_unit(points) * densest), float(masses.max()))


def tabulated_sum(law: Law, count: int, reach: float, tol: float) -> tuple[Law, Law, float]:
    """The sum, a rougher version of it, and a bound on the error of the first one's cdf."""
    low, mean = law._support()[0], count * law.mean()
    points, masses = law._atoms()
    span = min(reach - count * low, count * (float(law.isf(1e-17 / count)) - low))
    unit = common_unit(np.append(points, law._break_points()) - low)
    if unit:
        span = unit * 2.0 ** math.ceil(math.log2(span / unit))
    atoms = _summed_atoms(law, count, math.inf) if masses.sum() < 1 - 1e-13 else None
    atomic = float(atoms[1].sum()) if atoms else 0.0
    only_atoms = Discrete(values=points, probs=masses / masses.sum()) if atomic else None

    def sample(step: float, cells: int) -> Floats:
        def summed(one: Law) -> Floats:
            tails = cell_tails(one, low + step * np.arange(cells + 2))[1]
            pmf = convolution_power(-np.diff(tails, prepend=1.0), count, cells + 1)
            return added(np.zeros(cells + 1), pmf)

        pmf = summed(law) if only_atoms is None else (summed(law) - atomic * summed(only_atoms))
        return np.append(0, pmf[1:] / 2 - np.cumsum(pmf)[1:])[None] / (1 - atomic)

    table = tabulate(sample, span, tol, lambda step, cells: cells <= _MOST_CELLS, floor=-1.0)
    corners = count * low + unit * np.arange(span / unit if unit and count < 5 else 1)
    corners = corners[corners > 0] if len(corners) <= 64 else corners[:1][corners[:1] > 0]

    def as_law(curve: Curve) -> Law:
        if not atoms or not atomic:
            return _TabulatedLaw(curve, count * low, mean, corners)
        rest = _TabulatedLaw(
            curve, count * low, (mean - atoms[0] @ atoms[1]) / (1 - atomic), corners
        )
        listed = Discrete(values=atoms[0], probs=atoms[1] / atomic)
        return Mixture([rest, listed], weights=[1 - atomic, atomic])

    unlisted = _largest_atom(law, count, table.curves[0]) if atoms is None and points.size else 0.0
    return as_law(table.curves[0]), as_law(table.rougher[0]), table.error + unlisted
