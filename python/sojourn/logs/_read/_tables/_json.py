"""JSON Lines, and a JSON array of objects or numbers."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from sojourn._errors import LogError
from sojourn.logs._read._tables._layout import is_remark
from sojourn.logs._read._tables._table import (
    FAULT,
    FAULTS,
    LINE,
    NOT_JSON,
    SAMPLE_ROWS,
    Table,
    literal,
)
from sojourn.logs._read._text import MAX_DOCUMENT_BYTES, Text, count_lines

# Numbers stay text, so that a time since 1970 keeps all its digits.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_Record = tuple[int, dict[str, str | None] | None]


def _content(start: str) -> str:
    lines = (line for line in start.split("\n")[:SAMPLE_ROWS] if not is_remark(line.strip()))
    return "\n".join(lines).lstrip()


def is_json(start: str) -> bool:
    return bool(re.match(r'\{\s*["}]|\[\s*(?:[{\]]|[-+.\deE]+\s*[,\]])', _content(start)))


def _clean(text: str) -> str:
    return text if text.isascii() else text.encode(errors="replace").decode()


def _flat(value: Any, prefix: str = "") -> dict[str, str | None]:
    """The fields of an object, with those of nested objects under dotted names."""
    fields: dict[str, str | None] = {}
    for name, item in value.items():
        if isinstance(item, dict):
            fields |= _flat(item, f"{prefix}{name}.")
        else:
            text = "[...]" if isinstance(item, list) else _clean(str(item))
            label = literal(_clean(prefix + name).replace("\0", "")) or "value"
            fields[label] = None if item is None else text
    return fields


def _records(lines: Iterable[str]) -> Iterable[_Record]:
    for i, line in enumerate(lines):
        line = line.strip().removesuffix(",")
        if line and not is_remark(line):
            try:
                value = _DECODER.decode(re.sub(r",\s*}$", "}", line))
                yield i, _flat(value) if isinstance(value, dict) else None
            except (ValueError, RecursionError):
                yield i, None


def _frame(records: Sequence[_Record], names: Sequence[str]) -> pl.DataFrame:
    columns = [
        pl.Series(name, [fields.get(name) if fields else None for _, fields in records], pl.String)
        for name in names
    ]
    lines = pl.Series(LINE, [i for i, _ in records], pl.Int32)
    faults = pl.Series(FAULT, [NOT_JSON if f is None else None for _, f in records], FAULTS)
    return pl.DataFrame({column.name: column for column in (*columns, lines, faults)})


def _document(text: Text) -> list[_Record]:
    """The items of one array, which may be the only array in an object."""
    data = bytearray()
    for block in text.blocks(longest_line=MAX_DOCUMENT_BYTES):
        data += block
        if len(data) > MAX_DOCUMENT_BYTES:
            raise LogError("one JSON document is limited to 256 MiB; write one object a line")
    try:
        value = _DECODER.decode(re.sub(r"(?m)^\s?(?:```|// ).*", "", data.decode()))
        if isinstance(value, dict):
            arrays = [item for item in value.values() if isinstance(item, list)]
            if len(arrays) != 1:
                raise LogError("the JSON must be one array of rows, or have one object a line")
            value = arrays[0]
        items = (item if isinstance(item, dict) else {"value": item} for item in value)
        return list(enumerate(map(_flat, items), 1))
    except (json.JSONDecodeError, RecursionError) as error:
        raise LogError(f"not valid JSON ({error})") from None


class Json(Table):
    decimal = "."

    def __init__(self, text: Text) -> None:
        self._text = text
        start = _content(text.start())
        first = [] if start[0] == "[" else list(_records(start.split("\n")))
        objects = sum(fields is not None for _, fields in first)
        is_lines = 2 * objects >= len(first) > 1 and start.split("\n")[0].strip() != "{"
        self._items = None if is_lines else _document(text)
        sample = first if self._items is None else self._items[:SAMPLE_ROWS]
        names = list(dict.fromkeys(name for _, fields in sample for name in fields or ()))
        if not names:
            raise LogError("the JSON holds no rows")
        self.sample = _frame(sample, names).drop(LINE, FAULT)

    def _rows(self, block: bytes, names: Sequence[str]) -> pl.DataFrame:
        if all(re.fullmatch(r"[\w @-]+", name) for name in names):
            try:
                rows = pl.read_ndjson(block, schema=dict.fromkeys(names, pl.String))
            except pl.exceptions.PolarsError:
                pass
            else:
                if rows.height == count_lines(block):
                    lines = pl.int_range(pl.len(), dtype=pl.Int32).alias(LINE)
                    return rows.with_columns(lines, pl.lit(None, FAULTS).alias(FAULT))
        return _frame(list(_records(block.decode().split("\n"))), names)

    def load(self, names: Sequence[str]) -> pl.DataFrame:
        if self._items is not None:
            return _frame(self._items, names)
        parts = [
            self._rows(block, names).with_columns(pl.col(LINE) + first)
            for first, block in self._text.numbered_blocks()
        ]
        return pl.concat(parts, rechunk=False)
