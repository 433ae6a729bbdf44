"""Other numbers of servers: the waits with each, and the fewest that meet a target."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sojourn._errors import hold_accuracy_warnings
from sojourn.logs._analysis import _models
from sojourn.logs._analysis._traffic import Run, Traffic
from sojourn.logs._analysis._words import length, round_time
from sojourn.model import Queue
from sojourn.sizing import Condition, Target, check, conditions, percent, size

_POINTS = 7


class Option(NamedTuple):
    """The replay with one number of servers."""

    servers: int
    load: float
    mean_wait: float
    p99_wait: float
    p_wait: float
    meets_target: bool


@dataclass(frozen=True)
class Needs:
    """The fewest servers that meet the targets, by each method that has an answer."""

    targets: tuple[Target, ...]
    given: bool
    servers: dict[str, int | None]
    notes: tuple[str, ...]

    @property
    def goal(self) -> str:
        return " and ".join(map(_in_words, conditions(self.targets)))

    def basis(self, trust: str) -> str:
        """The method whose answer goes with the figure to trust."""
        return "model" if trust == "model" and self.servers["model"] else "replay"

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.servers,
            "targets": [target.to_dict() for target in self.targets],
            "target_given": self.given,
            "notes": list(self.notes),
        }


def _in_words(goal: Condition) -> str:
    if goal.time is not None:
        within = f"within {length(goal.time)}" if goal.time else "at once"
        return f"{percent(goal.goal, 6)} {'start' if goal.name == 'wait' else 'finish'} {within}"
    return f"mean wait at most {length(goal.goal)}" if goal.name == "mean_wait" else str(goal)


def _example_target(mean_service: float) -> Target:
    """Something to size against when the user has named nothing."""
    return Target(wait=round_time(mean_service / 2), probability=0.95)


def find_needs(
    traffic: Traffic, erlangs: float, queue: Queue, erlang_queue: Queue, given: tuple[Target, ...]
) -> Needs:
    """With no target given, only the replay is sized, and for an example."""
    targets = given or (_example_target(queue.service.mean()),)
    goals = conditions(targets)
    replayed = traffic.servers_needed(goals, erlangs)
    servers = {"replay": replayed, "model": None, "erlang_c": None}
    notes: list[str] = []
    if given:
        with hold_accuracy_warnings():
            servers["model"], notes = _models.servers_needed(queue, goals, replayed)
            with suppress(ValueError):  # Erlang C loses nobody, and has service times of its own
                one = targets[0] if len(targets) == 1 else targets
                servers["erlang_c"] = int(size(erlang_queue, one).value)
    return Needs(targets, bool(given), servers, tuple(notes))


def _counts(servers: int, needed: int | None, erlangs: float, most: int | None) -> list[int]:
    """Numbers of servers worth a look: from barely enough to ample, with those in question."""
    least = math.floor(erlangs) + 1
    centre = needed or max(least, servers)
    reach = max(2, round(0.4 * (centre - least)), round(0.5 * math.sqrt(centre)))
    spread = np.linspace(max(least, centre - 2 * reach), centre + reach, _POINTS).round()
    counts = {servers, centre, *spread.astype(int).tolist()}
    return sorted(count for count in counts if most is None or count <= most)


def options(traffic: Traffic, current: Run, erlangs: float, needs: Needs) -> tuple[Option, ...]:
    goals = conditions(needs.targets)

    def option(servers: int) -> Option:
        run = current if servers == current.servers else traffic.run(servers)
        keeps_up = traffic.loses or servers > erlangs
        met = keeps_up and all(each.met for each in check(goals, run))
        return Option(
            servers, erlangs / servers, run.wait.mean(), run.wait.ppf(0.99), run.p_wait, met
        )

    counts = _counts(current.servers, needs.servers["replay"], erlangs, traffic.capacity)
    return tuple(map(option, counts))
