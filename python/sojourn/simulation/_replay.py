"""Recorded customers, run through a queue one by one."""

import numpy as np
from numpy.typing import ArrayLike

from sojourn import _checks
from sojourn._core import replay as _native
from sojourn._typing import Floats
from sojourn.simulation._replay_result import Replay


def _times(name: str, given: ArrayLike) -> Floats:
    wanted = f"{name} must be a one-dimensional array of numbers"
    if np.ma.is_masked(given):
        given = np.ma.filled(np.ma.asarray(given).astype(float), np.nan)
    try:
        array = np.asarray(given)
        # NumPy would cast these quietly, each to its own unit or to its real part.
        times = None if array.dtype.kind in "mMc" else array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}: {error}") from None
    if times is None:
        raise ValueError(
            f"{wanted}, got {array.dtype}; turn dates into seconds with "
            "(t - t.min()) / np.timedelta64(1, 's'), and durations with d / np.timedelta64(1, 's')"
        )
    if times.ndim != 1:
        raise ValueError(f"{wanted}, got shape {times.shape}")
    return times


def _patience(given: ArrayLike | None, customers: int) -> Floats:
    if given is None:
        return np.empty(0)
    if hasattr(given, "rvs"):
        raise ValueError(
            f"patience must be a number or an array of times, got the law {given!r}; draw the "
            f"times with .rvs({customers}, random_state=...)"
        )
    if np.ndim(given) == 0:
        return np.array([np.inf if given == np.inf else _checks.non_negative("patience", given)])
    times = _times("patience", given)
    if times.size != customers:
        raise ValueError(
            f"patience has {times.size} entries and arrival_times has {customers}; give one for "
            "each customer, or a single number"
        )
    return times


def native_count(name: str, count: int | None) -> int:
    """A number of servers or places as the core takes it; None is unlimited."""
    return min(
        _native.UNLIMITED if count is None else _checks.whole(name, count), _native.UNLIMITED
    )


def replay(
    arrival_times: ArrayLike,
    service_times: ArrayLike,
    servers: int = 1,
    capacity: int | None = None,
    patience: ArrayLike | None = None,
) -> Replay:
    """Run recorded customers through an empty first-come first-served queue.

    A departure precedes an arrival at the same instant, and a customer whose patience ends just
    as a server frees is served.

    Parameters
    ----------
    arrival_times, service_times
        One entry for each customer. Arrivals may be in any order; equal ones keep theirs.
    servers
        How many customers can be served at once.
    capacity
        The most customers present, those in service included. None is unlimited.
    patience
        How long customers will wait for service to start: one number, or one for each customer
        (inf is allowed). None is for ever.

    Returns
    -------
    Replay
        `waits`, `starts`, `departures`, `outcomes` and the mask `served`, in input order.
    """
    arrivals = _times("arrival_times", arrival_times)
    columns = _native.replay(
        arrivals,
        _times("service_times", service_times),
        native_count("servers", _checks.whole("servers", servers)),
        native_count("capacity", capacity),
        _patience(patience, arrivals.size),
        False,
    )
    return Replay(*columns)


def replay_waits(arrival_times: Floats, service_times: Floats, servers: int) -> Floats:
    """`replay(...).waits` with unlimited room and patience, in a third of the memory."""
    count = native_count("servers", servers)
    unlimited = _native.UNLIMITED
    return _native.replay(arrival_times, service_times, count, unlimited, np.empty(0), True)[0]
