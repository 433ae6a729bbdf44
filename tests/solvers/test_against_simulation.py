"""Every field of every route, on seeded random queues whose laws no small chain can hold."""

import numpy as np
import pytest

import sojourn as sj


def general(rng, mean, kind):
    law = [
        lambda: sj.Lognormal(mean=1, scv=rng.uniform(0.2, 2)),
        lambda: sj.Weibull(mean=1, scv=rng.uniform(0.3, 3)),
        lambda: sj.Discrete(values=[0, 2, 5], probs=rng.dirichlet([4, 4, 4])),
        lambda: sj.Empirical(rng.gamma(2, size=3000)),
        lambda: sj.Gamma(mean=1, scv=rng.uniform(0.3, 1.5)).shifted(0.4),
        lambda: sj.Exponential(mean=1).capped(1.5),
        lambda: sj.Pareto(shape=4.5, scale=1),
        lambda: sj.Mixture([sj.Deterministic(0), sj.Uniform(low=1, high=3)], weights=[0.3, 0.7]),
    ][kind % 8]()
    return law.scaled(mean / law.mean())


def random_queue(method, seed):
    rng = np.random.default_rng([seed, *method.encode()])
    unit = 10 ** rng.uniform(-9, 9)
    servers = 1 if method == "M/G/1/K" else int(rng.integers(2, 9))
    load = rng.uniform(0.6, 0.85 if method in ("GI/M/c", "GI/D/c") else 1.5)
    gap, room = unit / load / servers, servers + int(rng.integers(1, 9))
    poisson, exponential = sj.Exponential(mean=gap), sj.Exponential(mean=unit)
    arrivals, time = general(rng, gap, seed), general(rng, unit, seed)
    # A constant service and gaps with a few large atoms need a common unit for a small error.
    grain = arrivals.support()[1] / 100 if isinstance(arrivals, sj.Discrete) else unit
    return {
        "GI/M/c": sj.Queue(arrivals, exponential, servers),
        "GI/M/c/K": sj.Queue(arrivals, exponential, servers, room),
        "GI/D/c": sj.Queue(arrivals, sj.Deterministic(round(unit / grain) * grain), servers),
        "M/G/c/c": sj.Queue(poisson, time, servers, servers),
        "M/G/1/K": sj.Queue(poisson, time, servers, room),
        "M/M/c+G": sj.Queue(poisson, exponential, servers, room if seed % 3 else None, time),
    }[method]


def figures(result, stay):
    names = ("p_wait", "p_block", "p_abandon", "utilization", "throughput")
    found = {name: getattr(result, name) for name in names}
    found["service level"] = result.service_level(0.123 * stay)
    points = {"wait": 0.123 * stay, "sojourn": 0.987 * stay, "in_queue": 0}
    for name, point in (points | {"in_system": result.queue.servers - 1}).items():
        found[f"mean {name}"] = getattr(result, name).mean()
        found[f"tail of {name}"] = getattr(result, name).sf(point)
    return found


def assert_agrees(result, customers, seed):
    stay = result.sojourn.mean()
    simulated = figures(sj.simulate(result.queue, customers=customers, seed=seed), stay)
    for name, value in figures(result, stay).items():
        estimate = simulated[name]
        assert abs(value - estimate) <= 4.5 * estimate.stderr + result.error * value, name


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "method", ["GI/M/c", "GI/M/c/K", "GI/D/c", "M/G/c/c", "M/G/1/K", "M/M/c+G"]
)
def test_routes_agree_with_the_simulator(method, seed):
    result = sj.solve(random_queue(method, seed), tol=1e-4)
    assert result.method == method
    assert_agrees(result, 300_000, seed)


@pytest.mark.parametrize("capacity", [None, 30])
def test_a_large_phase_chain_agrees_with_the_simulator(capacity):
    arrivals = sj.HyperExponential(mean=0.1, scv=3)
    result = sj.solve(sj.Queue(arrivals, sj.Erlang(k=3, mean=1), 12, capacity))
    assert result.method == "PH/PH/c"
    assert_agrees(result, 1_000_000, 1)
