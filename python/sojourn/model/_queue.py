"""One line of customers before identical servers."""

import math
from dataclasses import dataclass
from typing import Any

from sojourn import _checks
from sojourn._numerics import overloaded
from sojourn._storage import stored
from sojourn.laws import Law, LawLike, structure
from sojourn.model._arrivals import ArrivalsLike, arrival_features, as_arrivals, mean_gap
from sojourn.model._base import Feature, Model, law_named

_DISCIPLINES = ("fcfs", "sharing")


@stored("model/queue")
@dataclass(frozen=True, init=False)
class Queue(Model):
    """Identical servers, and one line of customers.

    `dataclasses.replace(queue, servers=3)` gives a changed copy.

    Parameters
    ----------
    interarrival, service
        The independent times between arrivals, and of service: anything `law` accepts.
        The arrivals may also be `MarkovArrivals` or `Batches`.
    servers
        How many customers can be served at once.
    capacity
        The most customers present, those in service included. An arrival who finds the
        system full is refused. None is unlimited.
    patience
        How long a customer will wait for service to start before giving up. None is for ever.
    discipline
        "fcfs" is first come, first served. With "sharing" everyone present is served at once, each
        at a speed of servers / number present, and never above 1.
    """

    interarrival: Law | Any  # Or `Arrivals`, which only code that lists their features meets.
    service: Law
    servers: int
    capacity: int | None
    patience: Law | None
    discipline: str = "fcfs"

    def __init__(
        self,
        interarrival: ArrivalsLike,
        service: LawLike,
        servers: int = 1,
        capacity: int | None = None,
        patience: LawLike | None = None,
        *,
        discipline: str = "fcfs",
    ) -> None:
        servers = _checks.whole("servers", servers)
        if capacity is not None:
            capacity = _checks.whole("capacity", capacity)
            if capacity < servers:
                raise ValueError(
                    f"capacity counts those in service, so it must be at least servers={servers}, "
                    f"got {capacity}"
                )
        vars(self).update(
            interarrival=as_arrivals(interarrival),
            service=law_named("service", service),
            servers=servers,
            capacity=capacity,
            patience=None if patience is None else law_named("patience", patience),
            discipline=_checks.one_of("discipline", discipline, _DISCIPLINES),
        )
        if self.discipline == "sharing" and self.patience is not None:
            raise ValueError(
                "with discipline='sharing' service starts at once, so nobody can give up; leave "
                f"out patience={self.patience!r}"
            )
        if not math.isfinite(self.service.mean()):
            raise ValueError(
                f"service has an infinite mean ({self.service!r}); limit it with .capped(limit) "
                "or .truncated(high=...)"
            )

    @property
    def arrival_rate(self) -> float:
        """Arrivals per unit time, those refused included."""
        return 1 / mean_gap(self.interarrival)

    @property
    def load(self) -> float:
        """The work offered to each server per unit time."""
        return self.service.mean() / (mean_gap(self.interarrival) * self.servers)

    def _features(self) -> set[Feature]:
        present = arrival_features(self.interarrival)
        if structure.exponential_rate(self.service) is None:
            present.add(Feature.GENERAL_SERVICE)
        if self.servers > 1:
            present.add(Feature.SEVERAL_SERVERS)
        if self.capacity is not None:
            present.add(Feature.FINITE_ROOM)
        # Where there is no room to wait, nobody can give up.
        if self.patience is not None and self.capacity != self.servers:
            present.add(Feature.PATIENCE)
        if self.discipline == "sharing":
            present.add(Feature.SHARING)
        return present

    def _require_steady_state(self) -> None:
        if self.capacity is not None or self.patience is not None or self.load < 1:
            return
        gaps = self.interarrival
        if self.load == 1 and isinstance(gaps, Law) and gaps.var() == self.service.var() == 0:
            return
        erlangs = self.service.mean() / mean_gap(self.interarrival)
        raise overloaded(erlangs, self.servers, or_else=", or a capacity or patience")
