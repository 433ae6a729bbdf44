"""What a `Day` accepts, and how it names the interval at fault."""

import dataclasses
import pickle

import numpy as np
import pytest

import sojourn as sj
from sojourn.model import require_steady_state, separate_days

TALK = sj.Exponential(mean=5)


def day(**changes):
    return sj.Day(
        **{"arrivals": [6, 12, 9], "interval": 30, "service": TALK, "servers": 3, **changes}
    )


def test_a_day_is_a_value():
    plain = day()
    assert plain == day(arrivals=np.array([6.0, 12, 9]), servers=[3, 3.0, 3])
    assert hash(plain) == hash(day())
    assert dataclasses.replace(plain, servers=[1, 0, 2]).servers == (1, 0, 2)
    full = day(service=[TALK] * 3, patience=TALK, labels=["a", "b", "c"], openings=[2], start=4)
    assert pickle.loads(pickle.dumps(full)) == full
    assert repr(plain).startswith("Day(arrivals=(6.0, 12.0, 9.0), interval=30.0, service=Exp")


def test_a_sample_is_one_law():
    assert day(service=[4, 5, 6, 9]).service.mean() == 6


def test_each_opening_is_a_day_of_its_own():
    first, second = separate_days(day(servers=[1, 2, 3], openings=[2]))
    assert (first.arrivals, first.servers, second.servers) == ((6, 12), (1, 2), (3,))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrivals": []}, "arrivals must list"),
        ({"arrivals": 5}, "arrivals must list"),
        ({"arrivals": [1, -2, 3]}, r"arrivals in interval 1 \(from time 30\).*got -2"),
        ({"arrivals": [1, 2, np.nan], "labels": ["8", "9", "10"]}, r"interval 2 \(10\)"),
        ({"servers": [1, 2]}, "servers has 2 values and arrivals has 3, so interval 2"),
        ({"servers": [1, 2, 3, 4]}, "interval 3 .* has no arrivals"),
        ({"servers": [1, 2.5, 3]}, "servers in interval 1"),
        ({"service": [TALK, TALK]}, "interval 2 .* has no service"),
        ({"service": [TALK, sj.Deterministic(0), TALK]}, "service in interval 1"),
        ({"service": [4, 5, 6]}, "a mean for each interval or a sample"),
        ({"interval": 0}, "interval must be"),
        ({"start": "full"}, "start must be 'empty', 'periodic' or"),
        ({"start": 9, "capacity": 5}, "at most capacity=5"),
        ({"handover": "resume"}, "handover must be one of"),
        ({"busyness": 15}, "busyness must be a coefficient of variation"),
        ({"openings": [3]}, "openings must rise"),
        ({"openings": [1], "start": "periodic"}, "never closes"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        day(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"servers": None}, "has no servers"),
        ({"servers": [3, 3, 0]}, "interval 2 .* ends the day with no servers"),
        ({"servers": 1, "start": "periodic"}, "27 arrivals .* take 18, .* first in interval 1"),
        ({"start": "periodic", "busyness": 0.1}, "never catches up"),
    ],
)
def test_a_line_that_never_ends_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        require_steady_state(day(**changes))


def test_an_interval_may_be_written_with_its_unit():
    assert sj.Day([3, 4], "30min", "exponential(mean=3min)").interval == 1800
