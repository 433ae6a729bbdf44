"""Units of time, and durations as people type them."""

import math
import re
from numbers import Real

_SPELLINGS = {
    1e-9: "ns nsec nsecs nano nanos nanosecond nanoseconds",
    1e-6: "us \u00b5s \u03bcs usec usecs micro micros microsecond microseconds",
    1e-3: "ms msec msecs milli millis millisec millisecs millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "m min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
    604800.0: "w week weeks",
}

SECONDS = {word: size for size, words in _SPELLINGS.items() for word in words.split()}
"""The seconds in each unit, under every spelling in lower case."""

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_TERM = re.compile(rf"({_NUMBER})\s*([^\W\d]+)\s*")
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")


def parse_unit(text: str, name: str = "the unit") -> float:
    """The seconds in one `ms`, `min`, `hours` and so on."""
    try:
        return SECONDS[str(text).strip().lower()]
    except KeyError:
        raise ValueError(f"{name} must be ns, us, ms, s, min, h or d, got {text!r}") from None


def unit_name(seconds: float) -> str:
    """The plural name of the unit of this length."""
    return _SPELLINGS[seconds].split()[-1]


def _seconds(text: str) -> float:
    if re.fullmatch(_NUMBER, text):
        return float(text)
    if clock := _CLOCK.fullmatch(text):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
    total, position = 0.0, 0
    while (term := _TERM.match(text, position)) and term[2] in SECONDS:
        size, position = SECONDS[term[2]], term.end()
        # Dividing by 1000 rounds once, where multiplying by 0.001 rounds twice.
        total += float(term[1]) * size if size >= 1 else float(term[1]) / round(1 / size)
    return total if text and position == len(text) else math.nan


def parse_duration(text: str | float, name: str = "a duration") -> float:
    """The seconds in `20`, `20s`, `3min`, `1.5h`, `250ms`, `1h30min` or `h:mm:ss`.

    A bare number is returned as it is. Errors call the value `name`.
    """
    is_number = isinstance(text, Real) and not isinstance(text, bool)
    seconds = float(text) if is_number else _seconds(str(text).strip().lower())
    if not 0 <= seconds < math.inf:
        raise ValueError(
            f"{name} must be a time of 0 or more, such as 20, 20s, 250ms, 3min, 1.5h or "
            f"0:03:20 (h:mm:ss), got {text!r}"
        )
    return seconds
