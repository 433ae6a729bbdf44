"""What the models with named parts, classes or stations, share."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from sojourn._storage import stored
from sojourn.laws import Law

_Value = TypeVar("_Value")


class Line(Protocol):
    """What a result reads from the model, or the part of one, that it is about."""

    @property
    def arrival_rate(self) -> float: ...
    @property
    def load(self) -> float: ...
    @property
    def servers(self) -> int: ...
    @property
    def capacity(self) -> int | None: ...
    @property
    def patience(self) -> object: ...


@stored("model/part")
@dataclass(frozen=True)
class Part:
    """One class or station of a model, with its own arrival rate and load."""

    model: Any
    name: str
    arrival_rate: float
    load: float
    service: Law
    servers: int
    capacity: int | None = None
    patience: Law | None = None


class Named(Mapping[str, _Value]):
    """A dict that cannot be changed. Its order counts, as that of priorities does."""

    def __init__(self, items: Mapping[str, _Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> _Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __or__(self, changes: Mapping[str, _Value]) -> dict[str, _Value]:
        return {**self, **changes}

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Named):
            return list(self.items()) == list(other.items())
        return self._items == other

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def named(argument: str, given: object, kinds: tuple[type, ...], example: str) -> Named[Any]:
    """Check a dict from names to parts."""
    if not isinstance(given, Mapping) or not given:
        raise ValueError(
            f"{argument} must be a dict with one entry or more, such as {example}, "
            f"got {reprlib.repr(given)}"
        )
    for name, part in given.items():
        if not isinstance(name, str) or not name:
            raise ValueError(f"the names in {argument} must be text, not empty, got {name!r}")
        if not isinstance(part, kinds):
            wanted = " or a ".join(kind.__name__ for kind in kinds)
            raise ValueError(f"{argument}[{name!r}] must be a {wanted}, got {reprlib.repr(part)}")
    return Named(given)


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names in quotes, cut short if there are many."""
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
