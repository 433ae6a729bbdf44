"""scipy's distributions as laws. `scipy.stats` is never imported here: the caller already has."""

import math
from typing import Any

import numpy as np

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
        return float(self._source.call("ppf", np.array([0.5]))[0]) - self._support()[0]

    def _inside(self, method: str, x: Floats, before: float, after: float) -> Floats:
        low, high = self._support()
        values = np.where(x <= low, before, after)
        inside = (x > low) & (x < high)
        values[inside] = self._source.call(method, x[inside])
        return values

    def _sf(self, x: Floats) -> Floats:
        return np.clip(self._inside("sf", x, 1.0, 0.0), 0, 1)

    def _cdf(self, x: Floats) -> Floats:
        return np.clip(self._inside("cdf", x, 0.0, 1.0), 0, 1)

    def _pdf(self, x: Floats) -> Floats:
        return np.where(np.isinf(x), 0.0, self._source.call("pdf", x))

    def _moment(self, k: int) -> float:
        if k not in self._moments:
            self._moments[k] = super()._moment(k)
        return self._moments[k]

    def var(self) -> float:
        return self._adaptor.default_variance()
