"""The steady state of any queue, by the best route there is."""

from sojourn.solvers._solve import solve

__all__ = ["solve"]
