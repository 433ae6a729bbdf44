"""Web servers' access logs, in the common and combined formats."""

import re
from collections.abc import Sequence

import polars as pl

from sojourn.logs._read._remarks import Remarks
from sojourn.logs._read._tables._table import FAULT, FAULTS, LINE, NOT_ACCESS, SAMPLE_ROWS, Table
from sojourn.logs._read._text import Text

_REQUEST = (
    r'^(?:\S+ )*?(?P<host>\S+) \S+ (?P<user>\S+) \[(?P<time>[^\]]+)\] "(?P<method>[^ "]*) ?'
    r'(?P<path>(?:[^ "\\]|\\.)*)(?:[^"\\]|\\.)*" (?P<status>\d{3}) (?P<bytes>\S+)'
    r'(?: "(?P<referer>(?:[^"\\]|\\.)*)" "(?P<agent>(?:[^"\\]|\\.)*)")?(?P<rest>.*)$'
)
_FIELD = r'(?:[^\s"]|"[^"]*")+'


def is_access_log(start: str) -> bool:
    lines = [line[:4000] for line in start.split("\n")[:20] if line.strip()]
    shape = re.compile(r'\S \[\d\d/\w{3}/\d{4}:[^\]]{8,30}\] ".*" \d{3} ')
    return 2 * sum(bool(shape.search(line)) for line in lines) > len(lines)


def _fields(lines: pl.Series) -> pl.DataFrame:
    return lines.str.extract_groups(_REQUEST).struct.unnest()


class AccessLog(Table):
    """Fields after the standard ones are named by their key, as in `rt=0.12`, or by their place."""

    decimal = "."

    def __init__(self, text: Text, remarks: Remarks) -> None:
        self._text = text
        rows = _fields(pl.Series(text.start().split("\n")[:SAMPLE_ROWS])).drop_nulls("time")
        self._columns = {name: pl.col(name) for name in rows.columns if name != "rest"}
        for i, field in enumerate(re.findall(_FIELD, rows["rest"][0] if len(rows) else "")[:50]):
            if keyed := re.match(r"([A-Za-z_]\w*)=", field, re.ASCII):
                name, value = keyed[1], pl.col("rest").str.extract(rf"\s{keyed[0]}({_FIELD})")
            else:
                name = f"field {i + 1}"
                value = pl.col("rest").str.extract_all(_FIELD).list.get(i, null_on_oob=True)
            self._columns.setdefault(name, value.str.strip_chars('"'))
        self.sample = rows.select(**self._columns)
        remarks.cautions.append(
            "the time in an access log is taken as the arrival; nginx writes the time at which "
            "the request ended, which matters if requests are long beside the gaps between them"
        )

    def load(self, names: Sequence[str]) -> pl.DataFrame:
        parts = []
        for first, block in self._text.numbered_blocks():
            lines = pl.Series(block.decode().split("\n"))
            rows = _fields(lines).select(
                *(self._columns[name].alias(name) for name in names),
                (pl.int_range(pl.len(), dtype=pl.Int32) + first).alias(LINE),
                pl.when(pl.col("time").is_null()).then(pl.lit(NOT_ACCESS, FAULTS)).alias(FAULT),
            )
            parts.append(rows.filter(lines.str.strip_chars() != ""))
        return pl.concat(parts, rechunk=False)
