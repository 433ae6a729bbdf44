"""A progress bar on standard error, drawn only on a terminal and only once work proves slow."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Update: TypeAlias = Callable[[float, float | None], None]

_DELAY = 0.3  # seconds
_drawing = ContextVar("drawing", default=False)  # Work within other work gets no bar of its own.


@contextmanager
def progress(description: str, *, enabled: bool = True) -> Iterator[Update]:
    """Give `update(done, total)`. The bar pulses while there is no total, and goes at the end."""
    if _drawing.get() or not (enabled and sys.stderr and sys.stderr.isatty()):
        yield lambda done, total: None
        return

    state: tuple[float, float | None] = (0, None)
    finished = threading.Event()

    def update(done: float, total: float | None) -> None:
        nonlocal state
        state = done, total

    def draw() -> None:
        if finished.wait(_DELAY):
            return
        from rich import progress as bars
        from rich.console import Console

        with bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(description, total=None)
            while not finished.wait(0.1):
                done, total = state
                bar.update(task, completed=done, total=total, refresh=True)

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    token = _drawing.set(True)
    try:
        yield update
    finally:
        _drawing.reset(token)
        finished.set()
        painter.join()
