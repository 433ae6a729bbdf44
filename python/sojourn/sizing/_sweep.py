"""`sweep`: many queues at once."""

import math
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from sojourn import _checks
from sojourn._errors import hold_accuracy_warnings, warn_accuracy
from sojourn._progress import progress as progress_bar
from sojourn._storage import stored
from sojourn.model import Queue
from sojourn.results import PERCENTILES, Result, Tabular, format_number, headline_figures, summarize
from sojourn.solvers import solve

_FIGURES = (
    "error",
    *(f"{time}_{figure}" for time in ("wait", "sojourn") for figure in ("mean", *PERCENTILES)),
    *("p_wait", "p_abandon", "p_block", "utilization", "throughput"),
)
_ROWS_SHOWN = 20


@stored("sizing/sweep")
class Sweep(Tabular, list[dict[str, Any]]):
    """A list of flat rows, one for each queue in the order given, ready for a data frame.

    Attributes
    ----------
    results
        Each queue's whole result, or None where its row has a `failure`.
    """

    results: list[Result | None]

    def _state(self) -> dict[str, Any]:
        return {"rows": list(self), "results": self.results}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> "Sweep":
        rows = cls(state["rows"])
        rows.results = state["results"]
        return rows

    def to_dict(self) -> dict[str, list[Any]]:
        """The rows as columns: a list for each name."""
        return {name: [row[name] for row in self] for name in (self[0] if self else ())}

    def _title(self) -> str:
        failures = [row["failure"] for row in self if row["failure"]]
        failed = f", {len(failures)} failed (the first: {failures[0]})" if failures else ""
        return f"{len(self)} queue{'s' * (len(self) != 1)}{failed}"

    def _tables(self) -> list[list[list[str]]]:
        figures = ["servers", "load", "wait_mean", "wait_p99", "p_wait"]
        figures += [name for name in ("p_block", "p_abandon") if any(r[name] > 0 for r in self)]
        table = [["", *figures, "method"]]
        for row in self[:_ROWS_SHOWN]:
            cells = ("" if math.isnan(row[name]) else format_number(row[name]) for name in figures)
            table.append([str(row["label"]), *cells, row["method"] or "failed"])
        if len(self) > _ROWS_SHOWN:
            table.append([f"{len(self) - _ROWS_SHOWN} more", *[""] * (len(figures) + 1)])
        return [table]


class _Outcome(NamedTuple):
    result: Result | None
    figures: dict[str, float]
    warning: str = ""
    failure: str = ""


def _solve_one(queue: Queue, options: dict[str, Any]) -> _Outcome:
    """Runs on a worker, which also computes the costly figures and cannot warn the caller."""
    with hold_accuracy_warnings() as held:
        try:
            result = solve(queue, **options)
            figures = {"error": result.error, **headline_figures(result)}
            for time in ("wait", "sojourn"):
                summary = summarize(getattr(result, time))
                figures |= {f"{time}_{name}": value for name, value in summary.items()}
        except Exception as error:
            return _failed(error)
    return _Outcome(result, figures, "; ".join(dict.fromkeys(held)))


def _failed(error: BaseException) -> _Outcome:
    return _Outcome(None, {}, failure=f"{type(error).__name__}: {error}")


def _outcome(future: "Future[_Outcome]") -> _Outcome:
    try:
        return future.result()
    except Exception as error:  # the worker died, or the queue would not pickle
        return _failed(error)


def _row(label: object, queue: Queue, outcome: _Outcome) -> dict[str, Any]:
    """Each column keeps to one type, so that a data frame can infer it from any rows."""
    return {
        "label": label,
        "arrival_rate": queue.arrival_rate,
        "service_mean": queue.service.mean(),
        "servers": queue.servers,
        "capacity": math.inf if queue.capacity is None else float(queue.capacity),
        "load": queue.load,
        "method": "" if outcome.result is None else outcome.result.method,
        **{name: float(outcome.figures.get(name, math.nan)) for name in _FIGURES},
        "warning": outcome.warning,
        "failure": outcome.failure,
    }


def _labelled(queues: Iterable[Queue] | Mapping[Any, Queue]) -> dict[Any, Queue]:
    if not isinstance(queues, Iterable):
        raise ValueError(f"queues must be a list or dict of Queues, got {queues!r}")
    labelled = dict(queues) if isinstance(queues, Mapping) else dict(enumerate(queues))
    for label, queue in labelled.items():
        if not isinstance(queue, Queue):
            raise ValueError(f"queues[{label!r}] must be a Queue, got {queue!r}")
    return labelled


def sweep(
    queues: Iterable[Queue] | Mapping[Any, Queue],
    executor: Executor | None = None,
    *,
    tol: float | None = None,
    method: str | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve many queues. One that fails gets a `failure` in its row; the others go on.

    Parameters
    ----------
    queues
        The queues, or a dict of them whose keys become the `label` column.
    executor
        Any `concurrent.futures` executor, or a Dask client. It is left running. By default
        there is a thread for each processor.
    tol, method
        Passed to `solve`.
    progress
        Whether to draw a progress bar when standard error is a terminal.

    Returns
    -------
    Sweep
        A list of flat rows for `pandas.DataFrame` or `polars.DataFrame`, with the whole
        `results` beside it.
    """
    labelled = _labelled(queues)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor, got {executor!r}")
    options: dict[str, Any] = {} if method is None else {"method": method}
    if tol is not None:
        options["tol"] = _checks.open_probability("tol", tol)

    pool = ThreadPoolExecutor(os.cpu_count()) if executor is None else executor
    futures: list[Future[_Outcome]] = []
    outcomes: list[_Outcome] = []
    try:
        with progress_bar("solving", enabled=progress) as update:
            futures.extend(pool.submit(_solve_one, queue, options) for queue in labelled.values())
            for future in futures:
                outcomes.append(_outcome(future))
                update(len(outcomes), len(futures))
    finally:
        for future in futures[len(outcomes) :]:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False, cancel_futures=True)

    rows = Sweep(map(_row, labelled, labelled.values(), outcomes))
    rows.results = [outcome.result for outcome in outcomes]
    if warned := [row for row in rows if row["warning"]]:
        warn_accuracy(
            f"{len(warned)} of {len(rows)} queues have a warning in their row; the first, "
            f"{warned[0]['label']!r}: {warned[0]['warning']}"
        )
    return rows
