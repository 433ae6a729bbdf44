import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st

import sojourn as sj


def weight(n, mean):
    return mp.exp(n * mp.log(mean) - mean - mp.loggamma(n + 1))


def tail(edge, step, mean):
    """The probability of edge, edge + step, ... by its own recurrence from an exact first term."""
    if edge < 0:
        return 0.0
    n = edge + step * np.arange(int(12 * mean**0.5) + 400.0)
    ratios = mean / (n + 1) if step > 0 else n[n > 0] / mean
    return float(weight(edge, mp.mpf(mean))) * (1 + np.cumprod(ratios).sum())


@pytest.mark.parametrize("tol", [0.1, 1e-6, 1e-15])
@pytest.mark.parametrize("mean", [1e-300, 1e-9, 0.5, 5, 15.5, 16, 700, 800.3, 1e4, 1e6 + 0.5, 1e9])
def test_weights_and_tails_against_mpmath(mean, tol):
    first, weights = sj.poisson_window(mean, tol)
    with mp.workdps(40):
        for i in np.linspace(0, weights.size - 1, 9).astype(int).tolist():
            assert weights[i] == pytest.approx(float(weight(first + i, mp.mpf(mean))), 2e-13, 0)
        assert tail(first - 1, -1, mean) <= tol / 2
        assert tail(first + weights.size, 1, mean) <= tol / 2


def test_the_window_is_little_wider_than_it_must_be():
    assert sj.poisson_window(1e4, 1e-6)[1].size < 1000


def test_a_mean_of_zero_is_certain():
    first, weights = sj.poisson_window(0, 1e-15)
    assert (first, weights.tolist()) == (0, [1.0])


@given(st.floats(0, 1e6), st.floats(1e-15, 0.9))
def test_the_weights_hold_all_but_tol(mean, tol):
    assert 1 - tol - 1e-13 <= sj.poisson_window(mean, tol)[1].sum() <= 1 + 1e-13


@pytest.mark.parametrize(
    ("mean", "tol", "name"),
    [(-1, 0.1, "mean"), (np.nan, 0.1, "mean"), (1e11, 0.1, "mean"), (1, 0, "tol"), (1, 1, "tol")],
)
def test_bad_input(mean, tol, name):
    with pytest.raises(ValueError, match=name):
        sj.poisson_window(mean, tol)
