"""The models: immutable values that know no solver."""

from sojourn.model._arrivals import (
    Batches,
    MarkovArrivals,
    dispersion as dispersion,
    parse_arrivals as parse_arrivals,
    phases_of as phases_of,
)
from sojourn.model._base import (
    ANY_LAWS as ANY_LAWS,
    Feature as Feature,
    Model as Model,
    features as features,
    law_named as law_named,
    require_model as require_model,
    require_steady_state as require_steady_state,
    require_supported as require_supported,
    unsupported as unsupported,
)
from sojourn.model._classes import CustomerClass, MultiClassQueue
from sojourn.model._closed import MOST_USERS as MOST_USERS, ClosedQueue
from sojourn.model._day import (
    Day,
    DaySource as DaySource,
    closings as closings,
    interval_name as interval_name,
    mean_services as mean_services,
    spans as spans,
)
from sojourn.model._day_views import (
    interval_labels as interval_labels,
    is_exponential as is_exponential,
    offered_load as offered_load,
    separate_days as separate_days,
    service_laws as service_laws,
)
from sojourn.model._network import Fork, Network, Station, leaving as leaving, onward as onward
from sojourn.model._parts import Line as Line, Part as Part, listed as listed
from sojourn.model._queue import Queue

__all__ = [
    "Batches",
    "ClosedQueue",
    "CustomerClass",
    "Day",
    "Fork",
    "MarkovArrivals",
    "MultiClassQueue",
    "Network",
    "Queue",
    "Station",
]
