"""Laws on finitely many values."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sojourn import _checks
from sojourn._core import laws as _core
from sojourn._storage import State
from sojourn._typing import Floats
from sojourn.laws._arguments import frozen, numbers
from sojourn.laws._law import Law, NativeLaw, family, shown
from sojourn.laws._observations import refuse_counts, times, without_noise


@family
class Deterministic(NativeLaw):
    """A time that is always `value`."""

    _dimensions: ClassVar = {"value": 1}
    value: float

    def __init__(self, value: float) -> None:
        value = _checks.non_negative(
            "value", float(str(value)) if isinstance(value, np.float32) else value
        )
        self._build(_core.empirical(np.array([value])), value=value)
        vars(self).update(self._given)

    def _shifted(self, by: float) -> Law:
        return Deterministic(self.value + by)

    def __repr__(self) -> str:
        return f"Deterministic({shown(self.value)})"


@family
class Discrete(NativeLaw):
    """Takes `values[i]` with probability `probs[i]`. Values may repeat and come in any order."""

    _dimensions: ClassVar = {"values": 1}
    values: Floats
    probs: Floats

    def __init__(self, values: ArrayLike, probs: ArrayLike) -> None:
        self.__setstate__({"values": without_noise(times("values", values)), "probs": probs})

    def __setstate__(self, state: State) -> None:
        values, probs = frozen(state["values"]), numbers("probs", state["probs"])
        self._build(_core.discrete(values, probs), values=values, probs=probs)
        vars(self).update(self._given)

    def _shifted(self, by: float) -> Law:
        possible = self.probs > 0
        return Discrete(self.values[possible] + by, self.probs[possible])


@family
class Empirical(NativeLaw):
    """Each observation in `data` is equally likely. The law keeps its own sorted copy.

    Durations become seconds. Times rounded to a unit are cleared of floating-point noise.
    """

    _dimensions: ClassVar = {"data": 1}
    data: Floats

    def __init__(self, data: ArrayLike) -> None:
        refuse_counts(data)
        given = times("data", data)
        ordered = np.sort(given)
        if not 0 <= ordered[0] <= ordered[-1] < np.inf:
            bad = np.flatnonzero(~((given >= 0) & (given < np.inf)))
            kind = "NaN" if np.isnan(given[bad[0]]) else "negative" if given[bad[0]] < 0 else "inf"
            raise ValueError(
                f"data must be finite times of 0 or more, but data[{bad[0]}] is {kind} "
                f"({given[bad[0]]}); drop or correct the bad values ({bad.size:,} in all)"
            )
        self.__setstate__({"data": without_noise(ordered)})

    def __setstate__(self, state: State) -> None:
        ordered = state["data"]
        ordered.flags.writeable = False
        self._build(_core.empirical(ordered), data=ordered)
        vars(self).update(self._given)

    def _shifted(self, by: float) -> Law:
        return Empirical(self.data + by)

    def _truncated(self, low: float, high: float) -> Law:
        kept = self.data[
            np.searchsorted(self.data, low) : np.searchsorted(self.data, high, "right")
        ]
        if not kept.size:
            raise ValueError(f"no observation lies between low={shown(low)} and high={shown(high)}")
        return Empirical(kept)

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        return self.data[generator.integers(self.data.size, size=size)]

    def __repr__(self) -> str:
        if self.data.size <= 12:
            return f"Empirical({shown(self.data)})"
        return f"Empirical(<{self.data.size:,} observations, mean {self.mean():.6g}>)"
