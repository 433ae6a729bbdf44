"""The steady state of any queue, by the best route there is."""

from sojourn.solvers._solve import solve
from sojourn.solvers._transient import transient

__all__ = ["solve", "transient"]
