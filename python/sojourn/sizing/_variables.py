"""What sizing can vary, and the queue that each value makes."""

import math
from dataclasses import replace
from typing import Literal, TypeAlias

from sojourn.model import Queue

Vary: TypeAlias = Literal["servers", "capacity", "arrival_rate", "service_speed", "service_limit"]
LimitKind: TypeAlias = Literal["cutoff", "conditional"]


def changed(queue: Queue, vary: Vary, value: float, kind: LimitKind) -> Queue:
    """The queue with one thing set to `value`; an infinite capacity or limit is none."""
    match vary:
        case "servers":
            return replace(queue, servers=int(value), capacity=_capacity_with(queue, int(value)))
        case "capacity":
            return replace(queue, capacity=None if value == math.inf else int(value))
        case "arrival_rate":
            gaps = queue.interarrival.scaled(queue.arrival_rate / value)
            return replace(queue, interarrival=gaps)
        case "service_speed":
            return replace(queue, service=queue.service.scaled(1 / value))
        case "service_limit" if value == math.inf:
            return queue
        case "service_limit" if kind == "cutoff":
            return replace(queue, service=queue.service.capped(value))
        case "service_limit":
            return replace(queue, service=queue.service.truncated(high=value))


def _capacity_with(queue: Queue, servers: int) -> int | None:
    """No waiting room stays no waiting room; any other capacity stays until servers pass it."""
    if queue.capacity is None:
        return None
    return servers if queue.capacity == queue.servers else max(queue.capacity, servers)
