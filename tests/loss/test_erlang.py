import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st

import references
from sojourn import UnstableQueueError, loss


def true_b(n, a):
    """From 1 / B = the integral of exp(-t) (1 + t / a)^n."""
    with mpmath.workdps(25):
        peak, width = max(n - a, 0), math.sqrt(n + 1)
        points = {0, min(a, 1), 1, *(max(peak + k * width, 0) for k in (-8, -3, 0, 3, 8, 40))}

        def log_integrand(t):
            return n * mpmath.log1p(mpmath.mpf(t) / a) - t

        top = log_integrand(peak)
        area = mpmath.quad(
            lambda t: mpmath.exp(log_integrand(t) - top), [*sorted(points), mpmath.inf]
        )
        return float(mpmath.exp(-top) / area)


@pytest.mark.parametrize("case", references.load("loss")["erlang_b"])
def test_reference_blocking(case):
    assert loss.erlang_b(case["n"], case["a"]) == pytest.approx(case["value"], rel=1e-12)


def test_reference_delay():
    assert loss.erlang_c(500, 487) == pytest.approx(0.446474545303, abs=1e-12)


@pytest.mark.parametrize(
    ("n", "a"),
    [
        *[(0.3, 0.01), (0.3, 0.99), (0.9, 1), (2.5, 0.2), (2.5, 40), (17.25, 12), (100, 1)],
        *[(1e6, 1e6), (1e6, 0.995e6), (1e6 + 0.5, 0.97e6), (1e6, 1.002e6), (1e6, 1e9)],
    ],
)
def test_against_the_integral(n, a):
    assert loss.erlang_b(n, a) == pytest.approx(true_b(n, a), rel=1e-12, abs=0)


def test_edges():
    assert loss.erlang_b(0, 3) == 1
    assert loss.erlang_b(3, 0) == loss.erlang_c(3, 0) == loss.erlang_b(1e6, 10) == 0
    assert loss.erlang_b(5, 1e300) == 1
    assert loss.erlang_c(1, 0.3) == pytest.approx(0.3, rel=1e-15)


def test_arrays_broadcast():
    servers, erlangs = np.array([[4], [9.5]]), [0, 1, 3.5]
    for formula in (loss.erlang_b, loss.erlang_c):
        singly = [[formula(n, a) for a in erlangs] for n in (4, 9.5)]
        np.testing.assert_array_equal(formula(servers, erlangs), singly)
    assert loss.servers_for([5, 950], blocking=[0.0184, 0.00365]).tolist() == [10, 1000]
    assert loss.erlangs_for(1, p_wait=[0.2, 0.7]) == pytest.approx([0.2, 0.7])


@pytest.mark.parametrize(
    ("name", "formula"), [("blocking", loss.erlang_b), ("p_wait", loss.erlang_c)]
)
@given(size=st.floats(-0.3, 6), digits=st.floats(0.001, 30))
def test_inverses(name, formula, size, digits):
    known, target = 10**size, 10**-digits
    carried = loss.erlangs_for(known, **{name: target})
    assert formula(known, carried) == pytest.approx(target, rel=1e-9, abs=0)
    fewest = loss.servers_for(known, **{name: target})
    assert formula(fewest, known) <= target
    assert (name == "p_wait" and fewest - 1 <= known) or formula(fewest - 1, known) > target


@pytest.mark.parametrize("erlangs", [10, 12.5, [3, 10]])
def test_overload_is_refused(erlangs):
    with pytest.raises(UnstableQueueError, match=r"servers=10.*at least 1[13] servers"):
        loss.erlang_c(10, erlangs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: loss.erlang_b(-1, 2), "servers must be .* got -1"),
        (lambda: loss.erlang_b(1e13, 2), "servers must be"),
        (lambda: loss.erlang_b("3", 2), "servers must be .* got '3'"),
        (lambda: loss.erlang_c(3, [1, math.nan]), "erlangs must be .* got nan"),
        (lambda: loss.servers_for(3), "exactly one"),
        (lambda: loss.servers_for(3, blocking=0), "blocking must be"),
        (lambda: loss.erlangs_for(0, p_wait=0.5), "servers must be above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
