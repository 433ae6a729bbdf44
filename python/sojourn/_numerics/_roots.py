"""Root finding, without importing scipy.optimize at start-up."""

from collections.abc import Callable


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """A point of [low, high] where the function changes sign, to nearly the last digit."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=5e-324, rtol=1e-15, maxiter=500))
