from numpy.typing import ArrayLike

from sojourn._typing import Floats

def convolve(a: ArrayLike, b: ArrayLike, /) -> Floats: ...
