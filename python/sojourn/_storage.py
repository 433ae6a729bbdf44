"""How objects pickle: as a format version, a kind, and a dict of plain values.

A pickle names `restore` and nothing else of this package, so modules, classes and private
attributes are free to change. A kind's name and the keys of its state are not.
"""

import dataclasses
import importlib
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

FORMAT = 1

State: TypeAlias = dict[str, Any]
_Class = TypeVar("_Class", bound=type)

_CLASSES: dict[str, Any] = {}
_KINDS: dict[type, str] = {}


def stored(kind: str) -> Callable[[_Class], _Class]:
    """Make a class pickle as `kind`, which is "package/name"; loading imports that package.

    The state is what `_state()` gives, or else the fields of a dataclass or named tuple. It holds
    numbers, text, arrays, containers and other stored objects. The classmethod `_restored(state)`
    builds the object again, or else the constructor does, from keywords.
    """

    def register(cls: Any) -> Any:
        _CLASSES[kind], _KINDS[cls] = cls, kind
        cls.__reduce__ = reduce
        return cls

    return register


def has_kind(thing: object) -> bool:
    return type(thing) in _KINDS


def _state_of(thing: Any) -> State:
    if hasattr(thing, "_state"):
        return dict(thing._state())
    if isinstance(thing, tuple):
        return dict(thing._asdict())  # type: ignore[attr-defined]
    return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}


def reduce(thing: object) -> tuple[Any, ...]:
    """A `__reduce__`. A user's subclass has no kind, so it is named as pickle names any class."""
    return reduce_as(_KINDS.get(type(thing), type(thing)), _state_of(thing))


def reduce_as(kind: str | type, state: State) -> tuple[Any, ...]:
    return restore, (FORMAT, kind, state)


def restore(version: int, kind: str | type, state: State) -> Any:
    """What every pickle calls."""
    cls: Any = kind
    if isinstance(kind, str) and version <= FORMAT:
        if kind not in _CLASSES and (package := kind.partition("/")[0]).isidentifier():
            importlib.import_module(f"sojourn.{package}")
        cls = _CLASSES.get(kind)
    if cls is None or version > FORMAT:
        raise ValueError(
            f"this pickle holds a {kind!r} of format {version}, which a later Sojourn wrote; "
            "upgrade Sojourn to open it"
        )
    return cls._restored(state) if hasattr(cls, "_restored") else cls(**state)
