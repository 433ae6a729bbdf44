"""One interface to scipy's two kinds of distribution, frozen and new style."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn._typing import Floats
from sojourn.laws._law import shown
from sojourn.laws._source import Source

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
_SLOW_CDFS = ("geninvgauss", "irwinhall")


def _derives_from(given: object, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(given).__mro__)


class ScipySource(Source):
    """One scipy distribution with valid parameters."""

    def __init__(self, given: Any) -> None:
        if _derives_from(given, "rv_generic"):
            if given.numargs:
                raise ValueError(
                    f"scipy's {given.name} needs its parameters; call it with them, as in "
                    f"{given.name}({given.shapes}{'' if hasattr(given, 'pmf') else ', scale=...'})"
                )
            given = given()
        self.given, self.atoms = given, (np.empty(0), np.empty(0))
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
        self._check_sign()

    def _way_to_condition(self) -> str:
        given = {name: shown(value) for name, value in self.parameters.items()}
        if self.discrete:
            return "give it a loc at which it starts from 0, or use Discrete(values, probs)"
        if self.family == "norm":
            return f"use TruncatedNormal(mu={given['loc']}, sigma={given['scale']})"
        if self.generic is None:
            return "condition it with scipy.stats.truncate(distribution, lb=0)"
        loc, scale = given.pop("loc"), given.pop("scale")
        shapes = ", ".join(f"{name}={value}" for name, value in given.items())
        kind = f"scipy.stats.{self.family}" if self.family else "distribution.dist"
        return (
            "fit it with floc=0, or use scipy.stats.truncate("
            f"scipy.stats.make_distribution({kind})({shapes}) * {scale} + {loc}, lb=0)"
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

    def offers(self, method: str) -> bool:
        return method == "pdf"

    def _method(self, name: str) -> Callable[[Floats], Any]:
        name = name if self.generic is not None else _NEW_NAMES.get(name, name)
        return getattr(self.given, name)  # type: ignore[no-any-return]

    def moment(self, k: int) -> float:
        """Our own quadrature is more accurate than scipy's."""
        return math.nan

    def draws(self, size: int, generator: np.random.Generator) -> Floats | None:
        if self.generic is None:
            return self.call("ppf", generator.random(size))
        if self.defines("rvs") or self.defines("ppf"):
            return np.asarray(self.given.rvs(size=size, random_state=generator), dtype=float)
        return None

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
