"""A survival function from a density, for laws whose own is slow or loses its far tail."""

import math
from collections.abc import Callable

import numpy as np

from sojourn._core import laws as _core
from sojourn._typing import Floats


def density_tail(
    density: Callable[[Floats], Floats], start: float, size: float, end: float, corners: Floats
) -> _core.TailIntegral:
    """The integral of a density from any point in [start, end] onwards.

    `size` is a distance over which the density changes markedly, and `corners` are where it is not
    smooth. Far out, a density that has settled into a power law is taken to go on as one.
    """
    with np.errstate(over="ignore"):
        cuts = start + size * 2.0 ** np.arange(-100, 101)
    cuts = cuts[cuts < min(end, 1e300)]
    height = power = 0.0
    if end < math.inf:
        cuts = np.append(cuts, end - (end - start) * 2.0 ** -np.arange(1, 60))
    else:
        heights = density(cuts)
        fading = np.flatnonzero(~((heights > 1e-290) & (heights < math.inf)))
        fading = fading[fading > np.argmax(np.nan_to_num(heights, posinf=0) * (cuts - start))]
        last = fading[0] if fading.size else cuts.size - 1
        # A formula that gives up at a great distance is taken no further than it held.
        if not fading.size or last > 110 or not heights[last] >= 0:
            last -= bool(fading.size)
            height, power = heights[last], math.log2(heights[last] / heights[last - 1])
            if last > 110 and fading.size and power < -100:
                last, height = last + 1, 0.0
        end = cuts[last]
    cuts = np.union1d(np.append(cuts, corners), [start, end])

    def heights_at(x: Floats) -> Floats:
        return np.nan_to_num(density(x), posinf=0)

    return _core.TailIntegral(
        heights_at, cuts[(cuts >= start) & (cuts <= end)], start, height, power
    )
