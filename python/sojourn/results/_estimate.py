"""A simulated figure, which carries its own uncertainty."""

import math
from typing import Any, Self

from scipy import special

from sojourn import _checks


class Estimate(float):
    """A float with a standard error and confidence intervals.

    Arithmetic on it gives a plain float.

    Parameters
    ----------
    value, stderr
        The point estimate and its standard error.
    dof
        The degrees of freedom of `stderr`. Intervals use Student's t law, which is the normal
        law by default.
    limits
        What the quantity can be at all, such as (0, 1). Intervals are cut to it.
    """

    __slots__ = ("_dof", "_limits", "_stderr")
    _stderr: float
    _dof: float
    _limits: tuple[float, float]

    def __new__(
        cls,
        value: float,
        stderr: float,
        dof: float = math.inf,
        limits: tuple[float, float] = (-math.inf, math.inf),
    ) -> Self:
        if not stderr >= 0:
            raise ValueError(f"stderr must be 0 or more, got {stderr}")
        if not dof > 0:
            raise ValueError(f"dof must be above 0, got {dof}")
        estimate = super().__new__(cls, value)
        estimate._stderr = float(stderr)
        estimate._dof = float(dof)
        estimate._limits = (float(limits[0]), float(limits[1]))
        return estimate

    @property
    def stderr(self) -> float:
        """The standard error."""
        return self._stderr

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The ends of an interval that holds the true value with probability `level`."""
        half = self._half_width(level)
        if math.isinf(half):
            return self._limits
        return max(self._limits[0], self - half), min(self._limits[1], self + half)

    def _half_width(self, level: float) -> float:
        upper = (1 + _checks.open_probability("level", level)) / 2
        normal = math.isinf(self._dof)
        quantile = special.ndtri(upper) if normal else special.stdtrit(self._dof, upper)
        return float(quantile) * self._stderr

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self._stderr, self._dof, self._limits)

    def __repr__(self) -> str:
        return f"Estimate({float(self)!r}, stderr={self._stderr:.3g})"

    def __str__(self) -> str:
        return repr(float(self))
