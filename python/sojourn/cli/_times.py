"""Times, rates and laws as typed, and the rule that they all share one unit."""

import os
import re
from typing import TYPE_CHECKING

from sojourn._units import parse_duration, parse_unit

if TYPE_CHECKING:
    from sojourn.laws import Law


class Times:
    """Reads the times of one command.

    Times with units become seconds. Bare times are in `unit` and become seconds too; with no
    `unit` they pass through, and may then not be mixed with times that have one.
    """

    def __init__(self, unit: str | None = None) -> None:
        self._unit = None if unit is None else parse_unit(unit, "--unit")
        self._first: dict[bool, str] = {}

    @property
    def in_seconds(self) -> bool:
        return self._unit is not None or True in self._first

    def time(self, option: str, text: str) -> float:
        value = parse_duration(text, option)
        # Zero is the same in every unit.
        return value and value * self._scale(option, text, has_unit=not _is_number(text))

    def rate(self, option: str, text: str) -> float:
        if _is_number(text):
            return float(text) / self._scale(option, text, has_unit=False)
        return _parse_rate(text, option) * self._scale(option, text, has_unit=True)

    def law(self, option: str, text: str) -> "Law":
        from sojourn.laws import law

        return law(text)

    def _scale(self, option: str, text: str, *, has_unit: bool) -> float:
        """The factor that brings a value to the command's unit."""
        if self._unit is not None:
            return 1 if has_unit else self._unit
        self._first.setdefault(has_unit, f"{option} {text!r}")
        if len(self._first) == 2:
            raise ValueError(
                f"{self._first[True]} has a unit, but {self._first[False]} has none; give every "
                "time a unit, or say what the others are in with --unit (s, min, ...)"
            )
        return 1


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _parse_rate(text: str, name: str) -> float:
    """The count per second in `200/h` or `100/30min`."""
    count, _, period = (part.strip() for part in text.partition("/"))
    if _is_number(count) and period and not _is_number(period):
        seconds = parse_duration(period if re.match(r"[\d.]", period) else f"1{period}", name)
        if seconds:
            return float(count) / seconds
    raise ValueError(f"{name} must be a rate, such as 5, 200/h or 100/30min, got {text!r}")
