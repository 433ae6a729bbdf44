"""Two-moment approximations, and how far they are from the true answer."""

from sojourn.diffusion._approximations import Approximation, approximate, kingman, sakasegawa
from sojourn.diffusion._compare import Comparison, compare

__all__ = ["Approximation", "Comparison", "approximate", "compare", "kingman", "sakasegawa"]
