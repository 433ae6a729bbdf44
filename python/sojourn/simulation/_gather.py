"""From the record of a run to the result of its kind of model."""

from typing import Any, NamedTuple

from sojourn._core import simulation as _native, systems as _systems
from sojourn.model import Day, Model, MultiClassQueue, Network
from sojourn.results import MultiClassResult, NetworkResult
from sojourn.simulation._day import simulated_day
from sojourn.simulation._describe import EVERYONE, groups
from sojourn.simulation._result import SimulationResult, UnvisitedResult
from sojourn.simulation._runs import Plan, Simulator


class Gathered(NamedTuple):
    result: Any
    converging: bool  # Whether the error would fall as the inverse square root of the length.


def gather(
    model: Model,
    native: Simulator,
    record: _native.Record,
    *,
    seed: int,
    plans: list[Plan],
    threads: int | None,
) -> Gathered:
    settled = plans[-1].settled
    if isinstance(native, _systems.DaySimulator):
        assert isinstance(model, Day)
        days = sum(plan.customers for plan in plans)
        found = native.totals(record)
        return Gathered(*simulated_day(model, found, seed=seed, replications=days, settled=settled))

    def served(group: int, who: str) -> dict[str, Any]:
        if summary := native.summarize(record, group, settled):
            return summary
        raise ValueError(f"none of {who} counted was served; raise customers")

    def result(about: Any, summary: dict[str, Any]) -> SimulationResult:
        return SimulationResult(about, native, summary, seed=seed, plans=plans, threads=threads)

    overall = served(EVERYONE, "the customers")
    if isinstance(model, Network):
        visits = {
            name: result(model.parts[name], summary)
            if (summary := native.summarize(record, group, settled))
            else UnvisitedResult(model.parts[name])
            for name, group in groups(model).items()
        }
        return Gathered(NetworkResult(result(model, overall), visits), overall["converging"])
    if not isinstance(model, MultiClassQueue):
        return Gathered(result(model, overall), overall["converging"])

    classes = {name: served(group, f"class {name!r}") for name, group in groups(model).items()}
    # A class is what users ask about, so the whole is no more certain than any of them.
    overall["error"] = max(each["error"] for each in (overall, *classes.values()))
    own = [(name, doubt) for name, each in classes.items() for doubt in each["warnings"]]
    causes = {doubt.partition(";")[0] for _, doubt in own}  # The advice follows the semicolon.
    further = [doubt for doubt in overall["warnings"] if doubt.partition(";")[0] not in causes]
    overall["warnings"] = [f"class {name!r}: {doubt}" for name, doubt in own] + further
    parts = {name: result(model.parts[name], summary) for name, summary in classes.items()}
    converging = all(each["converging"] for each in (overall, *classes.values()))
    return Gathered(MultiClassResult(result(model, overall), parts), converging)
