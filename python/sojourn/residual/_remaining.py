"""What is left of a time A when something happens within it."""

import math
from functools import cached_property

import numpy as np

from sojourn._errors import warn_accuracy
from sojourn._typing import Floats
from sojourn.laws import Distribution, Panels, poisson_cuts, structure
from sojourn.residual._piecewise import Piecewise
from sojourn.residual._visits import Visits


class Remaining(Distribution):
    """The law of A - U given U < A, where U is independent of A and has density `kernel`.

    With K the integral of the kernel, P(A - U > t) is E[K(A - t)]. The kernel runs on a clock that
    ticks at `rate`, and is scaled to make E[K(A)] equal 1. It grows as u^`growth` for large u.
    """

    def __init__(self, panels: Panels, rate: float, kernel: Piecewise, growth: int = -1) -> None:
        self._panels, self._rate, self._kernel, self._growth = panels, rate, kernel, growth

    def __repr__(self) -> str:
        return f"<distribution of a remaining time, mean {self.mean():.6g}>"

    @cached_property
    def _cumulative(self) -> Piecewise:
        return self._kernel.integral()

    def _support(self) -> tuple[float, float]:
        return 0.0, self._panels.law.support()[1]

    def _atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _break_points(self) -> Floats:
        law = self._panels.law
        points = np.union1d(structure.break_points(law), structure.atoms(law)[0])
        return points[points > 0]

    def _typical_size(self) -> float:
        return self._panels.law.mean()

    def _rule(self, t: float) -> tuple[Floats, Floats]:
        """The values of A - t that matter, on the kernel's clock, and their weights."""
        panels = self._panels
        low = high = t
        if panels.edges.size:
            bounds = panels.masses * self._cumulative(self._rate * (panels.edges[1:] - t))
            kept = np.flatnonzero(bounds >= 1e-18 * bounds.max())
            low, high = max(t, panels.edges[kept[0]]), panels.edges[kept[-1] + 1]
        times, weights = panels.rule(t + self._kernel.edges / self._rate, low, high)
        first = np.searchsorted(times, t, side="right")
        return self._rate * (times[first:] - t), weights[first:]

    def _average(self, function: Piecewise, t: Floats) -> Floats:
        """E[function(A - t)] for t in (0, inf), and 0 elsewhere."""
        values = np.zeros_like(t)
        for i in np.flatnonzero((t >= 0) & (t < self._kernel.edges[-1] / self._rate)):
            lags, weights = self._rule(t[i])
            values[i] = weights @ function(lags)
        return values

    def _sf(self, x: Floats) -> Floats:
        return np.where(x > 0, np.minimum(self._average(self._cumulative, x), 1), 1.0)

    def _pdf(self, x: Floats) -> Floats:
        return self._rate * self._average(self._kernel, x)

    def _pmf(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def _lst(self, s: Floats) -> Floats:
        lags, weights = self._rule(0.0)
        values = np.where(s == 0, 1.0, 0.0)
        for i in np.flatnonzero((s > 0) & (s < math.inf)):
            with np.errstate(over="ignore"):
                values[i] = weights @ self._kernel.damped_integral(lags, s[i] / self._rate)
        return np.minimum(values, 1)

    def _moment(self, k: int) -> float:
        law, power = self._panels.law, k + 1 + self._growth
        if math.isinf(law.moment(power)):
            return math.inf
        times, weights = self._panels.rule(self._kernel.edges / self._rate)
        with np.errstate(over="ignore", invalid="ignore"):
            integral = self._cumulative
            for order in range(1, k + 1):
                integral = integral.integral().times(order / self._rate / law.mean())
            terms = weights * integral(self._rate * times)
        moment = _sum_with_heavy_tail(terms, times / law.mean(), weights)
        if not math.isfinite(moment):
            raise ValueError(f"k={k} is too high an order for this law; its terms overflow")
        return moment * law.mean() ** k

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        """Draw A by rejection from a staircase above K(A), and then U < A by inverting K."""
        law, edges = self._panels.law, self._kernel.edges
        above = law.sf(edges / self._rate)
        ceilings = self._cumulative(edges[1:])
        chances = np.maximum(-np.diff(above), 0) * ceilings
        draws = np.empty(0)
        while (wanted := size - draws.size) > 0:
            step = generator.choice(chances.size, wanted, p=chances / chances.sum())
            tails = above[step] + generator.random(wanted) * (above[step + 1] - above[step])
            times = self._rate * law.isf(tails)
            levels = generator.random(wanted) * ceilings[step]
            kept = levels < self._cumulative(times)
            draws = np.append(draws, times[kept] - self._invert(levels[kept], times[kept]))
        return draws / self._rate

    def _invert(self, levels: Floats, most: Floats) -> Floats:
        edges = self._kernel.edges
        grid = np.linspace(edges[:-1], edges[1:], 32, endpoint=False, axis=1).ravel()
        u = np.interp(levels, np.maximum.accumulate(self._cumulative(grid)), grid)
        for _ in range(3):
            slope = self._kernel(u)
            step = (levels - self._cumulative(u)) / np.where(slope > 0, slope, math.inf)
            u = np.clip(u + step, 0, most)
        return u


def _sum_with_heavy_tail(terms: Floats, sizes: Floats, weights: Floats) -> float:
    """Sum terms that may fall only as a power of `sizes`, whose panels meet at the powers of 4."""
    reach = sizes[np.isfinite(terms) & (weights > 1e-200)].max(initial=1.0)
    if reach < 1e12:
        return float(terms.sum())
    end = 4.0 ** (math.floor(math.log(reach, 4)) - 4)
    earlier, later, stop = np.searchsorted(sizes, [end / 16, end / 4, end])
    before, last = terms[earlier:later].sum(), terms[later:stop].sum()
    rest = last * (last / (before - last)) if before > last else math.inf if last else 0.0
    return float(terms[:stop].sum() + rest)


def drain_kernel(panels: Panels, rate: float, visits: Visits) -> Piecewise:
    """The kernel of the time to the next arrival on emptying: U is the time to serve all."""
    law = panels.law
    top = rate * np.append(panels.edges, panels.atoms).max()
    first = min(1.0, rate * law.mean()) / 1024
    doubling = first * 2.0 ** np.arange(math.log2(top / first))
    edges = np.concatenate([doubling, poisson_cuts(visits.logs.size), [top]])
    kernel = Piecewise.fit(visits.log_drain_density, np.unique(np.minimum(edges, top)))

    times, weights = panels.rule(kernel.edges / rate)
    with np.errstate(over="ignore", invalid="ignore"):
        shares = weights * kernel.integral()(rate * times)
    unseen = weights < 1e-270
    unseen[-1] |= math.isinf(law.support()[1])
    total = float(shares.sum())
    if not (abs(total - 1) < 1e-6 and shares[unseen].sum() < 1e-11):
        raise ValueError(
            f"the level is reached too rarely: only in times of {law!r} so long that their "
            "probability is lost to rounding; ask about fewer levels or a load nearer to 1"
        )
    if abs(total - 1) > 1e-9:
        warn_accuracy(f"this remaining time is good only to about {abs(total - 1):.0e}")
    return kernel.times(1 / total)
