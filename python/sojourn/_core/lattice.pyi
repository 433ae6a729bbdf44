from numpy.typing import ArrayLike

from sojourn._core.laws import Law
from sojourn._typing import Floats

def tail(law: Law, step: float, cells: int, /) -> Floats: ...
def common_unit(points: ArrayLike, smallest: float, /) -> float: ...
