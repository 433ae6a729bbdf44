"""The steady state of any queue, by the best route there is."""

from sojourn.solvers._day import (
    DayOptions as DayOptions,
    DaySolutions as DaySolutions,
    require_within_reach as require_within_reach,
    solutions_within as solutions_within,
)
from sojourn.solvers._lattice import common_unit as common_unit
from sojourn.solvers._numerical_result import DEFAULT_TOL as DEFAULT_TOL
from sojourn.solvers._solve import solve
from sojourn.solvers._stored_result import StoredResult as StoredResult
from sojourn.solvers._transient import transient

__all__ = ["solve", "transient"]
