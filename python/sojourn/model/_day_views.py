"""What the solvers, the planner and the pictures ask of a day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn._typing import Floats
from sojourn.laws import Law, structure
from sojourn.model._day import Day, mean_services, spans


def interval_labels(day: Day) -> Sequence[str]:
    """The day's own labels, or else the time at which each interval starts."""
    return day.labels or [f"{k * day.interval:g}" for k in range(len(day.arrivals))]


def service_laws(day: Day) -> tuple[Law, ...]:
    """The service law of each interval."""
    return day.service if isinstance(day.service, tuple) else (day.service,) * len(day.arrivals)


def offered_load(day: Day) -> Floats:
    """The work that arrives in each interval, in erlangs."""
    return np.asarray(mean_services(day) * day.arrivals / day.interval)


def is_exponential(day: Day) -> bool:
    """Whether service and patience are, so that the day can be solved exactly."""
    patience = () if day.patience is None else (day.patience,)
    return all(structure.exponential_rate(law) for law in (*service_laws(day), *patience))


def separate_days(day: Day) -> list[Day]:
    """A `Day` for each opening. Each begins as `start` says."""
    if not day.openings:
        return [day]
    return [
        replace(
            day,
            arrivals=day.arrivals[span],
            service=service_laws(day)[span],
            servers=day.servers and day.servers[span],
            labels=day.labels and day.labels[span],
            openings=(),
        )
        for span in spans(day)
    ]
