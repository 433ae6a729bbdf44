"""How much capacity does a target take?"""

from sojourn.sizing._size import size
from sojourn.sizing._sizing import Sizing
from sojourn.sizing._sweep import Sweep, sweep
from sojourn.sizing._target import Target

__all__ = ["Sizing", "Sweep", "Target", "size", "sweep"]
