import numpy as np
from numpy.typing import NDArray

from sojourn._typing import Floats

UNLIMITED: int

def replay(
    arrivals: Floats,
    services: Floats,
    servers: int,
    capacity: int,
    patience: Floats,
    discipline: int,
    priorities: Floats,
    change_times: Floats,
    change_servers: list[int],
    arrivals_first: bool,
    waits_only: bool,
    /,
) -> tuple[Floats, Floats, Floats, NDArray[np.uint8]]: ...
