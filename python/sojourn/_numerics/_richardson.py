"""Richardson's extrapolation, of estimates whose step is halved each time."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


class Richardson:
    """Removes from the estimates, which are numbers or arrays, each power of the step in `orders`.

    Where a finer estimate has more points, `difference(fine, coarse)` subtracts on those points.

    Attributes
    ----------
    row
        The latest estimate, then its extrapolations. The last is the best.
    error
        Of the best, at its worst point. It is infinite until there are three estimates.
    """

    def __init__(
        self, orders: Sequence[float], difference: Callable[[Any, Any], Any] = np.subtract
    ) -> None:
        self._orders, self._difference = orders, difference
        self._change = self.error = math.inf
        self.row: list[Any] = []

    def add(self, estimate: Any) -> Any:
        """Take the estimate from half the last step, and give the best so far."""
        row = [estimate]
        for order, coarse in zip(self._orders, self.row, strict=False):
            row.append(row[-1] + self._difference(row[-1], coarse) / (2**order - 1))
        if self.row:
            change = float(np.abs(self._difference(row[-1], self.row[-1])).max())
            # A change may be small by accident, so none is believed to beat the fourth order.
            self.error, self._change = 2 * max(change, self._change / 16), change
        self.row = row
        return row[-1]
