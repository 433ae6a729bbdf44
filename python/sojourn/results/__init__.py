"""What the solvers and the simulator return."""

from sojourn.results._estimate import Estimate
from sojourn.results._result import Result

__all__ = ["Estimate", "Result"]
