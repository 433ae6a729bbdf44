"""One face for scipy's two interfaces, frozen and new style."""

from functools import cached_property
from typing import Any

import numpy as np

from sojourn._typing import Floats
from sojourn.laws._law import shown

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
_SLOW_CDFS = ("geninvgauss", "irwinhall")


def _derives_from(given: object, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(given).__mro__)


class Source:
    """One scipy distribution with valid parameters and no probability below 0."""

    def __init__(self, given: Any) -> None:
        if _derives_from(given, "rv_generic"):
            if given.numargs:
                raise ValueError(
                    f"scipy's {given.name} needs its parameters; call it with them, as in "
                    f"{given.name}({given.shapes}{'' if hasattr(given, 'pmf') else ', scale=...'})"
                )
            given = given()
        self.given = given
        self.generic: Any = given.dist if _derives_from(given, "rv_frozen") else None
        if self.generic is None and not hasattr(given, "iccdf"):
            raise ValueError(f"expected a distribution of one variable, got {type(given).__name__}")
        kinds = "rv_discrete", "DiscreteDistribution"
        self.discrete = _derives_from(self.generic or given, *kinds)
        self.family = ""
        self.parameters: dict[str, Any] = {}
        if self.generic is not None:
            names = (self.generic.shapes or "").replace(",", " ").split()
            self.parameters = dict(zip([*names, "loc", "scale"], given.args, strict=False))
            self.parameters |= given.kwds
            kind = type(self.generic)
            if kind.__module__.startswith("scipy.") and kind.__name__.endswith("_gen"):
                self.family = kind.__name__.removesuffix("_gen")
        self._text = self._describe()
        if self.generic is not None:
            self.parameters = {"loc": 0} | ({} if self.discrete else {"scale": 1}) | self.parameters
        with np.errstate(all="ignore"):
            low, high = given.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{self} is an array of distributions; give each parameter one value")
        self.low, self.high = float(low), float(high)
        if not self.low <= self.high:
            raise ValueError(f"{self} has parameters that scipy does not allow")
        if self.low < 0 and (mass := self.call("cdf", np.array([-1e-300]))[0]) != 0:
            raise ValueError(
                f"a time cannot be negative, but {self} has probability {mass:.3g} below 0; use "
                "TruncatedNormal, or condition it with scipy.stats.truncate(..., lb=0)"
            )

    def _describe(self) -> str:
        if self.generic is None:
            return str(self.given)
        listed = ", ".join(f"{name}={shown(value)}" for name, value in self.parameters.items())
        return f"{self.family or type(self.generic).__name__}({listed})"

    def __str__(self) -> str:
        return self._text

    def key(self) -> object:
        """Equal for equal distributions, as far as their names and parameters tell."""
        if self.family:
            return self.family, *sorted((k, *np.ravel(v)) for k, v in self.parameters.items())
        if hasattr(self.generic, "_hbins"):
            return self.corners().tobytes(), self.generic._hpdf.tobytes()
        if self.generic is None and type(self.given).__module__.endswith("_new_distributions"):
            return repr(self.given)
        return self.given

    def reduce(self) -> tuple[Any, ...]:
        from sojourn.laws._adapt import law

        return law, (self.given,)

    def call(self, method: str, x: Floats) -> Floats:
        """A method by its frozen name. Overflow far out in a tail is no news."""
        if not x.size:
            return x
        name = method if self.generic is not None else _NEW_NAMES.get(method, method)
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.given, name)(x), dtype=float)

    @cached_property
    def median(self) -> float:
        return float(self.call("ppf", np.array([0.5]))[0])

    def defines(self, method: str) -> bool:
        """Whether a method has its own formula, rather than scipy's numerical stand-in."""
        if self.generic is None:
            return True
        if method == "cdf" and self.family in _SLOW_CDFS:
            return False
        owner = next(kind for kind in type(self.generic).__mro__ if f"_{method}" in vars(kind))
        return owner.__name__ not in ("rv_continuous", "rv_generic")

    def corners(self) -> Floats:
        """The points inside the support where the density is known to jump or bend."""
        given = self.parameters
        if hasattr(self.generic, "_hbins"):
            standard = self.generic._hbins
        elif self.family in ("triang", "trapezoid"):
            standard = [given[name] for name in "cd" if name in given]
        elif self.family in ("loglaplace", "irwinhall"):
            standard = np.arange(1, given.get("n", 2))
        else:
            return np.empty(0)
        return np.asarray(given["loc"] + given["scale"] * np.asarray(standard, dtype=float))
