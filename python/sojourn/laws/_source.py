"""One interface to any object that has a survival function or a cdf."""

import inspect
import math
import reprlib
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from sojourn._errors import warn_accuracy
from sojourn._typing import Floats
from sojourn.laws._distribution import Distribution

# A law fitted to n times often has up to about 1 / n below 0.
_NEGLIGIBLE_BELOW_0, _MOST_BELOW_0 = 1e-4, 1e-3
_MOST_ATOMS = 200_000


class Source:
    """The object `given`, which has at most a negligible probability `below` 0."""

    below = 0.0
    low: float
    high: float

    def __init__(self, given: Any) -> None:
        self.given = given
        stated = getattr(given, "support", None)
        ends = stated() if callable(stated) else stated
        self.low, self.high = (0.0, math.inf) if ends is None else map(float, ends)
        if not self.low <= self.high:
            raise ValueError(f"the support of {self} must be (low, high), got {ends}")
        self._check_shape()
        if ends is None:
            self._find_support()
        self._check_sign()

    def __str__(self) -> str:
        plain = type(self.given).__repr__ is object.__repr__  # type: ignore[comparison-overlap]
        return f"<{type(self.given).__name__}>" if plain else repr(self.given)

    def key(self) -> object:
        """Equal for equal distributions, as far as can be told."""
        with suppress(TypeError):
            if isinstance(self.given, Hashable) and hash(self.given) is not None:
                return self.given
        return id(self.given)

    def defines(self, method: str) -> bool:
        """Whether a method has a formula of its own. A survival function serves as a cdf."""
        return method == "cdf" or self.offers(method)

    def offers(self, method: str) -> bool:
        return callable(getattr(self.given, method, None))

    def call(self, method: str, x: Floats) -> Floats:
        """A method by scipy's name for it. Overflow far out in a tail is expected."""
        if not x.size:
            return x
        with np.errstate(all="ignore"):
            return np.asarray(self._method(method)(x), dtype=float)

    def _method(self, name: str) -> Callable[[Floats], Any]:
        if self.offers(name):
            return getattr(self.given, name)  # type: ignore[no-any-return]
        if name == "ppf":
            return _Bare(self)._ppf
        return lambda x: 1 - self.call({"sf": "cdf", "cdf": "sf"}[name], x)

    @cached_property
    def median(self) -> float:
        return float(self.call("ppf", np.array([0.5]))[0])

    def corners(self) -> Floats:
        """The points inside the support where the density is known to jump or bend."""
        return np.empty(0)

    def moment(self, k: int) -> float:
        """E[X^k] as the object gives it, or NaN."""
        return float(self.given.moment(k)) if self.offers("moment") else math.nan

    def draws(self, size: int, generator: np.random.Generator) -> Floats | None:
        """The object's own draws, if it can make them from our generator."""
        if self.offers("rvs"):
            takes = inspect.signature(self.given.rvs).parameters
            for name in ("random_state", "rng"):
                if name in takes or any(p.kind == p.VAR_KEYWORD for p in takes.values()):
                    return np.asarray(self.given.rvs(size=size, **{name: generator}), dtype=float)
        return self.call("ppf", generator.random(size)) if self.offers("ppf") else None

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The jumps under 1,024 even levels and, level by level, all that adjoin those."""
        bare = _Bare(self)
        start = np.array([max(self.low, 0.0)])
        found = {start[0]: mass} if (mass := bare._cdf(start)[0] - self.below) > 1e-15 else {}
        edges = np.linspace(0, bare._sf(start)[0], 1025)
        lows, highs = edges[:-1], edges[1:]
        while (wide := highs - lows > 1e-15).any():
            lows, highs = lows[wide], highs[wide]
            x = bare._isf((lows + highs) / 2)
            top, bottom = bare._sf(np.nextafter(x, -np.inf)), bare._sf(x)
            steep = top - bottom > 1e-8 + bottom - bare._sf(x * (1 + 1e-12))
            hit = steep | ((top > bottom) & (bottom == bare._sf(x * (1 + 1e-9))))
            found.update(zip(x[hit], (top - bottom)[hit], strict=True))
            if len(found) > _MOST_ATOMS:
                raise ValueError(
                    f"{self} has more than {_MOST_ATOMS:,} jumps; pass the observations "
                    "themselves, or Discrete(values, probs)"
                )
            lows, highs = np.append(lows[hit], top[hit]), np.append(bottom[hit], highs[hit])
        values = np.sort(list(found))
        return values, np.array([found[value] for value in values]) / (1 - self.below)

    def _check_shape(self) -> None:
        x = max(self.low, 0.0) + np.append(4.0 ** np.arange(-20, 21), 1e100)
        x = x[x < self.high]
        try:
            above = self.call("sf", x)
        except (TypeError, ValueError) as error:
            above = np.array(error)
        if above.shape != x.shape:
            raise ValueError(
                f"the sf or cdf of {self} must map an array of times to an array of "
                f"probabilities, got {reprlib.repr(above.tolist())}; wrap it in numpy.vectorize"
            )
        endless = x[-1:] >= 1e100
        wrong = (np.abs(above - 0.5) > 0.5 + 1e-9) | (np.diff(above, prepend=1) > 1e-9)
        wrong[-1:] |= endless & (above[-1:] > 1e-9)
        if wrong.any():
            raise ValueError(
                f"P(X > x) of {self} must fall from 1 to 0, but is {above[wrong][0]:.6g} at "
                f"x={x[wrong][0]:.3g}; correct its sf or cdf, or give it a support()"
            )

    def _find_support(self) -> None:
        """An end counts if the probability stops there, rather than fading into rounding."""
        bare, tiny = _Bare(self), np.array([1e-300])
        low, high = bare._ppf(tiny), bare._isf(tiny)
        if bare._cdf(low * 1.001)[0] > 1e-12 and low[0] > 1e-12 * bare.ppf(0.99):
            self.low = float(low[0] if bare._cdf(low)[0] > 1e-12 else np.nextafter(low[0], 0))
        if bare._sf(high * 0.999)[0] > 1e-12:
            self.high = float(high[0])
        # A formula for times may give anything below 0. Only one that fades to 0 there is a cdf.
        with suppress(ArithmeticError, ValueError):
            far, near = self.call("cdf", np.array([-1e100, -1e-300]))
            if abs(far) < 1e-9 and near > 1e-15:
                self.low = -math.inf

    def _check_sign(self) -> None:
        if self.low < 0:
            self.below = float(self.call("cdf", np.array([-1e-300]))[0])
        if not self.below <= _NEGLIGIBLE_BELOW_0:
            found = (
                f"a time cannot be negative, but {self} has probability {self.below:.3g} below 0"
            )
            if not self.below <= _MOST_BELOW_0:
                raise ValueError(f"{found}; {self._way_to_condition()}")
            warn_accuracy(f"{found}, which is left out; to choose, {self._way_to_condition()}")

    def _way_to_condition(self) -> str:
        return "divide its sf by sf(0), and give it a support() of (0, inf)"


class _Bare(Distribution):
    """The two functions alone, to search on."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def __repr__(self) -> str:
        return str(self._source)

    def _support(self) -> tuple[float, float]:
        return max(self._source.low, 0.0), self._source.high

    def _atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _sf(self, x: Floats) -> Floats:
        return self._within("sf", x, 1.0)

    def _cdf(self, x: Floats) -> Floats:
        return self._within("cdf", x, 0.0)

    def _within(self, method: str, x: Floats, first: float) -> Floats:
        low, high = self._support()
        values, inside = np.where(x < low, first, 1 - first), (x >= low) & (x < high)
        values[inside] = self._source.call(method, x[inside])
        # Formulas overflow next to 0 and far out.
        return np.where(np.isnan(values), np.where(x < low + 1, first, 1 - first), values)
