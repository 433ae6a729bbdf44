"""Model files: any model as TOML, whose keys are the names of its arguments."""

import codecs
import difflib
import inspect
import os
import reprlib
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sojourn._files import PathLike
from sojourn._times import Times, names_a_file
from sojourn.laws import Empirical
from sojourn.model import (
    ClosedQueue,
    CustomerClass,
    Day,
    Fork,
    Model,
    MultiClassQueue,
    Network,
    Queue,
    Station,
)
from sojourn.sizing import Target

VERSION = 1
MOST_BYTES = 4 * 2**20

_ABOUT_THE_FILE = ("version", "unit", "target")
_LAWS = ("interarrival", "service", "patience", "think")
_TIMES = ("interval", "wait", "sojourn", "mean_wait")
# The keys that tell each kind of model. A file with none of them holds a Queue.
_KINDS: dict[str, type] = {
    "stations": Network,
    "classes": MultiClassQueue,
    "population": ClosedQueue,
    "think": ClosedQueue,
    "arrivals": Day,
    "interval": Day,
}

_Table = dict[str, Any]
_Builder = Callable[[Mapping[str, Any]], Any]
"""Gives a value once the laws are read. They are read together, since they share one unit."""


def read_model(path: PathLike) -> Any:
    """The model in a TOML file: a `Queue`, `MultiClassQueue`, `ClosedQueue`, `Network` or `Day`.

    The keys are the names of that model's arguments. A law is text, a list of observations, or the
    name of a file of them beside the model. If the times have units, the model is in seconds.

    Raises
    ------
    ValueError
        If the file is not such a model. The message names the line or the key.
    """
    return ModelFile(path).model()


class ModelFile:
    """A file's model and target. Read any other time through `times` before the model."""

    def __init__(self, path: PathLike, **changes: Any) -> None:
        """`changes` take the place of keys at the top of the file."""
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"path must name a model file, got {reprlib.repr(path)}")
        self._name = os.fspath(path)
        self._folder = os.path.dirname(os.path.expanduser(path)) or os.curdir
        self._law_texts: dict[str, str] = {}
        with _within(self._name):
            self._table = _parsed(path) | changes
            _require_known_version(self._table.get("version", 1))
            self.times = Times(self._table.get("unit"), unit_option="unit")

    def model(self) -> Model:
        table = {key: value for key, value in self._table.items() if key not in _ABOUT_THE_FILE}
        kind = next((kind for key, kind in _KINDS.items() if key in table), Queue)
        with _within(self._name):
            if kind is Queue:  # Perhaps the misspelt key is the one that tells the kind.
                _require_known_keys(table, [*_arguments(kind), *_KINDS, *_ABOUT_THE_FILE], "")
            build = self._call(kind, table, "")
            model: Model = build(self.times.laws(self._law_texts))
        return model

    def target(self) -> Target | dict[str, Target] | None:
        """The table `target`, or a table in it for each class."""
        if (given := self._table.get("target")) is None:
            return None
        with _within(self._name):
            given = _table(given, "target")
            if given and all(isinstance(each, dict) for each in given.values()):
                return {n: self._call(Target, t, f"target.{n}")({}) for n, t in given.items()}
            target: Target = self._call(Target, given, "target")({})
        return target

    def _call(self, kind: type, table: _Table, where: str) -> _Builder:
        arguments = _arguments(kind)
        _require_known_keys(table, [*arguments, *(() if where else _ABOUT_THE_FILE)], where)
        for name, parameter in arguments.items():
            if parameter.default is parameter.empty and name not in table:
                raise ValueError(f"{where or 'the file'} is a {kind.__name__}, which needs {name}")
        values = {
            key: self._value(key, value, f"{where}.{key}".lstrip("."))
            for key, value in table.items()
        }

        def build(laws: Mapping[str, Any]) -> Any:
            given = {key: value(laws) for key, value in values.items()}
            with _within(where):
                return kind(**given)

        return build

    def _value(self, key: str, value: Any, where: str) -> _Builder:
        if key in _LAWS:
            return self._law(value, where)
        if key in ("classes", "stations"):
            parts = {}
            for name, part in _table(value, where).items():
                table = _table(part, f"{where}.{name}")
                kind = CustomerClass if key == "classes" else _station_or_fork(table)
                parts[name] = self._call(kind, table, f"{where}.{name}")
            return lambda laws: {name: part(laws) for name, part in parts.items()}
        if key in _TIMES:
            value = self.times.time(where, str(value))
        return lambda laws: value

    def _law(self, value: Any, where: str) -> _Builder:
        if isinstance(value, list) and any(self._is_law(each) for each in value):
            each = [self._law(law, f"{where}[{k}]") for k, law in enumerate(value)]
            return lambda laws: [law(laws) for law in each]
        if isinstance(value, list):
            times = [self.times.time(where, str(each)) for each in value]
            with _within(where):
                observed = Empirical(times)
            return lambda laws: observed
        beside = os.path.join(self._folder, os.path.expanduser(text := str(value)))
        self._law_texts[where] = beside if os.path.isfile(beside) or names_a_file(text) else text
        return lambda laws: laws[where]

    @staticmethod
    def _is_law(value: object) -> bool:
        return isinstance(value, str) and ("(" in value or not value[:1].isdigit())


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise type(error)(f"{where}: {error}" if where else str(error)) from None


def _parsed(path: PathLike) -> _Table:
    with open(os.path.expanduser(path), "rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ValueError(
            f"a model file may hold at most {MOST_BYTES // 2**20} MiB; keep observations in files "
            "of their own, and name those"
        )
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        last = f"at line {len(content.splitlines())}, the last"
        problem = str(error).replace("at end of document", last)
        hint = (
            '; text goes in straight quotes, as in wait = "20s"'
            if "Invalid value" in problem or "Expected newline" in problem
            else ""
        )
        raise ValueError(f"this is not valid TOML: {problem}{hint}") from None
    except RecursionError:
        raise ValueError("its lists or tables are nested too deeply") from None


def _require_known_version(version: object) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"version must be {VERSION}, got {version!r}")
    if version > VERSION:
        raise ValueError(
            f"it is of version {version}, and this Sojourn reads up to {VERSION}; upgrade Sojourn"
        )


def _arguments(kind: type) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def _station_or_fork(table: _Table) -> type:
    keys = [*_arguments(Station), *_arguments(Fork)]
    meant = {near for key in table for near in difflib.get_close_matches(key, keys, n=1)}
    return Fork if "branches" in meant or "fork" in table else Station


def _table(value: object, where: str) -> _Table:
    if not isinstance(value, dict):
        raise ValueError(f"{where} must be a table, begun by [{where}], got {reprlib.repr(value)}")
    return value


def _require_known_keys(table: _Table, known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            advice = f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}"
            if where and key in (*_ABOUT_THE_FILE, *_LAWS):
                advice += "; a key of the whole model goes above the first [table]"
            raise ValueError(f"{where or 'this model'} has no key {reprlib.repr(key)}; {advice}")
