"""Recorded customers, run through a queue one by one."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sojourn import _checks
from sojourn._core import replay as _native
from sojourn._typing import Floats
from sojourn.simulation._describe import DISCIPLINES, native_count
from sojourn.simulation._replay_result import Replay

_NONE = np.empty(0)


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
        return _NONE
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


def _priorities(given: ArrayLike | None, customers: int) -> Floats:
    if given is None:
        return _NONE
    priorities = _times("priorities", given)
    if priorities.size != customers:
        raise ValueError(
            f"priorities has {priorities.size} entries and arrival_times has {customers}; give one "
            "for each customer"
        )
    return priorities


def _schedule(given: Mapping[float, int]) -> tuple[Floats, list[int]]:
    """The times of the changes, ascending, and the servers from each. Nobody comes before 0."""
    if not given:
        raise ValueError("servers must have a time and a number, such as {0: 2, 1800: 4}, got {}")
    changes = sorted(
        (_checks.finite("each time in servers", time), native_count(f"servers[{time}]", count, 0))
        for time, count in given.items()
    )
    return np.array([max(time, 0.0) for time, _ in changes]), [count for _, count in changes]


def replay(
    arrival_times: ArrayLike,
    service_times: ArrayLike,
    servers: int | Mapping[float, int] = 1,
    capacity: int | None = None,
    patience: ArrayLike | None = None,
    *,
    priorities: ArrayLike | None = None,
    discipline: str | None = None,
) -> Replay:
    """Run recorded customers through a queue that starts empty.

    A departure precedes an arrival at the same instant, and a customer whose patience ends just
    as a server frees is served.

    Parameters
    ----------
    arrival_times, service_times
        One entry for each customer. Arrivals may be in any order; equal ones keep theirs.
    servers
        How many customers can be served at once; or a schedule, such as `{0: 2, 1800: 4}`, of the
        number from each time on. There are none before its first time, and those who go off duty
        finish their customers.
    capacity
        The most customers present, those in service included. None is unlimited.
    patience
        How long customers will wait for service to start: one number, or one for each customer
        (inf is allowed). None is for ever.
    priorities
        A number for each customer. Lower numbers go first.
    discipline
        "fcfs", "priority", "preemptive" or "sharing", as for `MultiClassQueue`. By default it is
        "priority" if there are priorities, and otherwise "fcfs".

    Returns
    -------
    Replay
        `waits`, `starts`, `departures`, `outcomes` and the mask `served`, in input order.
    """
    return replay_with_ties(
        arrival_times, service_times, servers, capacity, patience, priorities, discipline
    )


def replay_with_ties(
    arrival_times: ArrayLike,
    service_times: ArrayLike,
    servers: int | Mapping[float, int],
    capacity: int | None,
    patience: ArrayLike | None,
    priorities: ArrayLike | None,
    discipline: str | None = None,
    *,
    arrivals_first: bool = False,
) -> Replay:
    """With `arrivals_first`, a freed server also chooses among those who arrive just then."""
    arrivals, services = (
        _times("arrival_times", arrival_times),
        _times("service_times", service_times),
    )
    if discipline is None:
        discipline = "fcfs" if priorities is None else "priority"
    _checks.one_of("discipline", discipline, DISCIPLINES)
    if priorities is None and discipline in {"priority", "preemptive"}:
        raise ValueError(f"discipline={discipline!r} needs priorities, a number for each customer")
    if patience is not None and discipline == "sharing":
        raise ValueError(
            "with discipline='sharing' everyone starts at once, so nobody gives up; leave out "
            "patience"
        )
    scheduled = isinstance(servers, Mapping)
    columns = _native.replay(
        arrivals,
        services,
        1 if scheduled else native_count("servers", _checks.whole("servers", servers)),
        native_count("capacity", capacity),
        _patience(patience, arrivals.size),
        DISCIPLINES.index(discipline),
        _priorities(priorities, arrivals.size),
        *(_schedule(servers) if isinstance(servers, Mapping) else (_NONE, [])),
        arrivals_first,
        False,
    )
    interrupted = discipline in {"preemptive", "sharing"}
    return Replay(*columns, services.copy() if interrupted else None)


def replay_waits(arrival_times: Floats, service_times: Floats, servers: int) -> Floats:
    """`replay(...).waits` with unlimited room and patience, in a third of the memory."""
    count, room = native_count("servers", servers), _native.UNLIMITED
    plain = _NONE, DISCIPLINES.index("fcfs"), _NONE, _NONE
    return _native.replay(arrival_times, service_times, count, room, *plain, [], False, True)[0]
