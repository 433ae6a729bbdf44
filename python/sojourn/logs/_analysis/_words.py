"""Times, rates and shares as a reader would say them."""

import math

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0

_CLOCK_STEPS = (
    *(1.0, 2.0, 5.0, 10.0, 15.0, 30.0),
    *(MINUTE * k for k in (1, 2, 5, 10, 15, 30)),
    *(HOUR * k for k in (1, 2, 3, 6, 12)),
    *(DAY * k for k in (1, 2, 7, 14, 28, 91, 364)),
)


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with no exponent in the everyday range."""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def time_unit(seconds: float) -> tuple[float, str]:
    """The length and the name of the unit that suits a time."""
    if seconds >= 2 * DAY:
        return DAY, "days"
    if seconds >= 2 * HOUR:
        return HOUR, "h"
    if seconds >= 2 * MINUTE:
        return MINUTE, "min"
    if seconds >= 0.1 or seconds == 0:
        return 1.0, "s"
    return (1e-3, "ms") if seconds >= 1e-4 else (1e-6, "us")


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "unbounded" if seconds > 0 else "-"
    size, name = time_unit(seconds)
    return f"{figure(seconds / size)} {name}"


def length(seconds: float) -> str:
    """A round length of time, such as a window's: "1 min" where `duration` says "60 s"."""
    for size, name in ((DAY, "day"), (HOUR, "h"), (MINUTE, "min")):
        if seconds >= size and seconds % size == 0:
            return (
                count(round(seconds / size), name) if size == DAY else f"{seconds / size:g} {name}"
            )
    return f"{seconds:g} s" if 1 <= seconds < 1000 and seconds % 1 == 0 else duration(seconds)


def span(low: float, high: float) -> str:
    """A range of times."""
    if math.isinf(high):
        return f"{duration(low)} or more"
    if duration(low) == duration(high):
        return duration(low)
    size, name = time_unit(high)
    return f"{figure(low / size, 2)} to {figure(high / size, 2)} {name}"


def rate_unit(per_second: float) -> tuple[float, str]:
    """The length and the name of the shortest unit that holds an arrival or more."""
    units = ((1.0, "s"), (MINUTE, "min"), (HOUR, "h"))
    return next((unit for unit in units if per_second * unit[0] >= 1), (DAY, "day"))


def rate(per_second: float) -> str:
    size, name = rate_unit(per_second)
    return f"{figure(per_second * size)}/{name}"


def share(fraction: float) -> str:
    """A percentage that shows neither 0% nor 100% unless it is so."""
    if math.isnan(fraction):
        return "-"
    if 0 < fraction < 0.001:
        return "<0.1%"
    if 0.999 < fraction < 1:
        return ">99.9%"
    fine = 0 < fraction < 0.0995 or (0.99 < fraction < 1.01 and fraction != 1)
    return f"{100 * fraction:,.{int(fine)}f}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def round_number(value: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that is at least `value`."""
    exponent = math.floor(math.log10(value))
    steps = (float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))


def round_time(seconds: float) -> float:
    """The least length at or above `seconds` that is round on a clock."""
    if seconds < 1:
        return round_number(seconds)
    year = _CLOCK_STEPS[-1]
    longer = (step for step in _CLOCK_STEPS if step >= seconds)
    return next(longer) if seconds <= year else year * round_number(seconds / year)
