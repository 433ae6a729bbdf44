"""From text, workbooks and frames to a `Table` of named columns, whatever they mean."""

from sojourn.logs._read._tables._access import AccessLog, is_access_log
from sojourn.logs._read._tables._delimited import Delimited
from sojourn.logs._read._tables._frames import frame_table, parquet_table
from sojourn.logs._read._tables._json import Json, is_json
from sojourn.logs._read._tables._layout import MISSING
from sojourn.logs._read._tables._table import FAULT, LINE, TOTALS, Table, folded
from sojourn.logs._read._tables._workbook import sheet_as_csv

__all__ = [
    "FAULT",
    "LINE",
    "MISSING",
    "TOTALS",
    "AccessLog",
    "Delimited",
    "Json",
    "Table",
    "folded",
    "frame_table",
    "is_access_log",
    "is_json",
    "parquet_table",
    "sheet_as_csv",
]
