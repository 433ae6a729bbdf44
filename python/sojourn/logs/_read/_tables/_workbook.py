"""A sheet of a workbook as CSV, so that its titles, units and totals are found the same way."""

import io
from typing import IO

import polars as pl

from sojourn._errors import LogError
from sojourn.logs._read._remarks import Remarks, listed, option, quoted
from sojourn.logs._read._tables._table import folded


def _cells(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """One column as text, with every digit of its numbers, and its times as `h:mm:ss`."""
    cell, number = pl.col("text"), pl.col("number")
    # A time without a date comes as a moment counted from the last day of 1899.
    day = cell.str.head(10).str.to_date("%Y-%m-%d", strict=False) - pl.date(1899, 12, 31)
    hours = day.dt.total_hours() + cell.str.slice(11, 2).cast(pl.Int64, strict=False)
    value = (
        pl.when(cell.str.contains(r"^(1899-12-31|1900-0[12]-\d\d) \d\d:"))
        .then(hours.cast(pl.String) + cell.str.slice(13))
        .when(cell.str.contains(r"^-?(0|\d+\.\d{6,})$") & (number != 0))
        .then(number.cast(pl.String))
        .otherwise(cell.str.replace_all(r"[\r\n]+", " "))
    )
    column = pl.DataFrame({"text": text, "number": numbers}).select(value).to_series()
    dates = column.filter(column.str.contains(r"^\d{4}-\d\d-\d\d "))
    if len(dates) and dates.str.ends_with(" 00:00:00").all():
        column = column.str.strip_suffix(" 00:00:00")
    return column.alias(text.name)


def sheet_as_csv(file: IO[bytes], sheet: str | int | None, remarks: Remarks) -> IO[bytes]:
    try:
        import fastexcel
    except ImportError:
        raise LogError("reading a workbook needs: pip install 'sojourn[excel]'") from None
    file.seek(0)
    try:
        book = fastexcel.read_excel(file.read())
        names = book.sheet_names
        wanted = [n for n in names if sheet is None or folded(n) == folded(str(sheet))]
        wanted = wanted or [n for i, n in enumerate(names, 1) if str(i) == str(sheet)]
        if not wanted:
            raise LogError(f"{option('sheet')} must be one of {listed(names)}, got {sheet!r}")
        loaded = [book.load_sheet(n, header_row=None, skip_rows=0, dtypes="string") for n in wanted]
        chosen = max(loaded, key=lambda each: each.height * each.width)
        if not chosen.height:
            raise LogError(f"the sheet {quoted(chosen.name)} is empty")
        text = chosen.to_polars()
        numbers = book.load_sheet(chosen.name, header_row=None, skip_rows=0, dtypes="float")
        columns = list(map(_cells, text.get_columns(), numbers.to_polars().get_columns()))
    except fastexcel.FastExcelError as error:
        raise LogError(f"the workbook cannot be read ({str(error).splitlines()[0]})") from None
    if others := [each.name for each in loaded if each.height and each is not chosen]:
        remarks.cautions.append(
            f"read the largest sheet, {quoted(chosen.name)}, and not {listed(others)}; "
            f"{option('sheet')} picks another"
        )
    return io.BytesIO(pl.DataFrame(columns).write_csv(include_header=False).encode())
