"""How much capacity does a target take?"""

from sojourn.sizing._result import Sizing
from sojourn.sizing._size import size
from sojourn.sizing._sweep import Sweep, sweep
from sojourn.sizing._target import (
    TIE as TIE,
    Condition as Condition,
    Target,
    Targets as Targets,
    as_targets as as_targets,
    check as check,
    conditions as conditions,
    margin as margin,
    percent as percent,
    require_reachable as require_reachable,
    target_of as target_of,
)
from sojourn.sizing._trials import Trial as Trial, measure as measure

__all__ = ["Sizing", "Sweep", "Target", "size", "sweep"]
