from sojourn._core.laws import Law
from sojourn._core.single_server import Tabulated
from sojourn._typing import Floats

class Transient:
    def __init__(
        self, interarrival: Law, service: Law, backlog: Law, last: int, tol: float, /
    ) -> None: ...
    def wait(self, index: int, /) -> tuple[float, Tabulated, float, Tabulated | None]: ...
    def means(self) -> tuple[Floats, float]: ...

def certain_waits(
    interarrival: Law, service: Law, backlog: Law, customers: int, /
) -> Floats | None: ...
