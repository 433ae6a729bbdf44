import math

import pytest
from hypothesis import given, strategies as st

from sojourn._numerics._search import greatest_integer, greatest_real, least_integer, least_real


def recorded(margin):
    def wrapper(x):
        wrapper.tried.append(x)
        return margin(x)

    wrapper.tried = []
    return wrapper


@pytest.mark.parametrize("start", range(-1, 12))
@pytest.mark.parametrize("edge", range(11))
def test_integers_from_every_start(start, edge):
    rising = recorded(lambda n: n - edge)
    assert least_integer(rising, start=start, low=1, high=9) == (
        max(edge, 1) if edge < 10 else None
    )
    assert len(set(rising.tried)) == len(rising.tried)
    assert set(rising.tried) <= set(range(1, 10))
    found = greatest_integer(lambda n: edge - n, start=start, low=1, high=9)
    assert found == (min(edge, 9) if edge else None)


@given(st.integers(1, 10**9), st.integers(1, 10**9))
def test_integer_cost_is_logarithmic_in_the_distance(start, edge):
    margin = recorded(lambda n: 1 if n >= edge else -math.inf)
    assert least_integer(margin, start=start, low=1, high=10**9) == edge
    assert len(margin.tried) <= 2 * math.log2(abs(start - edge) + 1) + 3


SHAPES = {
    "smooth": math.log,
    "step": lambda r: 1 if r >= 1 else -1,
    "level at zero": lambda r: min(0, r - 1),
    "overloaded": lambda r: r - 1 if r > 0.999 else -math.inf,
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@given(st.floats(-20, 20), st.floats(-20, 20))
def test_reals_end_on_the_side_that_is_met(shape, log_start, log_edge):
    start, edge = math.exp(log_start), math.exp(log_edge)
    limits = {"start": start, "low": 1e-10, "high": 1e10, "rtol": 1e-8}
    assert -1e-15 <= least_real(lambda x: shape(x / edge), **limits) / edge - 1 <= 2e-8
    assert -1e-15 <= 1 - greatest_real(lambda x: shape(edge / x), **limits) / edge <= 2e-8


def test_reals_met_everywhere_or_nowhere():
    limits = {"start": 1, "low": 1e-3, "high": 1e3}
    assert least_real(lambda x: 1, **limits) == 1e-3
    assert greatest_real(lambda x: 1, **limits) == 1e3
    assert least_real(lambda x: -1, **limits) is None
    assert greatest_real(lambda x: -1, **limits) is None


def test_a_smooth_margin_takes_few_trials():
    margin = recorded(lambda x: math.exp(-x) - 0.2)
    found = greatest_real(margin, start=1, low=1e-9, high=1e9, rtol=1e-8)
    assert found == pytest.approx(math.log(5), rel=2e-8)
    assert len(set(margin.tried)) == len(margin.tried) <= 12
