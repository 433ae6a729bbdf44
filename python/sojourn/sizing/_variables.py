"""What sizing can vary, and the model that each value makes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from sojourn.laws import Law
from sojourn.model import ClosedQueue, MultiClassQueue, Network, Queue, Station

Sized: TypeAlias = Queue | MultiClassQueue | ClosedQueue | Network
Vary: TypeAlias = Literal[
    "servers", "capacity", "arrival_rate", "service_speed", "service_limit", "population"
]
LimitKind: TypeAlias = Literal["cutoff", "conditional"]

_ALWAYS = ("servers", "service_speed", "service_limit")
_FURTHER = {ClosedQueue: ("population",), Network: ("arrival_rate",)}


def variables_of(model: Sized) -> tuple[str, ...]:
    return (*_ALWAYS, *_FURTHER.get(type(model), ("capacity", "arrival_rate")))


def parts_of(model: Sized) -> Any:
    """The classes or the stations, by name; none for a model that has neither."""
    return model.parts if isinstance(model, MultiClassQueue | Network) else {}


def changed(model: Any, vary: Vary, value: Any, kind: LimitKind, at: str | None = None) -> Any:
    """The model with one thing set to `value`; an infinite capacity or limit is none.

    In a network that is done `at` one station, or at all, when the servers are one for each.
    """
    match vary:
        case "servers" if isinstance(model, Network):
            servers = {at: int(value)} if at else dict(zip(model.parts, value, strict=True))
            each = {name: replace(station(model, name), servers=n) for name, n in servers.items()}
            return replace(model, stations=model.stations | each)  # type: ignore[arg-type]
        case "servers" if model.capacity is not None:
            # No waiting room stays no waiting room; any other capacity stays until it is passed.
            least = 0 if model.capacity == model.servers else model.capacity
            return replace(model, servers=int(value), capacity=max(least, int(value)))
        case "servers" | "population":
            return replace(model, **{vary: int(value)})
        case "capacity":
            return replace(model, capacity=None if value == math.inf else int(value))
        case "arrival_rate":
            factor = model.arrival_rate / value
            return _with_each(model, "interarrival", lambda gaps: gaps.scaled(factor))
        case "service_speed":
            return _with_each(model, "service", lambda service: service.scaled(1 / value), at)
        case "service_limit" if value == math.inf:
            return model
        case "service_limit" if kind == "cutoff":
            return _with_each(model, "service", lambda service: service.capped(value), at)
        case "service_limit":
            return _with_each(model, "service", lambda service: service.truncated(high=value), at)


def _with_each(model: Any, name: str, change: Callable[[Law], Law], at: str | None = None) -> Any:
    """The model with every law of this name changed, be it its own, a class's or a station's."""

    def one(holder: Any) -> Any:
        return replace(holder, **{name: change(getattr(holder, name))})

    if isinstance(model, MultiClassQueue):
        return replace(model, classes={key: one(each) for key, each in model.classes.items()})  # type: ignore[arg-type]
    if isinstance(model, Network) and name == "service":
        each = {key: one(model.stations[key]) for key in ([at] if at else model.parts)}
        return replace(model, stations=model.stations | each)  # type: ignore[arg-type]
    return one(model)


def station(network: Network, name: str) -> Station:
    node = network.stations[name]
    assert isinstance(node, Station)
    return node
