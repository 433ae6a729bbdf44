"""The states of a primary and an overflow group of exponential servers, under Poisson arrivals.

Entry [i, j] is the share of time with i primary and j overflow servers busy. Each group has its
own load, the arrival rate times its mean service time. Logarithms keep large groups in range.
"""

import numpy as np

from sojourn._typing import Floats


def _normalised(logs: Floats) -> Floats:
    shares = np.exp(logs - logs.max())
    return np.asarray(shares / shares.sum())


def _log_recurrence(factors: Floats, terms: Floats) -> Floats:
    """x[k] = factors[k] x[k - 1] + terms[k] from x[0] = terms[0], all in logarithms."""
    products = np.cumsum(factors)
    return np.asarray(products + np.logaddexp.accumulate(terms - products))


def repacking_states(n1: int, a1: float, n2: int, a2: float) -> Floats:
    """An overflow customer moves as soon as a primary server frees: a birth-death chain."""
    total = np.arange(n1 + n2 + 1)
    i, j = np.minimum(total, n1), np.maximum(total - n1, 0)
    states = np.zeros((n1 + 1, n2 + 1))
    states[i, j] = _normalised(np.append(0, -np.cumsum(np.log(i[1:] / a1 + j[1:] / a2))))
    return states


def hunting_states(n1: int, a1: float, n2: int, a2: float) -> Floats:
    """Customers stay where they start.

    Only a full primary group feeds the overflow, so column j + 1 fixes the last entry of column j.
    The rest of it is tridiagonal, and is eliminated without subtraction. The arrival rate is 1.
    """
    first, second = np.arange(n1 + 1) / a1, np.arange(n2 + 1) / a2
    pivots = np.empty((n1, n2 + 1))
    lost = np.zeros(n2 + 1)
    for i in range(n1):
        lost = second + first[i] * (lost / (1 + lost))
        pivots[i] = np.log1p(lost)

    logs = np.empty((n1 + 1, n2 + 1))
    inflow, full = np.full(n1 + 1, -np.inf), 0.0
    falls = np.log(first[1:])
    for j in range(n2, -1, -1):
        pivot = pivots[:, j]
        sources = _log_recurrence(-pivot, inflow[:-1] - pivot)
        backwards = np.append(falls - pivot, 0)[::-1], np.append(sources, full)[::-1]
        logs[:, j] = _log_recurrence(*backwards)[::-1]
        if j:
            inflow = logs[:, j] + np.log(second[j])
            full = np.logaddexp.reduce(inflow)
    return _normalised(logs)


STATES = {"hunting": hunting_states, "repacking": repacking_states}
