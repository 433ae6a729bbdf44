"""What a route is, and how one is chosen."""

from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sojourn.model import Feature, Model, features, unsupported
from sojourn.results import Result
from sojourn.solvers._numerical_result import OutOfReachError


@dataclass(frozen=True)
class Need:
    """A further condition on a model, and the words that follow "needs" when it is not met."""

    text: str
    met: Callable[[Any], bool]


@dataclass(frozen=True)
class Route:
    """A way to solve the models that have no feature beyond `supports`, and meet its `needs`.

    `run` takes the model, and `tol` and `rate` as the user gave them. It may raise
    `OutOfReachError`, and the next route is then tried. A route that `warns` of a missed tolerance
    itself, because it can say more, is not checked by `solve`. Where `solve` picks the route
    itself it calls `unnamed`, if there is one, which may answer by a method that does better.
    """

    name: str
    supports: Set[Feature]
    run: Callable[[Any, float | None, float | None], Any]
    needs: tuple[Need, ...] = ()
    by_default: Callable[[Any], bool] = lambda model: True
    takes_rate: bool = False
    warns: bool = False
    unnamed: Callable[[Any, float | None], Result] | None = None

    def unmet(self, model: Model) -> list[str]:
        """What the route needs and the model lacks. `needs` sees only a model that is supported."""
        extra = [feature.needed_without for feature in unsupported(model, self.supports)]
        return extra or [need.text for need in self.needs if not need.met(model)]


def first_answer(routes: Iterable[Route], model: Model, tol: float | None) -> tuple[Route, Any]:
    """The first route that applies and has the model within its limits, and its result."""
    present = features(model)
    for route in routes:
        if (
            present <= route.supports
            and (not route.needs or all(need.met(model) for need in route.needs))
            and route.by_default(model)
        ):
            with suppress(OutOfReachError):
                if route.unnamed:
                    return route, route.unnamed(model, tol)
                return route, route.run(model, tol, None)
    raise OutOfReachError("no route takes this model")


GAPS, SERVICE = Feature.RENEWAL_ARRIVALS, Feature.GENERAL_SERVICE
SERVERS, ROOM, PATIENCE = Feature.SEVERAL_SERVERS, Feature.FINITE_ROOM, Feature.PATIENCE
