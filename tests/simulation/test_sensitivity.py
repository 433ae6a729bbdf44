import dataclasses

import mpmath
import pytest

import sojourn as sj


def assert_near(estimate, truth):
    assert estimate == pytest.approx(truth, abs=4 * estimate.stderr)
    assert estimate.stderr < 0.04 * abs(truth)


def markovian_wait(gap, service, servers):
    erlangs = service / gap
    last = erlangs**servers / mpmath.factorial(servers) * servers / (servers - erlangs)
    others = sum(erlangs**k / mpmath.factorial(k) for k in range(servers))
    return last / (last + others) * service / (servers - erlangs)


@pytest.mark.parametrize(("gap", "service", "servers"), [(1.25, 1, 1), (1, 2.2, 3), (0.1, 3.5, 40)])
def test_against_the_markovian_formula(gap, service, servers):
    queue = sj.Queue(sj.Exponential(mean=gap), sj.Exponential(mean=service), servers)
    for wrt, order in {"interarrival": (1, 0), "service": (0, 1)}.items():
        truth = mpmath.diff(lambda a, s: markovian_wait(a, s, servers), (gap, service), order)
        assert_near(sj.sensitivity(queue, wrt, customers=3e6, seed=1), float(truth))


@pytest.mark.parametrize("wrt", ["service", "interarrival"])
def test_against_differences_of_solve(wrt):
    queue = sj.Queue(sj.Gamma(mean=1.4, scv=2), sj.Weibull(mean=1, scv=0.5))
    law = getattr(queue, wrt)
    up, down = (
        sj.solve(dataclasses.replace(queue, **{wrt: law.scaled(factor)})).wait.mean()
        for factor in (1.002, 0.998)
    )
    assert_near(
        sj.sensitivity(queue, wrt, customers=3e6, seed=2), (up - down) / (0.004 * law.mean())
    )


@pytest.mark.parametrize("wrt", ["service", "interarrival"])
def test_at_a_corner_it_is_the_derivative_as_the_law_grows(wrt):
    gaps = sj.Discrete(values=[0, 0.1, 0.2], probs=[0.3, 0.4, 0.3])
    queue = sj.Queue(gaps, sj.Discrete(values=[0.1, 0.2], probs=[0.7, 0.3]), servers=2)
    law = getattr(queue, wrt)
    grown = dataclasses.replace(queue, **{wrt: law.scaled(1.0001)})
    up, here = (sj.simulate(q, customers=1e6, seed=3).wait.mean() for q in (grown, queue))
    slope = sj.sensitivity(queue, wrt, customers=1e6, seed=3)
    assert slope == pytest.approx((up - here) / (0.0001 * law.mean()), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "wrt", "message"),
    [
        ({"capacity": 5}, "service", "capacity=5 .* biases"),
        ({"patience": "exponential(mean=1)"}, "service", "patience .* biases"),
        ({"service": "pareto(shape=1.5, scale=0.1)"}, "service", "mean wait is infinite"),
        ({"service": "deterministic(2)"}, "service", "no derivative .* load 1"),
        ({"service": "exponential(mean=3)"}, "service", "grows without bound"),
        ({}, "servers", "wrt .* got 'servers'"),
    ],
)
def test_refusals(changes, wrt, message):
    queue = sj.Queue(sj.Deterministic(2), sj.Exponential(mean=1))
    with pytest.raises(ValueError, match=message):
        sj.sensitivity(dataclasses.replace(queue, **changes), wrt)


@pytest.mark.parametrize(("rate", "servers"), [(0.99, 1), (1, 20)])
def test_a_run_that_sees_too_little_warns(rate, servers):
    queue = sj.Queue(sj.Exponential(rate=rate), sj.Exponential(mean=1), servers)
    with pytest.warns(sj.AccuracyWarning, match="too short"):
        sj.sensitivity(queue, customers=1e5, seed=1)
