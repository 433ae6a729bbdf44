"""scipy's distributions as laws. `scipy.stats` is never imported here: the caller already has."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from sojourn._errors import warn_accuracy
from sojourn._typing import Floats
from sojourn.laws._continuous import (
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from sojourn.laws._density_tail import density_tail
from sojourn.laws._discrete import Discrete
from sojourn.laws._law import Law
from sojourn.laws._mixture import Mixture
from sojourn.laws._scipy_discrete import ScipyDiscrete
from sojourn.laws._scipy_source import Source

_BUILT_IN: dict[str, Any] = {
    "expon": lambda scale: Exponential(mean=scale),
    "gamma": lambda a, scale: Gamma(shape=a, scale=scale),
    "erlang": lambda a, scale: Gamma(shape=a, scale=scale),
    "chi2": lambda df, scale: Gamma(shape=df / 2, scale=2 * scale),
    "lognorm": lambda s, scale: Lognormal(mu=math.log(scale), sigma=s),
    "weibull_min": lambda c, scale: Weibull(shape=c, scale=scale),
    "rayleigh": lambda scale: Weibull(shape=2, scale=math.sqrt(2) * scale),
    "pareto": lambda b, scale: Pareto(shape=b, scale=scale),
    "lomax": lambda c, scale: Pareto(shape=c, scale=scale).shifted(-scale),
    "uniform": lambda scale: Uniform(0, scale),
    "truncexpon": lambda b, scale: Exponential(mean=scale).truncated(high=b * scale),
    "halfnorm": lambda scale: TruncatedNormal(mu=0, sigma=scale),
    "truncnorm": lambda a, b, scale: TruncatedNormal(
        mu=0, sigma=scale, low=a * scale, high=b * scale
    ),
}


def from_scipy(given: Any) -> Law:
    """The equal built-in law where there is one, as it is faster and opens exact routes."""
    if hasattr(given, "components"):
        return Mixture(given.components, given.weights)
    source = Source(given)
    if source.family in _BUILT_IN and source.low >= 0:
        parameters = dict(source.parameters)
        loc = parameters.pop("loc")
        built: Law = _BUILT_IN[source.family](**parameters)
        return built.shifted(max(loc, -built._support()[0]))
    if hasattr(source.generic, "xk"):
        return Discrete(source.generic.xk + source.parameters["loc"], source.generic.pk)
    return ScipyDiscrete(given) if source.discrete else ScipyContinuous(given)


class ScipyContinuous(Law):
    """A continuous scipy distribution. Moments and integrals come from our own quadrature."""

    def __init__(self, distribution: Any) -> None:
        self._source = Source(distribution)
        self._moments: dict[int, float] = {}

    def _arguments(self) -> dict[str, Any]:
        return {"distribution": self._source.given}

    def _key(self) -> tuple[Any, ...]:
        return (self._source.key(),)

    def __repr__(self) -> str:
        return f"law({self._source})"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._source.reduce()

    def _support(self) -> tuple[float, float]:
        return max(self._source.low, 0.0), self._source.high

    def _atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _break_points(self) -> Floats:
        points = np.union1d(self._support(), self._source.corners())
        return points[(points > 0) & (points < math.inf)]

    def _typical_size(self) -> float:
        return self._source.median - self._support()[0]

    @cached_property
    def _tail(self) -> tuple[float, Callable[[Floats], Floats] | None]:
        """A point, and the survival function from there on as the integral of the density.

        Many of scipy's survival functions are 1 - cdf, which is 0 from 1e-16 down and so cuts a
        heavy tail short; and with only a density, scipy integrates afresh for each point.
        """
        source, (low, high) = self._source, self._support()
        if not source.defines("pdf") or (high < math.inf and source.defines("cdf")):
            return high, None
        start, size, mass = low, source.median - low, 1.0
        if source.defines("cdf"):
            start = float(source.call("ppf", np.array([0.99]))[0])
            size, mass = start - source.median, float(source.call("sf", np.array([start]))[0])
        if not 0 < size < math.inf:
            return high, None
        try:
            table = density_tail(partial(source.call, "pdf"), start, size, high, source.corners())
        except (ValueError, ArithmeticError):
            return high, None
        total = table(np.array([start]))[0]
        if not abs(total - mass) < 1e-8:
            return high, None
        return start, lambda x: table(x) * (mass / total)

    def _probability(self, x: Floats, *, above: bool) -> Floats:
        low, high = self._support()
        start, tail = self._tail
        values = np.where(x <= low, float(above), float(not above))
        far = (x > start) & (x < high)
        near = (x > low) & (x < high) & ~far
        if tail:
            values[far] = tail(x[far]) if above else 1 - tail(x[far])
        values[near] = self._source.call("sf" if above else "cdf", x[near])
        # Some formulas overflow next to the low end.
        values[np.isnan(values) & (x < low + 1e-6 * self._typical_size())] = above
        if np.isnan(values).any():
            raise ValueError(
                f"{self._source} gave NaN as a probability, at {x[np.isnan(values)][0]}"
            )
        return np.clip(values, 0, 1)

    def _sf(self, x: Floats) -> Floats:
        return self._probability(x, above=True)

    def _cdf(self, x: Floats) -> Floats:
        return self._probability(x, above=False)

    def _pdf(self, x: Floats) -> Floats:
        values = self._source.call("pdf", x)
        return np.where(np.isnan(values) | np.isinf(x), 0.0, values)

    def _moment(self, k: int) -> float:
        if k not in self._moments:
            self._moments[k] = super()._moment(k)
            self._check_tail(k)
        return self._moments[k]

    def _check_tail(self, k: int) -> None:
        """Warn if rounding ends the tail while it still adds to a moment."""
        if self._tail[1] or self._support()[1] < math.inf or self._moments[k] == math.inf:
            return
        far = self.isf(1e-15)
        if self.sf(1e3 * far) == 0 and far * 1e-15 ** (1 / k) > (1e-8 * self._moments[k]) ** (
            1 / k
        ):
            warn_accuracy(
                f"{self._source} rounds its heavy tail to 0 past {far:.3g}, so moment {k} may be "
                "too small; give the distribution its own survival function or density"
            )

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        source = self._source
        if source.generic is None:
            draws = source.call("ppf", generator.random(size))
        elif source.defines("rvs") or source.defines("ppf"):
            draws = source.given.rvs(size=size, random_state=generator)
        else:
            return super()._rvs(size, generator)
        return np.asarray(np.clip(draws, *self._support()), dtype=float)

    def var(self) -> float:
        return math.inf if self._moment(2) == math.inf else self._adaptor.default_variance()
