"""Runs a plan's streams on threads or on an executor."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

from sojourn import _checks
from sojourn._core import simulation as _native
from sojourn.model import ANY_LAWS, Feature, Queue, require_steady_state, require_supported
from sojourn.simulation._draws import source
from sojourn.simulation._replay import native_count

SIMULATED = ANY_LAWS | {Feature.SEVERAL_SERVERS, Feature.FINITE_ROOM, Feature.PATIENCE}
DEFAULT_CUSTOMERS = 10**6
_MOST_CUSTOMERS = 10**15


class Plan(NamedTuple):
    """With the queue and the seed, this fixes every draw of a run."""

    customers: int
    warmup: int
    streams: int
    round: int
    settled: bool


def run_length(name: str, given: float, minimum: int = 1) -> int:
    count = _checks.whole(name, given, minimum)
    if count > _MOST_CUSTOMERS:
        raise ValueError(f"{name} must be at most {_MOST_CUSTOMERS:.0e}, got {given}")
    return count


def thread_count(threads: int | None) -> int:
    """The number asked for, or one for each processor that this process may use."""
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        threads = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(_checks.whole("threads", threads), _native.BATCHES)


def require_steady_queue(queue: Queue) -> None:
    require_supported("simulation", queue, SIMULATED)
    require_steady_state(queue)


def simulator(queue: Queue, seed: int) -> _native.Simulator:
    laws = (queue.interarrival, queue.service, queue.patience)
    return _native.Simulator(
        tuple(None if law is None else source(law) for law in laws),
        native_count("servers", queue.servers),
        native_count("capacity", queue.capacity),
        seed,
    )


def _run_stream(queue: Queue, seed: int, plan: Plan, stream: int) -> _native.Record:
    return simulator(queue, seed).run("times", plan, 1, None, stream)


def run_on_executor(
    executor: Executor,
    queue: Queue,
    seed: int,
    plan: Plan,
    progress: Callable[[int], object] | None,
) -> _native.Record:
    """One task for each stream. Those not yet started are cancelled if anything goes wrong."""
    record = _native.Record()
    futures = [executor.submit(_run_stream, queue, seed, plan, s) for s in range(plan.streams)]
    try:
        for finished, future in enumerate(futures, start=1):
            record.absorb(future.result())
            if progress:
                progress(plan.customers * finished // plan.streams)
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return record
