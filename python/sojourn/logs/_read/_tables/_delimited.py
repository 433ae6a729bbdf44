"""CSV and its relatives. Polars splits each block; the csv module takes any that is untidy."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from sojourn._errors import LogError
from sojourn.logs._read._remarks import Remarks
from sojourn.logs._read._source import check_rows
from sojourn.logs._read._tables._layout import SPACES, find_layout, is_remark, records
from sojourn.logs._read._tables._table import FAULT, FAULTS, LINE, RAGGED, TOTALS, Table
from sojourn.logs._read._text import Text, count_lines

_LONGEST_FIELD = 2**18
_SUMMARY = re.compile(
    r"(?i)\W*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|average|mean|"
    r"\u5408\u8ba1|\u5408\u8a08)\W*"
)


def _frame(rows: Sequence[list[str]], columns: dict[str, int]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            name: [(cells[i] or None) if i < len(cells) else None for cells in rows]
            for name, i in columns.items()
        },
        schema=dict.fromkeys(columns, pl.String),
    )


class Delimited(Table):
    def __init__(
        self, text: Text, delimiter: str | None, expected: Sequence[str], remarks: Remarks
    ) -> None:
        self._text = text
        self._layout = layout = find_layout(text.start(), delimiter, expected, remarks)
        self.delimiter = layout.delimiter
        self.sample = _frame(layout.sample, {name: i for i, name in enumerate(layout.names)})

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        """Blocks of the rows below the header, each with the number of its first line."""
        line, held = 1, b""
        for block in self._text.blocks():
            if (skip := self._layout.first_line - line) > 0:
                *skipped, block = block.split(b"\n", skip)
                line += len(skipped)
            block, held = held + block, b""
            if b'"' in block and block.count(b'"') % 2:  # It may end inside a quoted field.
                cut = len(block)
                while cut and len(block) - cut < _LONGEST_FIELD and not held:
                    end, cut = cut, block.rfind(b"\n", 0, cut - 1) + 1
                    if block.count(b'"', cut, end) % 2:
                        block, held = block[:cut], block[cut:]
            if block:
                yield line, block
                line += count_lines(block)
                check_rows(line - self._layout.first_line)
        if held:
            yield line, held

    def _quickly(self, block: bytes, columns: dict[str, int]) -> pl.DataFrame | None:
        """The block's rows, if polars finds one on each line."""
        delimiter = self._layout.delimiter
        if delimiter == SPACES and (b"  " in block or b"\n " in block or block[:1] == b" "):
            return None
        if b'"' in block and f'{delimiter} "'.encode() in block:
            return None
        width = len(self.names)
        header = delimiter.join(f"c{i}" for i in range(width + 2)).encode() + b"\n"
        try:
            rows = pl.read_csv(
                header + block,
                separator=delimiter,
                columns=sorted({*columns.values(), width, width + 1}),
                infer_schema=False,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            return None
        if rows.height != count_lines(block):
            return None
        # The usual path runs no query: on one block, planning it would cost more than the work.
        faults = pl.Series([None], dtype=FAULTS).new_from_index(0, rows.height)
        beyond = [rows[f"c{i}"] for i in (width, width + 1)]
        if any(column.null_count() < rows.height for column in beyond):
            filled = pl.any_horizontal(column.str.strip_chars() != "" for column in beyond)
            faults = rows.select(pl.when(filled).then(pl.lit(RAGGED, FAULTS))).to_series()
        cells = {name: rows[f"c{i}"] for name, i in columns.items()}
        lines = pl.Series(np.arange(rows.height, dtype=np.int32))
        return pl.DataFrame({**cells, LINE: lines, FAULT: faults})

    def _slowly(self, block: bytes, columns: dict[str, int]) -> pl.DataFrame:
        lines = block.decode().split("\n")[:-1]
        found = list(records(["" if is_remark(x) else x for x in lines], self._layout.delimiter))
        width = len(self.names)
        faults = [RAGGED if "".join(cells[width:]).strip() else None for _, cells in found]
        return _frame([cells for _, cells in found], columns).with_columns(
            pl.Series(LINE, [i for i, _ in found], pl.Int32), pl.Series(FAULT, faults, FAULTS)
        )

    def _rows(self, block: bytes, columns: dict[str, int]) -> pl.DataFrame:
        has_remarks = any(
            mark[:1] in block and (block.startswith(mark) or b"\n" + mark in block)
            for mark in (b"#", b"```", b"// ")
        )
        rows = None if has_remarks else self._quickly(block, columns)
        if rows is None:
            rows = self._slowly(block, columns)
        unfilled = rows.to_series() < "!"  # A quick test that spares most rows.
        if not (unfilled.has_nulls() or unfilled.any()):
            return rows
        empty = pl.all_horizontal(pl.col(list(columns)).str.strip_chars().fill_null("") == "")
        if suspects := rows.filter(unfilled.fill_null(True)).filter(empty)[LINE].to_list():
            # A row that is empty only in these columns is unusable; a blank one is no row at all.
            lines, filler = block.split(b"\n"), f' \t"{self._layout.delimiter}'
            texts = ((i, lines[i].decode()) for i in suspects)
            blank = [i for i, x in texts if not x.strip().strip(filler) or is_remark(x)]
            rows = rows.filter(~pl.col(LINE).is_in(blank))
        return rows

    def _totals(self, first: int, block: bytes) -> list[int]:
        """The lines among a block's last that are labelled as totals."""
        block = block.rstrip(b'\n\t ,;"')
        tail, last = block.rsplit(b"\n", 6)[-6:], first + count_lines(block)
        return [
            last - back
            for back, line in enumerate(reversed(tail))
            for _, cells in records([line.decode()], self._layout.delimiter)
            if _SUMMARY.fullmatch(next((cell for cell in cells if cell.strip()), ""))
        ]

    def load(self, names: Sequence[str]) -> pl.DataFrame:
        columns = {f"f{i}": self.names.index(name) for i, name in enumerate(names)}
        parts, first, block = [], 0, b""
        for first, block in self._blocks():
            part = self._rows(block, columns)
            parts.append(part.replace_column(part.get_column_index(LINE), part[LINE] + first))
        if not sum(map(len, parts)):
            raise LogError("there are no rows")
        rows = pl.concat(parts, rechunk=False)
        totals = self._totals(first, block)
        first_column = self.sample.to_series().head(max(self.sample.height - 6, 0)).drop_nulls()
        if totals and not any(_SUMMARY.fullmatch(cell) for cell in first_column):
            fault = pl.when(pl.col(LINE).is_in(totals)).then(pl.lit(TOTALS, FAULTS))
            rows = rows.with_columns(fault.otherwise(pl.col(FAULT)).alias(FAULT))
        return pl.DataFrame(
            [rows[field].alias(name) for field, name in zip(columns, names, strict=True)]
        ).with_columns(rows[LINE], rows[FAULT])
