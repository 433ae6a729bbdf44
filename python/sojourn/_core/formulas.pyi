import numpy as np
from numpy.typing import NDArray

from sojourn._typing import Floats

MOST_SERVERS: float

def admission_odds(servers: float, erlangs: float, /) -> float: ...
def admission_odds_each(servers: Floats, erlangs: Floats, /) -> Floats: ...
def step_cycles(
    up: Floats, down: Floats, level: int, cycles: int, /
) -> tuple[NDArray[np.uint8], Floats, NDArray[np.int64], int]: ...
