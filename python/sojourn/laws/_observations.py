"""Observed times, as people hold them: in frames, as durations, and with rounding noise."""

import datetime
from typing import Any

import numpy as np

from sojourn._typing import Floats
from sojourn.laws._arguments import real_array

# Marks per unit of time: decimals of the unit itself, or of its 60th, 3,600th or 86,400th part.
_MARKS = np.unique(np.outer([1, 6, 36, 864], 10.0 ** np.arange(7)))


def times(name: str, given: Any) -> Floats:
    """A list or a single column of times as floats, with durations in seconds."""
    try:
        array = np.asanyarray(given)
        column = array.size == len(array) and array.dtype.kind == "O"
        if column and any(isinstance(x, datetime.timedelta) for x in array.flat):
            given = [x.total_seconds() if hasattr(x, "total_seconds") else None for x in array.flat]
        elif array.dtype.kind == "m":
            given = array / np.timedelta64(1, "s")
        elif array.dtype.kind == "f":
            given = array
    except (TypeError, ValueError):
        pass  # The check below names what is wrong.
    return real_array(name, given)


def refuse_counts(given: Any) -> None:
    """What `value_counts()` gives holds the times in its labels, not in its values."""
    names = getattr(given, "columns", [getattr(given, "name", None)])
    if not (found := [name for name in names if str(name) in ("count", "proportion")]):
        return
    if len(names) > 1:
        law = f"Discrete(x[{names[0]!r}], x[{found[0]!r}] / x[{found[0]!r}].sum())"
    else:
        law = "Discrete(x.index, x / x.sum())"
    raise ValueError(
        f"these look like counts from value_counts(), not times; pass the column that was counted, "
        f"or, with x for the counts, {law}; if they are times after all, pass x.to_numpy()"
    )


def without_noise(values: Floats) -> Floats:
    """Times that were rounded to a unit, put back on it exactly. Others are left as they are.

    A trip through float32, or a difference of two epoch times, moves such times by a little. That
    is enough to break their ties, on which the chance of waiting depends.
    """
    some = values[:: 1 + values.size // 16]
    if not 0 <= some.min() <= (top := some.max()) < 1e15:
        return values
    steps = some * _MARKS[:, None]
    misses = np.abs(steps - np.rint(steps)).max(axis=1)
    for marks in _MARKS[misses < np.minimum(0.05, 1e-4 * top * _MARKS)]:
        rounded = np.rint(values * marks) / marks
        moves = values - rounded
        if (np.abs(moves) <= 1e-15 * values).all():
            break
        largest, distinct = np.abs(moves).max(), np.unique(rounded[:: 1 + values.size // 256]).size
        if not (largest * marks < 0.05 and largest < 1e-4 * values.mean()):
            continue
        # Noise shows in the digits that the values lack, or in its scatter to both sides.
        scattered = distinct >= 6 and moves.min() < -largest / 10 and moves.max() > largest / 10
        by_chance = (2 * largest * marks) ** distinct
        if by_chance < 1e-4 and (scattered or (np.abs(moves) < _precision(values)).all()):
            return np.asarray(rounded)
    return values


def _precision(values: Floats) -> Floats:
    """The spacing of the floating-point numbers that these values seem to have come from."""
    fractions, exponents = np.frexp(values[values > 0])
    digits = np.ldexp(fractions, 53).astype(np.int64)
    grain = np.ldexp(digits & -digits, exponents - 53).min()
    single = values.astype(np.float32)
    return np.asarray(np.maximum(grain, np.spacing(single) * (single == values).all()))
