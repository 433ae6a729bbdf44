"""From a raw log to a capacity decision."""

from sojourn.logs._analysis import Analysis, analyze
from sojourn.logs._log import Log
from sojourn.logs._read import read_log

__all__ = ["Analysis", "Log", "analyze", "read_log"]
