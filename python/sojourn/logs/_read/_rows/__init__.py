"""From the rows of a table to a `Log`: which columns mean what, and what each row tells."""

from sojourn.logs._read._rows._assemble import Period, assemble
from sojourn.logs._read._rows._columns import choose_columns
from sojourn.logs._read._rows._filters import conditions
from sojourn.logs._read._rows._measures import Flaw, Measures, row_faults, unreadable

__all__ = [
    "Flaw",
    "Measures",
    "Period",
    "assemble",
    "choose_columns",
    "conditions",
    "row_faults",
    "unreadable",
]
