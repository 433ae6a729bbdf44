"""Argument checks, whose errors name the argument and its value."""

import math
from collections.abc import Callable, Collection
from numbers import Integral, Real

# Plain numbers skip the general check, which costs as much as a small sizing question.
_SURELY_FINITE = 1e300


def number(name: str, value: object, wanted: str, accept: Callable[[float], bool]) -> float:
    # Asking an abstract class is slow, so float and int come first.
    if isinstance(value, (float, int, Real)) and type(value) is not bool:
        try:
            real = float(value)
        except OverflowError:
            raise ValueError(f"{name} is too large: it must be {wanted}") from None
        if accept(real):
            return real
    shown = value if isinstance(value, Real) else repr(value)
    raise ValueError(f"{name} must be {wanted}, got {shown}")


def finite(name: str, value: object) -> float:
    return number(name, value, "a finite number", math.isfinite)


def positive(name: str, value: object) -> float:
    if (type(value) is float or type(value) is int) and 0 < value < _SURELY_FINITE:
        return float(value)
    return number(name, value, "a finite number above 0", lambda x: 0 < x < math.inf)


def non_negative(name: str, value: object) -> float:
    if (type(value) is float or type(value) is int) and 0 <= value < _SURELY_FINITE:
        return float(value)
    return number(name, value, "a finite number, 0 or more", lambda x: 0 <= x < math.inf)


def open_probability(name: str, value: object) -> float:
    if type(value) is float and 0 < value < 1:
        return value
    return number(name, value, "strictly between 0 and 1", lambda x: 0 < x < 1)


def whole(name: str, value: object, minimum: int = 1) -> int:
    """Accept 3 and 3.0 alike, so that counts such as 1e7 can be written as floats."""
    if type(value) is int and minimum <= value < 2**53:
        return value
    wanted = f"a whole number, {minimum} or more"
    count = number(name, value, wanted, lambda x: x.is_integer() and x >= minimum)
    return int(value) if isinstance(value, Integral) else int(count)


def one_of(name: str, given: object, choices: Collection[str]) -> str:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {given!r}")
    return given
