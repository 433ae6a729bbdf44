"""The last resort: a simulation from a fixed seed."""

from typing import Any

from sojourn._errors import warn_accuracy
from sojourn.model import Model
from sojourn.simulation import affordable, simulate_quietly
from sojourn.solvers._numerical_result import DEFAULT_TOL

_SEED = 0
CUSTOMERS = 10_000_000
MOST_CUSTOMERS = 200_000_000


def solve_by_simulation(queue: Model, tol: float | None) -> Any:
    most = affordable(queue, CUSTOMERS if tol is None else MOST_CUSTOMERS)
    result = simulate_quietly(queue, precision=tol or DEFAULT_TOL, most=most, seed=_SEED)
    if tol is not None and not result.error <= tol:
        warn_accuracy(
            f"this queue has to be simulated, and {most:,} customers gave an error of "
            f"{result.error:.1e}, not tol={tol:g}; ask for a larger tol, or call simulate with "
            "more customers"
        )
    return result
