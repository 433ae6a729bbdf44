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
from sojourn.model import ClosedQueue, Network
from sojourn.results import (
    PERCENTILES,
    Result,
    Tabular,
    format_number,
    known_times,
    mean_of,
    printable,
    summarize,
)
from sojourn.sizing._variables import Sized, parts_of
from sojourn.solvers import solve

_SHARES = ("p_wait", "p_abandon", "p_block", "utilization", "throughput")
_FIGURES = (
    "error",
    *(f"{time}_{figure}" for time in ("wait", "sojourn") for figure in ("mean", *PERCENTILES)),
    *_SHARES,
)
_OF_A_PART = ("wait_mean", "wait_p99", "sojourn_mean", "sojourn_p99", "utilization")
_ROWS_SHOWN = 20


@stored("sizing/sweep")
class Sweep(Tabular, list[dict[str, Any]]):
    """A list of flat rows, one for each queue in the order given, ready for a data frame.

    A class or a station has further columns, such as "urgent.wait_p99".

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
        names = list(self[0] if self else ())
        figures = ["servers", "load", "wait_mean", "wait_p99", "p_wait"]
        if "bottleneck" in names:
            figures[2:] = ["sojourn_mean", "sojourn_p99"]
        elif "population" in names:
            figures = ["population", *figures, "throughput"]
        else:
            figures += [name for name in names if name.endswith(".wait_p99")][:4]
        figures += [name for name in ("p_block", "p_abandon") if any(r[name] > 0 for r in self)]
        table = [["", *map(printable, figures), "method"]]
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


def _figures(result: Result) -> dict[str, float]:
    """Those that the route gave. Any that would take a simulation besides are left out."""
    figures = {"error": result.error}
    figures |= {f"{time}_mean": mean_of(result, time) for time in ("wait", "sojourn")}
    for time in (known := known_times(result)):
        figures |= {f"{time}_{name}": x for name, x in summarize(getattr(result, time)).items()}
    shares = _SHARES if "wait" in known else _SHARES[1:]
    return figures | {name: getattr(result, name) for name in shares}


def _solve_one(queue: Sized, options: dict[str, Any]) -> _Outcome:
    """Runs on a worker, which also computes the costly figures and cannot warn the caller."""
    with hold_accuracy_warnings() as held:
        try:
            result: Any = solve(queue, **options)
            figures = _figures(result)
            for part in parts_of(queue):
                figures |= {f"{part}.{name}": x for name, x in _figures(result[part]).items()}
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


def _own_columns(queue: Sized, outcome: _Outcome) -> dict[str, Any]:
    """Those that only some kinds of model have."""
    names = [f"{part}.{name}" for part in parts_of(queue) for name in _OF_A_PART]
    columns: dict[str, Any] = {name: float(outcome.figures.get(name, math.nan)) for name in names}
    if isinstance(queue, Network):
        columns["bottleneck"] = queue.bottleneck
    if isinstance(queue, ClosedQueue):
        columns["population"] = float(queue.population)
    return columns


def _service_mean(queue: Sized) -> float:
    if not isinstance(queue, Network):
        return queue.service.mean()
    work = sum(part.arrival_rate * part.service.mean() for part in queue.parts.values())
    return work / queue.arrival_rate


def _row(label: object, queue: Sized, outcome: _Outcome) -> dict[str, Any]:
    """Each column keeps to one type, so that a data frame can infer it from any rows."""
    return {
        "label": label,
        "arrival_rate": queue.arrival_rate,
        "service_mean": _service_mean(queue),
        "servers": queue.servers,
        "capacity": math.inf if queue.capacity is None else float(queue.capacity),
        "load": queue.load,
        "method": "" if outcome.result is None else outcome.result.method,
        **{name: float(outcome.figures.get(name, math.nan)) for name in _FIGURES},
        "warning": outcome.warning,
        "failure": outcome.failure,
    }


def _labelled(queues: Iterable[Sized] | Mapping[Any, Sized]) -> dict[Any, Sized]:
    if not isinstance(queues, Iterable):
        raise ValueError(f"queues must be a list or dict of Queues, got {queues!r}")
    labelled = dict(queues) if isinstance(queues, Mapping) else dict(enumerate(queues))
    for label, queue in labelled.items():
        if not isinstance(queue, Sized):
            raise ValueError(
                f"queues[{label!r}] must be a Queue, got {queue!r}; a MultiClassQueue, ClosedQueue "
                "or Network will also do"
            )
    return labelled


def sweep(
    queues: Iterable[Sized] | Mapping[Any, Sized],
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
        The queues or other models, or a dict of them whose keys become the `label` column.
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
    own = list(map(_own_columns, labelled.values(), outcomes))
    blank = {name: "" if name == "bottleneck" else math.nan for each in own for name in each}
    for row, each in zip(rows, own, strict=True):
        row.update(blank | each)
    rows.results = [outcome.result for outcome in outcomes]
    if warned := [row for row in rows if row["warning"]]:
        warn_accuracy(
            f"{len(warned)} of {len(rows)} queues have a warning in their row; the first, "
            f"{warned[0]['label']!r}: {warned[0]['warning']}"
        )
    return rows
