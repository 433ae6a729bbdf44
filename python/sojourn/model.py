"""The description of a queue: an immutable value that knows no solver."""

import math
from dataclasses import dataclass

from sojourn import _checks
from sojourn._errors import UnstableQueueError
from sojourn.laws import Law, LawLike, law

__all__ = ["Queue"]


def _law_named(name: str, given: LawLike) -> Law:
    try:
        return law(given)
    except ValueError as error:
        raise type(error)(f"{name}: {error}") from None


@dataclass(frozen=True, init=False)
class Queue:
    """Identical servers that take customers first come, first served.

    Parameters
    ----------
    interarrival, service
        The independent times between arrivals, and of service: anything `law` accepts.
    servers
        How many customers can be served at once.
    capacity
        The most customers present, those in service included. An arrival who finds the
        system full is refused. None is unlimited.
    patience
        How long a customer will wait for service to start before giving up. None is for ever.

    `dataclasses.replace(queue, servers=3)` gives a changed copy.
    """

    interarrival: Law
    service: Law
    servers: int
    capacity: int | None
    patience: Law | None

    def __init__(
        self,
        interarrival: LawLike,
        service: LawLike,
        servers: int = 1,
        capacity: int | None = None,
        patience: LawLike | None = None,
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
            interarrival=_law_named("interarrival", interarrival),
            service=_law_named("service", service),
            servers=servers,
            capacity=capacity,
            patience=None if patience is None else _law_named("patience", patience),
        )
        if not math.isfinite(self.service.mean()):
            raise ValueError(
                f"service has an infinite mean ({self.service!r}); limit it with .capped(limit) "
                "or .truncated(high=...)"
            )
        if not 0 < self.interarrival.mean() < math.inf:
            raise ValueError(
                f"interarrival must have a finite mean above 0, got {self.interarrival.mean()} "
                f"({self.interarrival!r})"
            )

    @property
    def arrival_rate(self) -> float:
        """Arrivals per unit time, those refused included."""
        return 1 / self.interarrival.mean()

    @property
    def load(self) -> float:
        """The work offered to each server per unit time."""
        return self.service.mean() / (self.interarrival.mean() * self.servers)

    def _require_steady_state(self) -> None:
        """Raise UnstableQueueError if the line would grow without bound."""
        if self.capacity is not None or self.patience is not None or self.load < 1:
            return
        if self.load == 1 and self.interarrival.var() == self.service.var() == 0:
            return
        needed = math.floor(self.service.mean() / self.interarrival.mean()) + 1
        raise UnstableQueueError(
            f"the load is {self.load:.6g}, and at 1 or more the line grows without bound; it takes "
            f"at least {needed} servers (servers={self.servers}), or a capacity or patience"
        )
