"""The servers that an M/M/c queue needs, by Erlang C."""

import math

from sojourn._numerics import fewest_servers
from sojourn.sizing._target import TIE, Target

MAX_ERLANGS = 1e9


def servers_needed(erlangs: float, mean_service: float, target: Target) -> int:
    """The fewest servers that meet the target's wait, mean_wait and utilization."""
    if not 0 < erlangs <= MAX_ERLANGS:
        raise ValueError(
            f"the work offered must be above 0 and at most {MAX_ERLANGS:g} erlangs, got "
            f"{erlangs:g}; are interarrival and service in the same unit?"
        )
    late, within = math.inf, 0.0
    if target.wait is not None and target.probability is not None:
        late, within = (1 - target.probability) * (1 + TIE), target.wait / mean_service
    mean_wait = (target.mean_wait or math.inf) * (1 + TIE) / mean_service

    def enough(servers: int, p_wait: float) -> bool:
        spare = servers - erlangs
        return p_wait * math.exp(-spare * within) <= late and p_wait <= mean_wait * spare

    servers = fewest_servers(erlangs, enough, delay=True, too_few=int(erlangs))
    if target.utilization is None:
        return servers
    return max(servers, math.ceil(erlangs / target.utilization / (1 + TIE)))
