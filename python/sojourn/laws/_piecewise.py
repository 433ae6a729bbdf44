"""Laws from the little that is often known: three estimates, a histogram, a few percentiles."""

from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sojourn import _checks
from sojourn._core import laws as _core
from sojourn._typing import Floats
from sojourn.laws._arguments import frozen, numbers
from sojourn.laws._law import NativeLaw, family, shown
from sojourn.laws._observations import times

_LEVELS = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "p999": 0.999}


@family
class Triangular(NativeLaw):
    """The density rises in a straight line from `low` to `mode`, and falls in one to `high`."""

    _dimensions: ClassVar = {"low": 1, "mode": 1, "high": 1}
    low: float
    mode: float
    high: float

    def __init__(self, low: float, mode: float, high: float) -> None:
        given = {"low": low, "mode": mode, "high": high}
        given = {name: _checks.non_negative(name, value) for name, value in given.items()}
        self._build(_core.triangular(*given.values()), **given)
        vars(self).update(given)


@family
class Histogram(NativeLaw):
    """`counts[i]` times fell between `edges[i]` and `edges[i + 1]`, spread evenly.

    The counts may be in any unit, such as shares. They are not densities, and not cumulative.
    """

    _dimensions: ClassVar = {"edges": 1}
    edges: Floats
    counts: Floats

    def __init__(self, *, edges: ArrayLike, counts: ArrayLike) -> None:
        edges, counts = frozen(times("edges", edges)), numbers("counts", counts)
        self._build(_core.histogram(edges, counts), edges=edges, counts=counts)
        vars(self).update(self._given)


@family
class Percentiles(NativeLaw):
    """A law through any two or more of these percentiles; `p999` is the 99.9th.

    Between them, log time is linear in the normal score, and the slopes at both ends go on. So two
    percentiles give a lognormal law.
    """

    _dimensions: ClassVar = dict.fromkeys(_LEVELS, 1)
    p50: float | None
    p90: float | None
    p95: float | None
    p99: float | None
    p999: float | None

    def __init__(
        self,
        *,
        p50: float | None = None,
        p90: float | None = None,
        p95: float | None = None,
        p99: float | None = None,
        p999: float | None = None,
    ) -> None:
        every = dict(zip(_LEVELS, (p50, p90, p95, p99, p999), strict=True))
        given = {name: _checks.positive(name, x) for name, x in every.items() if x is not None}
        if len(given) < 2:
            raise ValueError(
                f"Percentiles takes two or more of {', '.join(f'{name}=' for name in _LEVELS)}; "
                f"got {', '.join(given) or 'none'}"
            )
        for lower, upper in pairwise(given):
            if given[upper] <= given[lower]:
                raise ValueError(
                    f"{upper} must be above {lower}={shown(given[lower])}, got "
                    f"{shown(given[upper])}; correct one of them, or leave it out"
                )
        levels = np.array([_LEVELS[name] for name in given])
        self._build(_core.percentiles(levels, np.array([*given.values()])), **given)
        vars(self).update(every | given)
