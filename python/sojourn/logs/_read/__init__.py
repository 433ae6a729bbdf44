"""One reader for logs and for files of numbers. Polars is imported on first use.

`_formats` opens any source as a `Table` of named columns, `_columns` says which mean what,
`_measures` turns them into times, and `_assemble` filters and sorts those into a `Log`.
"""

from sojourn.logs._read._numbers import numbers_and_unit, read_numbers
from sojourn.logs._read._read_log import read_log

__all__ = ["numbers_and_unit", "read_log", "read_numbers"]
