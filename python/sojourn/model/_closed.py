"""A fixed number of users, who think between requests."""

import math
from dataclasses import dataclass
from typing import ClassVar

from sojourn import _checks
from sojourn._storage import stored
from sojourn.laws import Exponential, Law, LawLike, structure
from sojourn.model._base import Feature, Model, features, law_named
from sojourn.model._queue import Queue

MOST_USERS = 10**7


@stored("model/closed-queue")
@dataclass(frozen=True, init=False)
class ClosedQueue(Model):
    """Each of a fixed number of users thinks, queues, is served, and thinks again.

    Parameters
    ----------
    population
        The number of users.
    think
        The time from the end of one of a user's requests to the next. It may be `Deterministic(0)`.
    service, servers, discipline
        As for `Queue`.
    """

    population: int
    think: Law
    service: Law
    servers: int
    discipline: str

    capacity: ClassVar[None] = None
    patience: ClassVar[None] = None

    def __init__(
        self,
        population: int,
        think: LawLike,
        service: LawLike,
        servers: int = 1,
        discipline: str = "fcfs",
    ) -> None:
        population = _checks.whole("population", population)
        if population > MOST_USERS:
            raise ValueError(
                f"population must be at most {MOST_USERS:,}, got {population:,}; so many users "
                "arrive as Poisson arrivals do, so use a Queue"
            )
        think = law_named("think", think)
        station = Queue(Exponential(mean=1), service, servers, discipline=discipline)
        if not 0 < think.mean() + station.service.mean() < math.inf:
            raise ValueError(
                f"think must have a finite mean, above 0 if service takes no time, got {think!r}"
            )
        vars(self).update(
            population=population,
            think=think,
            service=station.service,
            servers=station.servers,
            discipline=discipline,
            _station=station,
        )

    @property
    def arrival_rate(self) -> float:
        """Requests per unit time if nobody had to wait. A result has the true `throughput`."""
        return self.population / (self.think.mean() + self.service.mean())

    @property
    def load(self) -> float:
        """The work offered to each server per unit time if nobody had to wait. It may pass 1."""
        return self.arrival_rate * self.service.mean() / self.servers

    def _features(self) -> set[Feature]:
        own = {Feature.FINITE_POPULATION, *features(vars(self)["_station"])}
        exponential = structure.exponential_rate(self.think) is not None
        return own if exponential else own | {Feature.RENEWAL_ARRIVALS}

    def _require_steady_state(self) -> None:
        """The line never holds more than the population."""
