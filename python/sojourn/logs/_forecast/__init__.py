"""Models that make up traffic like a log's, and the forecast that replaying it gives."""

from sojourn.logs._forecast._daily import WEEK, Daily, repeats_daily
from sojourn.logs._forecast._regimes import Regimes
from sojourn.logs._forecast._result import LEVELS, Forecast, Future, TypicalWait
from sojourn.logs._forecast._source import Independent, Source, Stretches

__all__ = [
    "LEVELS",
    "WEEK",
    "Daily",
    "Forecast",
    "Future",
    "Independent",
    "Regimes",
    "Source",
    "Stretches",
    "TypicalWait",
    "repeats_daily",
]
