"""The routes for MarkovArrivals and Batches, against references, one another and plain chains."""

import dataclasses
import math
import pickle

import numpy as np
import pytest

import references
import sojourn as sj

M = sj.Exponential(mean=1)
REGIMES = sj.MarkovArrivals.modulated(rates=[0.4, 1.6], switching=[[0, 0.2], [0.6, 0]])
# Arrivals change the state here, and one state has none.
CYCLE = sj.MarkovArrivals(
    d0=[[-3.2, 0.5, 0], [0, -0.5, 0.5], [0.2, 0, -2]], d1=[[0.2, 2.5, 0], [0, 0, 0], [1.5, 0.3, 0]]
)
SIZES = sj.Discrete([1, 2, 6], [0.5, 0.3, 0.2])
FIELDS = ("wait", "sojourn", "in_system", "in_queue")


def at_load(arrivals, load, service=M, servers=1, **more):
    factor = arrivals.rate * service.mean() / (load * servers)
    return sj.Queue(arrivals.scaled(factor), service, servers, **more)


def assert_agree(result, exact, fields=FIELDS):
    error = result.error + exact.error
    assert result.p_wait == pytest.approx(exact.p_wait, abs=error)
    for name in fields:
        ours, true = getattr(result, name), getattr(exact, name)
        points = true.ppf(np.append(np.linspace(0.001, 0.999, 41), 0.99999))
        assert ours.sf(points) == pytest.approx(true.sf(points), abs=error), name
        assert ours.mean() == pytest.approx(true.mean(), rel=error), name


@pytest.mark.parametrize("case", references.load("traffic"), ids=lambda case: case["name"])
def test_reference_values(case):
    result = sj.solve(references.queue_of(case))
    assert result.error <= 1e-6
    error, (times, tails) = result.error + 1e-8, np.transpose(case["sf"])
    p99 = result.wait.ppf(0.99)
    assert result.wait.mean() == pytest.approx(case["mean"], rel=error)
    assert result.p_wait == pytest.approx(case["p_wait"], abs=error)
    assert result.wait.sf(times) == pytest.approx(tails, abs=error)
    assert result.wait.sf(p99) == pytest.approx(0.01, abs=1e-9)
    assert pickle.loads(pickle.dumps(result)).wait.ppf(0.99) == pytest.approx(p99, rel=1e-12)


@pytest.mark.parametrize("capacity", [3, 7, None])
def test_the_chain_agrees_with_one_built_state_by_state(capacity):
    queue = at_load(CYCLE, 0.6, servers=3, capacity=capacity)
    d0, d1, levels = queue.interarrival.d0, queue.interarrival.d1, (capacity or 150) + 1
    joins = np.eye(levels, k=1)
    joins[-1, -1] = 1
    leaves = np.diag(np.minimum(np.arange(1, levels), 3), k=-1)
    generator = np.kron(np.eye(levels), d0) + np.kron(joins, d1)
    generator += np.kron(leaves - np.diag(leaves.sum(axis=1)), np.eye(3))
    generator[:, 0] = 1
    shares = np.linalg.solve(generator.T, np.eye(3 * levels)[0]).reshape(levels, 3)
    found = shares @ d1.sum(axis=1) / queue.arrival_rate
    admitted = found[:-1] / found[:-1].sum()

    result = sj.solve(queue)
    assert result.method == "MAP/PH/c"
    assert result.in_system.pmf(np.arange(levels)) == pytest.approx(shares.sum(axis=1), abs=1e-11)
    assert result.p_block == pytest.approx(found[-1], abs=1e-11)
    late = sum(p * sj.Erlang(k=k, mean=k / 3).sf(0.7) for k, p in enumerate(admitted[3:], 1))
    assert result.wait.sf(0.7) == pytest.approx(late, abs=1e-11)


@pytest.mark.parametrize(
    "queue",
    [
        at_load(REGIMES, 0.7, sj.HyperExponential(mean=1e-3, scv=4)),
        at_load(CYCLE, 0.97, sj.Erlang(k=3, mean=50)),
        at_load(sj.MarkovArrivals.modulated(rates=[0, 1], switching=[[0, 1e-3], [1e-3, 0]]), 0.3),
    ],
)
def test_one_server_agrees_with_the_chain(queue):
    assert_agree(sj.solve(queue, method="MAP/G/1"), sj.solve(queue, method="MAP/PH/c"))


