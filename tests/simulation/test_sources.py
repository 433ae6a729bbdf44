"""Arrivals that come in batches, or at a rate that switches."""

import math

import pytest

import sojourn as sj
from references import load, queue_of
from simulated_truth import assert_covers

ONE = sj.Exponential(mean=1)


def switching(slow, fast, stay):
    rate = 1 / stay
    return sj.MarkovArrivals.modulated(rates=[slow, fast], switching=[[-rate, rate], [rate, -rate]])


@pytest.mark.parametrize("case", load("traffic"), ids=lambda case: case["name"])
def test_reference_cases(case):
    result = sj.simulate(queue_of(case), customers=6e6 if "slow" in case["name"] else 1e6, seed=1)
    assert_covers(result.wait.mean(), case["mean"])
    assert_covers(result.p_wait, case["p_wait"])
    for t, share in case["sf"]:
        assert_covers(result.wait.sf(t), share)


def test_each_of_a_batch_is_refused_or_gives_up_alone():
    batches = sj.Batches(gaps="deterministic(10)", sizes=[5])
    queue = sj.Queue(batches, "deterministic(1)", capacity=4, patience="deterministic(2)")
    result = sj.simulate(queue, customers=16_000, seed=1)
    assert (result.p_block, result.p_abandon, result.wait.mean()) == (0.2, 0.25, 1)
    assert result.in_system.pmf(0) == pytest.approx(0.7, abs=1e-3)


def test_in_classes_and_networks():
    bursts = switching(0.2, 1.2, 10)
    truth = sj.simulate(sj.Queue(bursts, ONE), customers=2e5, seed=1, warmup=1000).sojourn.mean()
    network = sj.Network(bursts, {"a": sj.Station(ONE, next={"b": 0.5}), "b": sj.Station(ONE)})
    first = sj.simulate(network, customers=2e5, seed=1, warmup=1000)["a"]
    assert first.sojourn.mean() == pytest.approx(truth, rel=1e-9)
    pairs = sj.Batches(gaps="exponential(mean=20)", sizes=[2])
    each = {"a": sj.CustomerClass(pairs, ONE), "b": sj.CustomerClass(bursts, ONE)}
    result = sj.simulate(sj.MultiClassQueue(each, discipline="preemptive"), customers=1e6, seed=1)
    assert_covers(result["a"].wait.mean(), (0.1 + 0.5) / 0.9)
    assert_covers(result["b"].throughput, 0.7)


@pytest.mark.parametrize("limits", [{}, {"capacity": 5}])
def test_a_run_that_is_short_beside_the_regimes_says_so(limits):
    queue = sj.Queue(switching(0.2, 0.6, 1e5), ONE, **limits)
    with pytest.warns(sj.AccuracyWarning, match="too short"):
        result = sj.simulate(queue, customers=1e5, seed=1)
    assert result.error >= 1
    assert result.warmup >= 1e5


def test_a_regime_too_rare_to_have_been_seen_is_warned_of():
    rare = sj.MarkovArrivals.modulated(rates=[0.3, 1], switching=[[-1e-7, 1e-7], [0.01, -0.01]])
    with pytest.warns(sj.AccuracyWarning, match="too short"):
        sj.simulate(sj.Queue(rare, ONE), customers=2e5, seed=1)


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
def test_batches_with_an_infinite_variance_have_an_infinite_mean_wait():
    from scipy import stats

    batches = sj.Batches(gaps="exponential(mean=10)", sizes=stats.zipf(2.9))
    assert math.isinf(sj.simulate(sj.Queue(batches, ONE), customers=1e4, seed=1).wait.mean())
