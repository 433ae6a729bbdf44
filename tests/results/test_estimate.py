import copy
import json
import math
import pickle

import pytest

from sojourn import Estimate


def test_it_is_a_float():
    estimate = Estimate(2.5, 0.1)
    assert estimate == 2.5
    assert type(estimate + 1) is float
    assert (f"{estimate}", f"{estimate:.2f}", json.dumps(estimate)) == ("2.5", "2.50", "2.5")
    assert repr(estimate) == "Estimate(2.5, stderr=0.1)"


def test_intervals_use_tabled_quantiles():
    assert Estimate(0, 1).interval() == pytest.approx((-1.959964, 1.959964))
    assert Estimate(0, 2, dof=10).interval(0.99) == pytest.approx((-6.338545, 6.338545))


def test_intervals_stay_within_the_limits():
    assert Estimate(0.01, 1, limits=(0, 1)).interval() == (0, 1)
    assert Estimate(math.inf, math.inf, limits=(0, math.inf)).interval() == (0, math.inf)


def test_copies_keep_the_interval():
    estimate = Estimate(0.2, 0.1, dof=5, limits=(0, 1))
    for other in (pickle.loads(pickle.dumps(estimate)), copy.deepcopy(estimate)):
        assert (other, other.stderr, other.interval()) == (0.2, 0.1, estimate.interval())


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match=r"level .* got 95"):
        Estimate(1, 1).interval(95)
    with pytest.raises(ValueError, match=r"stderr .* got nan"):
        Estimate(1, math.nan)
