"""M/G/c/c: Erlang's loss system, where only the mean of the service law matters."""

from sojourn._numerics import erlang_b
from sojourn._typing import Floats
from sojourn.laws import Deterministic, Distribution
from sojourn.model import Queue
from sojourn.solvers._gi_m_c import birth_and_death
from sojourn.solvers._numerical_result import ROUNDING, NumericalResult, sensitivity


class LossResult(NumericalResult):
    def __init__(self, queue: Queue) -> None:
        servers = queue.servers
        self._erlangs = queue.load * servers
        lost = self._erlangs * erlang_b(servers - 1, self._erlangs)
        super().__init__(
            queue,
            method="M/G/c/c",
            error=ROUNDING * sensitivity(queue),
            p_wait=0.0,
            p_block=lost / (servers + lost),
            served=servers / (servers + lost),
        )

    def _wait(self) -> Distribution:
        return Deterministic(0)

    def _sojourn(self) -> Distribution:
        return self.queue.service

    def _present(self) -> tuple[Floats, float]:
        return birth_and_death(self._erlangs, self.queue.servers, self.queue.servers), 0.0
