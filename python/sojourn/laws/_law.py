"""What every input law has: value semantics, structure that solvers ask about, and new laws."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from sojourn import _checks
from sojourn._core import laws as _core
from sojourn._typing import Floats
from sojourn.laws._compiled import Compiled
from sojourn.laws._distribution import Distribution


def shown(value: object) -> str:
    """An argument as it would be typed. Long lists are cut short."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, np.ndarray | tuple):
        if len(value) > 12:
            return f"[{', '.join(map(shown, value[:3]))}, ... {len(value) - 3:,} more]"
        return f"[{', '.join(map(shown, value))}]"
    return repr(value)


class Law(Distribution):
    """The law of a time: an immutable value that compares, hashes and pickles by its parameters."""

    _dimensions: ClassVar[dict[str, int]] = {}
    """The constructor's arguments that are times (1) or rates (-1)."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The keywords that build this law again: numbers, arrays, laws and tuples of laws."""

    def _key(self) -> tuple[Any, ...]:
        """What two laws of one class share if they are equal."""
        return tuple(self._arguments().values())

    def _phases(self) -> int:
        """The number of phases in `_phase_type`, or 0 if this is not known to be phase-type."""
        return 0

    def _phase_type(self) -> tuple[Floats, Floats]:
        """The starting probabilities, which sum to 1, and the generator. Ask `_phases` first."""
        raise ValueError(f"{self!r} is not a phase-type law")

    def _exponential_rate(self) -> float | None:
        """The rate, if this is an exponential law in any guise."""
        return 1 / self.mean() if self._phases() == 1 else None

    def _scaled(self, factor: float) -> "Law":
        from sojourn.laws._derived import Affine

        arguments = self._arguments()
        if not arguments.keys() & self._dimensions.keys():
            return Affine(self, factor, 0.0)
        with np.errstate(over="ignore"):
            for name in arguments.keys() & self._dimensions.keys():
                value = arguments[name]
                arguments[name] = value * factor if self._dimensions[name] > 0 else value / factor
        return type(self)(**arguments)

    def _shifted(self, by: float) -> "Law":
        from sojourn.laws._derived import Affine

        return Affine(self, 1.0, by)

    def _truncated(self, low: float, high: float) -> "Law":
        from sojourn.laws._derived import Truncated

        return Truncated(self, low, high)

    @staticmethod
    def _checked_limits(low: float | None, high: float | None) -> tuple[float, float]:
        low = -math.inf if low is None else limit_value("low", low)
        high = math.inf if high is None else limit_value("high", high)
        if high < low:
            raise ValueError(f"high must be at least low={shown(low)}, got {shown(high)}")
        return low, high

    def truncated(self, *, high: float | None = None, low: float | None = None) -> "Law":
        """The law of X given low <= X <= high. Times outside the limits never occur."""
        low, high = self._checked_limits(low, high)
        first, last = self._support()
        return self if low <= first and last <= high else self._truncated(low, high)

    def capped(self, limit: float) -> "Law":
        """The law of min(X, limit). Longer times are cut off at the limit."""
        from sojourn.laws._derived import Capped

        limit = limit_value("limit", limit)
        return self if limit >= self._support()[1] else Capped(self, limit)

    def scaled(self, factor: float) -> "Law":
        """The law of factor * X."""
        factor = _checks.positive("factor", factor)
        return self if factor == 1 else self._scaled(factor)

    def shifted(self, by: float) -> "Law":
        """The law of X + by. A negative shift must leave no probability below 0."""
        by = _checks.finite("by", by)
        low = self._support()[0]
        if low >= 0 > low + by:
            raise ValueError(
                f"by must leave no probability below 0, got {shown(by)} for {self!r}, "
                f"which starts at {shown(low)}"
            )
        return self._shifted(by) if by else self

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={shown(value)}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Law):
            return NotImplemented
        return type(self) is type(other) and all(
            np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b
            for a, b in zip(self._key(), other._key(), strict=True)
        )

    def __hash__(self) -> int:
        def sampled(part: object) -> object:
            if isinstance(part, np.ndarray):
                return part.size, *part.flat[:: 1 + part.size // 16].tolist()
            return part

        return hash((type(self).__name__, *map(sampled, self._key())))

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a law cannot be changed; build a new one to set {name}")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a law cannot be changed, so {name} cannot be deleted")


class NativeLaw(Compiled, Law):
    """A law whose mathematics is in the compiled core."""

    _given: dict[str, Any]

    def _build(self, compiled: _core.Law, /, **given: Any) -> None:
        vars(self).update(_compiled=compiled, _given=given)

    def _arguments(self) -> dict[str, Any]:
        return dict(self._given)


def limit_value(name: str, value: object) -> float:
    """A limit, which may be infinite."""
    return _checks.number(name, value, "a number", lambda x: not math.isnan(x))
