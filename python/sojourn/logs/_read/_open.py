"""Opening any source as a table. The format is told by content, never by the file's name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from sojourn._errors import LogError
from sojourn.logs._log import printable
from sojourn.logs._read._remarks import Remarks
from sojourn.logs._read._source import is_frame, opened, peek, source_name
from sojourn.logs._read._tables import (
    AccessLog,
    Delimited,
    Json,
    Table,
    frame_table,
    is_access_log,
    is_json,
    parquet_table,
    sheet_as_csv,
)
from sojourn.logs._read._text import Text


@contextmanager
def open_table(
    source: object,
    remarks: Remarks,
    *,
    expected: Sequence[str] = (),
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Iterator[Table]:
    """The table in a source. Errors raised while it is open gain the source's name.

    `expected` is text the user has typed, which helps to find the header and the code page.
    """
    name = source_name(source)
    try:
        if is_frame(source):
            yield frame_table(source)
            return
        with opened(source) as file:
            magic = peek(file, 4)
            if magic == b"PAR1":
                try:
                    yield parquet_table(file)
                except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                    reason = str(error).partition("\n")[0]
                    raise LogError(f"the Parquet file cannot be read ({reason})") from None
            elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                text = Text(sheet_as_csv(file, sheet, remarks), None, expected, remarks)
                yield Delimited(text, ",", expected, remarks)
            else:
                text = Text(file, encoding, expected, remarks)
                if delimiter is None and is_json(text.start()):
                    yield Json(text)
                elif delimiter is None and is_access_log(text.start()):
                    yield AccessLog(text, remarks)
                else:
                    yield Delimited(text, delimiter, expected, remarks)
    except LogError as error:
        raise LogError(printable(f"{name}: {error}")) from None
