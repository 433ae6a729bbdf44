"""The process, as an immutable value with its exact moments."""

import math
from dataclasses import dataclass
from functools import cached_property

from sojourn._errors import UnstableQueueError
from sojourn._storage import stored
from sojourn.laws import Law, LawLike
from sojourn.model import law_named
from sojourn.renewal._exact import Cycle, Race


@stored("renewal/process")
@dataclass(frozen=True, init=False)
class Process:
    """A walk on 0, 1, 2, ... that two clocks move, both drawn afresh at every step.

    At 0 it waits for `up` and rises. Elsewhere it waits for the earlier clock, and rises if that
    is `up` or if they tie. A cycle runs from one visit to 0 to the next.

    Parameters
    ----------
    up, down
        Anything `law` accepts, with a finite mean.

    Raises
    ------
    UnstableQueueError
        Unless `up` wins less than half of the races.
    """

    up: Law
    down: Law

    def __init__(self, up: LawLike, down: LawLike) -> None:
        for name, given in (("up", up), ("down", down)):
            law = vars(self)[name] = law_named(name, given)
            if math.isinf(law.mean()):
                raise ValueError(f"{name} must have a finite mean, got {law!r}")
        if math.isinf(self.mean_count):
            raise UnstableQueueError(
                f"up={self.up!r} wins a share {self.p_up:.6g} of the races, and from 1/2 on cycles "
                "have no finite mean and may never end; lengthen up or shorten down"
            )

    @cached_property
    def _race(self) -> Race:
        return Race(self.up, self.down)

    @cached_property
    def _cycle(self) -> Cycle:
        return self._race.cycle()

    @property
    def p_up(self) -> float:
        """The chance that a step from above 0 rises."""
        return self._cycle.p_up

    @property
    def mean_length(self) -> float:
        """The mean duration of a cycle."""
        return float(self._cycle.means[0])

    @property
    def mean_count(self) -> float:
        """The mean number of down steps in a cycle."""
        return float(self._cycle.means[1])

    @property
    def var_length(self) -> float:
        """The variance of the duration of a cycle."""
        return float(self._cycle.variances[0])

    @property
    def var_count(self) -> float:
        """The variance of the number of down steps in a cycle."""
        return float(self._cycle.variances[1])