@pytest.mark.parametrize(
    "service",
    [
        sj.Discrete([0, 1, math.e], [0.2, 0.5, 0.3]),
        sj.Uniform(low=1, high=2),
        sj.Pareto(shape=2.5, scale=1),
    ],
)
def test_equal_regimes_are_poisson_arrivals(service):
    steady = sj.MarkovArrivals.modulated(rates=[1, 1], switching=[[0, 0.3], [0.1, 0]])
    queue = at_load(steady, 0.7, service)
    result = sj.solve(queue)
    assert (result.method, result.error <= 1e-6) == ("MAP/G/1", True)
    poisson = sj.Queue(sj.Exponential(rate=queue.arrival_rate), service)
    assert_agree(result, sj.solve(poisson), ("wait", "sojourn"))


def test_many_servers_with_regimes_agree_with_the_chain():
    queue = at_load(CYCLE, 0.8, sj.Erlang(k=2, mean=1), servers=12)
    assert_agree(sj.solve(queue, method="GI/G/c"), sj.solve(queue, method="MAP/PH/c"))


def test_equal_regimes_with_patience_are_poisson_arrivals():
    steady = sj.MarkovArrivals.modulated(rates=[5, 5], switching=[[0, 0.3], [0.1, 0]])
    queue = sj.Queue(steady, M, 5, patience=sj.Uniform(low=0, high=2))
    result = sj.solve(queue)
    assert result.method == "GI/G/c+G"
    assert_agree(result, sj.solve(dataclasses.replace(queue, interarrival=sj.Exponential(rate=5))))


def test_the_two_routes_for_batches_agree():
    queue = at_load(sj.Batches(gaps=M, sizes=SIZES), 0.8)
    assert_agree(sj.solve(queue, method="GI^X/G/1"), sj.solve(queue, method="M^X/M/c"))


def geometric_batches(gaps):
    """Batches of geometric size, and the same as gaps that are 0 half of the time."""
    sizes = sj.Discrete(np.arange(1, 61), 0.5 ** np.arange(1, 61))
    return sj.Batches(gaps=gaps, sizes=sizes), sj.Mixture([sj.Deterministic(0), gaps])


@pytest.mark.parametrize(
    ("gaps", "service", "servers", "method"),
    [
        (sj.Exponential(mean=0.8), M, 3, "M^X/M/c"),
        (sj.Gamma(mean=3, scv=0.7), sj.Lognormal(mean=1, scv=0.5), 1, "GI^X/G/1"),
        (sj.Exponential(mean=3), sj.Deterministic(1), 1, "GI^X/G/1"),
        (sj.Deterministic(5), sj.Discrete([1, 3], [0.6, 0.4]), 1, "GI^X/G/1"),
    ],
)
def test_geometric_batches_are_gaps_of_zero(gaps, service, servers, method):
    result, other = (sj.solve(sj.Queue(each, service, servers)) for each in geometric_batches(gaps))
    assert (result.method, result.error <= 1e-6) == (method, True)
    assert_agree(result, other)


@pytest.mark.parametrize("arrivals", [REGIMES, sj.Batches(gaps=M, sizes=SIZES)])
def test_size_and_sweep_take_them(arrivals):
    queue, target = at_load(arrivals, 0.8, servers=4), sj.Target(wait=0.5, probability=0.9)
    sizing = sj.size(queue, target)
    assert sizing.short.service_level(0.5) < 0.9 <= sizing.result.service_level(0.5)
    poisson = dataclasses.replace(queue, interarrival=sj.Exponential(rate=queue.arrival_rate))
    assert (
        sizing.result.p_wait > sj.solve(dataclasses.replace(poisson, servers=sizing.value)).p_wait
    )
    rate = sj.size(queue, target, vary="arrival_rate")
    assert rate.result.queue.arrival_rate == pytest.approx(rate.value)
    assert rate.result.service_level(0.5) == pytest.approx(0.9, abs=1e-6)
    swept = sj.sweep([sizing.result.queue])
    assert swept.results[0].p_wait == sizing.result.p_wait
