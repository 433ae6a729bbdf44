"""What every model reports of itself, and the refusals that follow from that."""

from abc import ABC, abstractmethod
from collections.abc import Set
from enum import Enum

from sojourn.laws import Law, LawLike, law


class Feature(Enum):
    """A way in which a model departs from M/M/1, first come, first served.

    Whatever solves, simulates or approximates a model lists the features that it supports, and is
    never given a model with another. So a new feature is refused everywhere until it is listed.

    A value is what a method without the feature needs, and the argument that brings the feature.
    """

    RENEWAL_ARRIVALS = "Poisson arrivals", "interarrival"
    MARKOV_ARRIVALS = "independent interarrival times", "interarrival"
    BATCH_ARRIVALS = "one arrival at a time", "interarrival"
    GENERAL_SERVICE = "exponential service", "service"
    SEVERAL_SERVERS = "one server", "servers"
    FINITE_ROOM = "unlimited room", "capacity"
    PATIENCE = "that nobody gives up", "patience"
    PRIORITY = "service without priorities", "discipline"
    PREEMPTION = "service without interruptions", "discipline"
    SHARING = "servers that are not shared", "discipline"
    CLASSES = "one class of customers", None
    FINITE_POPULATION = "arrivals from outside", None
    NETWORK = "a single station", None
    DAY = "rates and servers that do not change", None

    __hash__ = object.__hash__  # Enum's own is slow enough to show in the smallest solves.

    def __init__(self, needed_without: str, argument: str | None) -> None:
        self.needed_without, self.argument = needed_without, argument


ANY_LAWS = frozenset({Feature.RENEWAL_ARRIVALS, Feature.GENERAL_SERVICE})
"""Independent interarrival and service times of any laws: GI/G/1."""


class Model(ABC):
    """An immutable description of a system. It knows no solver."""

    @abstractmethod
    def _features(self) -> set[Feature]:
        """Every way in which it departs from M/M/1."""

    @abstractmethod
    def _require_steady_state(self) -> None:
        """Raise UnstableQueueError if a line would grow without bound."""


def features(model: Model) -> set[Feature]:
    return model._features()


def require_steady_state(model: Model) -> None:
    model._require_steady_state()


def require_model(given: object, name: str = "queue") -> None:
    if not isinstance(given, Model):
        raise ValueError(
            f"{name} must be a Queue(interarrival, service, ...) or another model, got {given!r}"
        )


def unsupported(model: Model, supported: Set[Feature]) -> list[Feature]:
    """The model's features that are not among those supported, in the order they are declared."""
    extra = model._features() - supported
    return [feature for feature in Feature if feature in extra] if extra else []


def require_supported(
    method: str, model: Model, supported: Set[Feature], way_out: str = "use sojourn.solve"
) -> None:
    """Refuse a model with a feature that `method` does not list, naming the argument."""
    require_model(model)
    if extra := unsupported(model, supported):
        feature = next((each for each in extra if each.argument is None), extra[0])
        got = f"a {type(model).__name__}"
        if feature.argument and hasattr(model, feature.argument):
            got = f"{feature.argument}={getattr(model, feature.argument)!r}"
        raise ValueError(
            f"{method} assumes {feature.needed_without}, and got {got} instead; {way_out}"
        )


def law_named(name: str, given: LawLike) -> Law:
    """`law(given)`, with errors that name the argument."""
    try:
        return law(given)
    except ValueError as error:
        raise type(error)(f"{name}: {error}") from None
