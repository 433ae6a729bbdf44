"""The servers that an M/M/c queue needs, by Erlang C, adding one server at a time."""

import math

from sojourn._core.formulas import admission_odds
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

    servers = int(erlangs)
    odds = admission_odds(servers, erlangs)
    while True:
        servers += 1
        odds = servers / erlangs * (1 + odds)
        spare = servers - erlangs
        p_wait = servers / (servers + spare * odds)
        if p_wait * math.exp(-spare * within) <= late and p_wait <= mean_wait * spare:
            break
    if target.utilization is None:
        return servers
    return max(servers, math.ceil(erlangs / target.utilization / (1 + TIE)))
