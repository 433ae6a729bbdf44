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
    waits_only: bool,
    /,
) -> tuple[Floats, Floats, Floats, NDArray[np.uint8]]: ...
