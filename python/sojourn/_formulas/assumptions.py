"""Refusals of queues that a formula does not cover, each naming the assumption."""

from collections.abc import Collection

from sojourn.laws import Law
from sojourn.model import Queue

_WAY_OUT = "sojourn.solve takes any queue"


def one_of(name: str, given: object, choices: Collection[str]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {given!r}")


def patient_customers(formula: str, queue: Queue) -> None:
    if not isinstance(queue, Queue):
        raise ValueError(f"queue must be a sojourn.Queue, got {queue!r}")
    if queue.patience is not None:
        raise ValueError(
            f"{formula} assumes that nobody gives up, got patience={queue.patience!r}; {_WAY_OUT}"
        )


def one_server(formula: str, servers: int) -> None:
    if servers != 1:
        raise ValueError(f"{formula} assumes one server, got servers={servers}; {_WAY_OUT}")


def unlimited_room(formula: str, queue: Queue) -> None:
    if queue.capacity is not None:
        raise ValueError(
            f"{formula} assumes unlimited room, got capacity={queue.capacity}; {_WAY_OUT}"
        )


def exponential(formula: str, name: str, law: Law) -> float:
    """The rate of a law that must be exponential."""
    rate = law._exponential_rate()
    if rate is None:
        raise ValueError(f"{formula} assumes exponential {name} times, got {law!r}")
    return rate
