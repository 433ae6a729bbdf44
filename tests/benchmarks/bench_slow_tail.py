"""The slowest solves among 2,000 seeded queues, over every law and the routes for a Queue.

The time runs from the queue to the mean wait and its 99th percentile. The other fields are timed
on every fifth queue.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from harness import Row
from scipy import stats

import sojourn as sj

QUEUES = 2000


def smooth(rng: np.random.Generator) -> sj.Law:
    kind = (sj.Gamma, sj.Lognormal, sj.Weibull)[rng.integers(3)]
    return kind(mean=1, scv=np.exp(rng.uniform(np.log(0.15), np.log(5))))


def phase_type(rng: np.random.Generator) -> sj.Law:
    return (
        sj.Erlang(k=rng.integers(2, 6), mean=1),
        sj.HyperExponential(mean=1, scv=rng.uniform(1.2, 10)),
        sj.HypoExponential(rates=rng.uniform(0.5, 4, 3)),
        sj.PhaseType([0.7, 0.3], [[-rng.uniform(2, 5), 1], [0.2, -rng.uniform(0.4, 1)]]),
    )[rng.integers(4)]


def any_law(rng: np.random.Generator) -> sj.Law:
    def sample() -> np.ndarray:
        return rng.lognormal(0, rng.uniform(0.3, 1), rng.choice([50, 1000, 20_000]))

    makers = [
        *(partial(smooth, rng), partial(smooth, rng), partial(phase_type, rng)),
        lambda: sj.Exponential(mean=1),
        lambda: sj.Deterministic(1),
        lambda: sj.Uniform(low=rng.uniform(0, 1), high=2),
        lambda: sj.Pareto(shape=rng.uniform(2.2, 5), scale=1),
        lambda: sj.TruncatedNormal(mu=1, sigma=rng.uniform(0.1, 1.5)),
        lambda: sj.Triangular(low=0.2, mode=rng.uniform(0.3, 2), high=3),
        lambda: sj.Histogram(edges=[0, 1, 2, 5, 10], counts=rng.integers(1, 50, 4)),
        lambda: sj.Percentiles(p50=1, p95=rng.uniform(2, 4), p99=rng.uniform(5, 8)),
        lambda: sj.Discrete(values=rng.choice(20, 4, replace=False), probs=rng.dirichlet([2] * 4)),
        lambda: sj.Empirical(sample()),
        lambda: sj.Empirical(sample().round(1)),
        lambda: sj.Mixture([smooth(rng), smooth(rng).scaled(rng.uniform(1, 10))]),
        lambda: sj.Mixture([smooth(rng), sj.Empirical(sample())]),
        lambda: smooth(rng).shifted(rng.uniform(0.1, 2)),
        lambda: smooth(rng).capped(rng.uniform(1, 10)),
        lambda: smooth(rng).truncated(high=rng.uniform(1, 10)),
        lambda: sj.law(stats.invgauss(rng.uniform(0.2, 2))),
    ]
    return makers[rng.integers(len(makers))]()


def random_queue(seed: int) -> sj.Queue:
    rng = np.random.default_rng(seed)

    def poisson(rng: np.random.Generator) -> sj.Law:
        return sj.Exponential(mean=1)

    several, room = int(rng.choice([2, 3, 5, 10, 50])), int(rng.choice([1, 3, 10, 40]))
    # The gaps, the service, the servers, the room to wait and the patience.
    gaps, service, servers, places, patience = [
        *[(any_law, any_law, 1, None, None)] * 6,
        (any_law, poisson, several, None, None),
        (any_law, poisson, several, room, None),
        (poisson, any_law, several, 0, None),
        (phase_type, phase_type, min(several, 5), room if seed % 2 else None, None),
        (any_law, lambda rng: sj.Deterministic(1), several if seed % 2 else 1, None, None),
        (poisson, any_law, 1, room, None),
        (poisson, poisson, several, room if seed % 2 else None, any_law),
    ][seed % 13]
    load = rng.uniform(0.3, 0.97 if places is None and patience is None else 1.3)
    first, second = gaps(rng), service(rng)
    return sj.Queue(
        first.scaled(second.mean() / (first.mean() * servers * load)),
        second,
        servers,
        None if places is None else servers + places,
        patience and patience(rng),
    )


def timed(seeds: range) -> Iterator[tuple[int, str, float, sj.Result, bool]]:
    """For each solve and field: the seed, its name, its CPU time, the result, and if it warned."""

    def headline(queue: sj.Queue) -> sj.Result:
        result = sj.solve(queue)
        result.wait.mean(), result.wait.ppf(0.99)
        return result

    def clock(work: Callable[[], object]) -> tuple[float, object, bool]:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            start = time.process_time()
            found = work()
            return time.process_time() - start, found, bool(warned)

    for seed in seeds:
        queue = random_queue(seed)
        cost, result, warned = clock(partial(headline, queue))
        yield seed, "solve", cost, result, warned
        alone = queue.servers == 1 and queue.capacity is None
        for name in ("sojourn", "in_system", "idle")[: 0 if seed % 5 else 2 + alone]:
            cost, _, warned = clock(partial(getattr, result, name))
            yield seed, name, cost, result, warned


def rows() -> Iterator[Row]:
    costs, missed = defaultdict(list), defaultdict(int)
    for _, name, cost, result, warned in timed(range(QUEUES)):
        for key in (name, f"solve by {result.method}")[: 1 + (name == "solve")]:
            costs[key].append(cost)
            missed[key] += warned
    for key, seconds in sorted(costs.items()):
        median, rare, worst = np.quantile(seconds, [0.5, 0.99, 1])
        note = f"{len(seconds)} queues, median {median:.2g} s, {missed[key]} warned"
        target = 1 if key == "solve" else None
        yield Row(f"{key}, 99th percentile", rare, "limit", 0.15, target, note=note)
        yield Row(f"{key}, worst", worst, "limit", 1, target)
