"""`law(x)`: a law from whatever describes one."""

import reprlib
from collections.abc import Iterator
from numbers import Number
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sojourn._typing import Floats
from sojourn.laws._arguments import bare_number
from sojourn.laws._discrete import Empirical
from sojourn.laws._distribution import Distribution
from sojourn.laws._law import Law, NativeLaw


class _HasCdf(Protocol):
    def cdf(self, x: Any, /) -> Any: ...


LawLike: TypeAlias = Distribution | _HasCdf | ArrayLike | str


def law(x: LawLike) -> Law:
    """Adapt `x` to the law of a time. Whatever takes a law calls this.

    Parameters
    ----------
    x
        A law; a scipy distribution, frozen or new style, continuous or discrete; an array of
        observations; a distribution from a result, such as `result.sojourn`; or text such as
        "gamma(mean=1.25, scv=2)", which is parsed and never evaluated.
    """
    adapted = x if isinstance(x, Law) else _adapted(x)
    if (low := adapted._support()[0]) < 0:
        raise ValueError(
            f"a time cannot be negative, but {adapted!r} has probability below 0, from {low:g}; "
            "condition it with .truncated(low=0)"
        )
    return adapted


def _adapted(x: Any) -> Law:
    if isinstance(x, str):
        from sojourn.laws._text import parse_law

        return parse_law(x)[0]
    if isinstance(x, Distribution):
        return Reused(x)
    if any(kind.__module__.startswith("scipy.stats") for kind in type(x).__mro__):
        from sojourn.laws._scipy import from_scipy

        return from_scipy(x)
    if isinstance(x, Number) or (isinstance(x, np.ndarray) and x.ndim == 0):
        raise bare_number(x)
    if isinstance(x, Iterator):
        return Empirical(list(x))
    if isinstance(x, list | tuple | range) or (hasattr(x, "__array__") and not isinstance(x, type)):
        return Empirical(x)
    raise ValueError(
        "expected a law such as Exponential(mean=1), a scipy distribution, an array of "
        f"observations or text such as 'gamma(mean=1, scv=2)', got {reprlib.repr(x)}"
    )


class Reused(NativeLaw):
    """A distribution from a result, as the law of an input."""

    def __init__(self, source: Distribution) -> None:
        self._build(source._native, source=source)
        self._source = source

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        return self._source._rvs(size, generator)

    def __repr__(self) -> str:
        return f"law({self._source!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return law, (self._source,)
