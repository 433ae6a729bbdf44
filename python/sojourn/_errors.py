"""The exceptions and the warning that users may catch."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class UnstableQueueError(ValueError):
    """The queue has no steady state: work arrives at least as fast as it can be served."""


class LogError(ValueError):
    """A log or a file of numbers cannot be read as asked."""


class AccuracyWarning(UserWarning):
    """An answer is less accurate than was asked, or its interval should not be trusted."""


def warn_accuracy(message: str) -> None:
    """Give an AccuracyWarning that points at the first caller outside this package."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in {"sojourn", "functools"}:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


@contextmanager
def hold_accuracy_warnings() -> Iterator[list[str]]:
    """Collect this thread's accuracy warnings instead of giving them.

    Unlike `warnings.catch_warnings`, it is safe while other threads run.
    """
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
