"""Classes that are served first come, first served wait as one class with the mixed service."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn._typing import Floats
from sojourn.laws import Exponential, structure
from sojourn.model import Feature, Model, MultiClassQueue, Queue, features
from sojourn.results import Result
from sojourn.solvers._inverted_time import settled_error
from sojourn.solvers._lattice import common_unit
from sojourn.solvers._partly_exact import PartlyExactResult, over_classes, pieces_of
from sojourn.solvers._sums_and_mixtures import independent_sum

_MOST_KINKS = 2000


def can_merge(queue: Model) -> bool:
    """Only Poisson streams merge into a renewal stream."""
    if not isinstance(queue, MultiClassQueue):
        return False
    first, *others = queue.classes.values()
    return not others or (
        queue.discipline == "fcfs"
        and Feature.RENEWAL_ARRIVALS not in features(queue)
        and all(each.patience == first.patience for each in others)
    )


def _kinks(merged: Result) -> Floats:
    """Where the density of a wait may jump: at the atoms of the service, and at sums of them."""
    atoms = structure.atoms(merged.queue.service)[0]
    unit = common_unit(atoms)
    return np.append(atoms, unit * np.arange(_MOST_KINKS)) if unit else atoms


def solve_merged(
    queue: MultiClassQueue, tol: float, solve_queue: Callable[[Queue], Result]
) -> Result[Any]:
    first, *others = queue.classes.values()
    gaps = Exponential(rate=queue.arrival_rate) if others else first.interarrival
    merged = Queue(gaps, queue.service, queue.servers, queue.capacity, first.patience)
    together, results = solve_queue(merged), []
    kinks = _kinks(together)
    for part in queue.parts.values():
        pieces = pieces_of(together, ("wait", "sojourn")) if others else pieces_of(together)
        error = together.error
        if part.service != queue.service:
            pieces["sojourn"] = independent_sum(
                [together.wait, part.service], max(tol, error) / 4, kinks
            )
            error += settled_error([pieces["sojourn"]])
        shares = {name: getattr(together, name) for name in ("p_wait", "p_abandon", "p_block")}
        results.append(
            PartlyExactResult(part, method="merged-classes", error=error, pieces=pieces, **shares)
        )
    return over_classes(queue, results, pieces_of(together))
