"""scipy's discrete distributions, as tables of their probabilities."""

import math
from typing import Any

import numpy as np

from sojourn._core import laws as _core
from sojourn._storage import State, stored
from sojourn._typing import Floats
from sojourn.laws._continuous import Pareto
from sojourn.laws._law import Law, NativeLaw, shown, truncation_text
from sojourn.laws._scipy_source import ScipySource

_MOST_VALUES = 2**22
_POWER_TAIL_FROM = 2**16
_NEGLIGIBLE = 100.0
"""A table ends where the logarithm of the probability is this far below its peak."""


@stored("laws/scipy discrete")
class ScipyDiscrete(NativeLaw):
    """A discrete scipy distribution, conditioned on [low, high]."""

    def __init__(self, distribution: Any, low: float = -math.inf, high: float = math.inf) -> None:
        self._source = source = ScipySource(distribution)
        self._low, self._high = low, high
        self._build(_tabulate(source, low, high), source=source.key(), low=low, high=high)

    def truncated(self, *, high: float | None = None, low: float | None = None) -> Law:
        # A new table reaches probabilities that are too small for this one.
        low, high = self._checked_limits(low, high)
        return ScipyDiscrete(self._source.given, max(low, self._low), min(high, self._high))

    def __repr__(self) -> str:
        return f"law({self._source}){truncation_text(self._low, self._high)}"

    def _state(self) -> State:
        return {"distribution": self._source.given, "low": self._low, "high": self._high}


def _tabulate(source: ScipySource, low: float, high: float) -> _core.Law:
    middle = source.median
    first = middle + np.ceil(max(low, source.low, 0) - middle)
    last = middle + np.floor(min(high, source.high) - middle)
    if first > last:
        raise ValueError(f"{source} takes no value between low={shown(low)} and high={shown(high)}")
    centre, reach = min(max(middle, first), last), 64
    # scipy's own laws have one peak. Another may have gaps, which must not end the table.
    needed = 0.0 if source.family else 1 - 1e-9 - source.below
    if needed and (low, high) != (-math.inf, math.inf):
        needed, ends = 0.0, _tabulate(source, -math.inf, math.inf).support()
        reach = max(reach, *(math.ceil(abs(end - centre)) for end in ends if end < math.inf))
    while True:
        start, end = max(first, centre - reach), min(last, centre + reach)
        if end - start > _MOST_VALUES:
            raise ValueError(
                f"{source} spreads over more than {_MOST_VALUES:,} values; use a continuous law"
            )
        values = start + np.arange(round(end - start) + 1.0)
        logs = source.call("logpmf", values)
        peak = logs.max()
        if np.isnan(peak):
            raise ValueError(f"{source} gave NaN as a probability")
        seen = logs > peak - _NEGLIGIBLE
        whole = np.exp(logs).sum() >= needed
        began = start == first or (whole and not seen[: reach // 4].any())
        ended = end == last or (whole and not seen[-reach // 4 :].any())
        if began and ended and peak == -math.inf:
            raise ValueError(f"{source} has no probability from {shown(low)} to {shown(high)}")
        if began and ended:
            return _table(values[seen], np.exp(logs[seen] - peak))
        if began and reach >= _POWER_TAIL_FROM and (tail := _power_tail(source, end, last, peak)):
            masses = np.exp(logs - peak)
            weights = np.array([masses.sum(), tail[1]])
            return _core.mixture([_table(values, masses), tail[0]._native], weights / weights.sum())
        reach *= 4


def _table(values: Floats, masses: Floats) -> _core.Law:
    return _core.discrete(values, masses / masses.sum())


def _power_tail(
    source: ScipySource, end: float, last: float, peak: float
) -> tuple[Law, float] | None:
    """The values past `end` as a continuous law, and their probability over exp(peak).

    This needs probabilities that fall as (k + offset)^-power. The slope over an octave from k is
    then power * (1 - offset / (2 k log 2)), to first order.
    """
    logs = source.call("logpmf", end + round(end) * np.array([0.0, 1, 3, 7]))
    if not np.isfinite(logs).all():
        return None
    slopes = -np.diff(logs) / math.log(2)
    rough, power = 2 * slopes[1:] - slopes[:-1]
    if not (power > 1 and abs(power - rough) < 1e-6):
        return None
    offset = 2 * end * math.log(2) * (1 - slopes[0] / power)
    # Whether a moment is finite hangs on the exact power.
    power = round(power) if abs(power - round(power)) < 1e-6 else power
    scale = end + 0.5 + offset
    tail = Pareto(shape=power - 1, scale=scale).shifted(-offset)
    mass = math.exp(logs[0] - peak) * (1 - 0.5 / scale) ** power * scale / (power - 1)
    if last == math.inf:
        return tail, mass
    return tail.truncated(high=last + 0.5), mass * tail.cdf(last + 0.5)
