"""Laws made from another. Each prints and pickles as the call that made it."""

import math
from operator import methodcaller
from typing import Any

import numpy as np

from sojourn._core import laws as _core
from sojourn._typing import Floats
from sojourn.laws._law import Law, NativeLaw, shown


def truncation_text(low: float, high: float) -> str:
    both = {"high": high, "low": low}
    listed = ", ".join(f"{name}={shown(x)}" for name, x in both.items() if math.isfinite(x))
    return listed and f".truncated({listed})"


def truncation_call(low: float, high: float) -> methodcaller:
    return methodcaller("truncated", high=high, low=low)


class Truncated(NativeLaw):
    """X given low <= X <= high."""

    def __init__(self, base: Law, low: float, high: float) -> None:
        self._build(_core.truncated(base._native, low, high), base=base, low=low, high=high)
        self._base, self._low, self._high = base, low, high

    def _truncated(self, low: float, high: float) -> Law:
        return self._base.truncated(low=max(low, self._low), high=min(high, self._high))

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        kept = self._compiled.parameters()[0]
        if kept < 0.1:
            return super()._rvs(size, generator)
        draws = np.empty(0)
        while (missing := size - draws.size) > 0:
            more = self._base._rvs(int(missing / kept) + 16, generator)
            draws = np.append(draws, more[(more >= self._low) & (more <= self._high)])
        return draws[:size]

    def __repr__(self) -> str:
        return f"{self._base!r}{truncation_text(self._low, self._high)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return truncation_call(self._low, self._high), (self._base,)


class Capped(NativeLaw):
    """min(X, limit)."""

    def __init__(self, base: Law, limit: float) -> None:
        self._build(_core.capped(base._native, limit), base=base, limit=limit)
        self._base, self._limit = base, limit

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        return np.minimum(self._base._rvs(size, generator), self._limit)

    def __repr__(self) -> str:
        return f"{self._base!r}.capped({shown(self._limit)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("capped", self._limit), (self._base,)


class Affine(NativeLaw):
    """factor * X + shift, with either the factor 1 or the shift 0."""

    def __init__(self, base: Law, factor: float, shift: float) -> None:
        compiled = _core.affine(base._native, factor, shift)
        self._build(compiled, base=base, factor=factor, shift=shift)
        self._base, self._factor, self._shift = base, factor, shift

    def _call(self) -> tuple[str, float]:
        return ("shifted", self._shift) if self._shift else ("scaled", self._factor)

    def _phases(self) -> int:
        return 0 if self._shift else self._base._phases()

    def _phase_type(self) -> tuple[Floats, Floats]:
        if not self._phases():
            return super()._phase_type()
        alpha, generator = self._base._phase_type()
        return alpha, generator / self._factor

    def _scaled(self, factor: float) -> Law:
        return super()._scaled(factor) if self._shift else self._base.scaled(self._factor * factor)

    def _shifted(self, by: float) -> Law:
        return self._base.shifted(self._shift + by) if self._shift else super()._shifted(by)

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        return self._factor * self._base._rvs(size, generator) + self._shift

    def __repr__(self) -> str:
        method, value = self._call()
        return f"{self._base!r}.{method}({shown(value)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller(*self._call()), (self._base,)
