"""Random one-server queues whose answers are known by other means."""

import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np

import sojourn as sj
from phase_truth import exact_wait


@dataclass
class Known:
    queue: sj.Queue
    mean: float
    p_wait: float
    sf: object = None


def random_load(rng):
    kind = rng.integers(3)
    edge = 10 ** rng.uniform(-3, -1)
    return (edge, 1 - edge, rng.uniform(0.1, 0.9))[kind]


def with_transform(rng, mean):
    """A law, and its Laplace transform in high precision."""
    kind = rng.integers(6)
    if kind == 0:
        law = sj.Gamma(mean=mean, scv=10 ** rng.uniform(-1.5, 0.8))
        return law, lambda s: (1 + s * mp.mpf(law.mean()) / law.shape) ** -mp.mpf(law.shape)
    if kind == 1:
        low = mean * rng.uniform(0, 0.9) * rng.integers(2)
        high = 2 * mean - low
        law = sj.Uniform(low=low, high=high)
        return law, lambda s: (mp.exp(-s * low) - mp.exp(-s * high)) / (s * (mp.mpf(high) - low))
    if kind == 2:
        shape = rng.uniform(1.8, 4)
        scale = mean * (shape - 1) / shape
        law = sj.Pareto(shape=shape, scale=scale)
        return law, lambda s: shape * mp.expint(mp.mpf(shape) + 1, s * scale)
    if kind == 3:
        probs, rates = rng.dirichlet([1, 1]), 10 ** rng.uniform(-1, 1, 2)
        rates *= probs @ (1 / rates) / mean
        law = sj.HyperExponential(probs=probs, rates=rates)
        return law, lambda s: mp.fdot(probs, [r / (r + s) for r in rates.tolist()]) / mp.fsum(probs)
    values = rng.exponential(size=rng.choice([1, 2, 5, 40]))
    values *= mean / values.mean()
    return sj.Empirical(values), lambda s: mp.fsum(mp.exp(-s * v) for v in values) / len(values)


def geometric_root(transform, unit):
    """For GI/M/1 with this mean service: the chance of waiting, and the rate of the wait."""
    with mp.workdps(30):
        low, high = mp.mpf(0), mp.mpf(1)
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if transform((1 - middle) / unit) > middle else (low, middle)
        root = transform((1 - low) / unit)
        return float(root), float((1 - root) / unit)


def exponential_service(rng, unit):
    """GI/M/1: the wait is exponential, with a rate from the root of a transform."""
    gaps, transform = with_transform(rng, unit / max(random_load(rng), 0.01))
    p_wait, rate = geometric_root(transform, unit)
    queue = sj.Queue(gaps, sj.Exponential(mean=unit))
    return Known(queue, p_wait / rate, p_wait, lambda t: p_wait * math.exp(-rate * t))


def any_service(rng, mean):
    scv = 10 ** rng.uniform(-1.5, 0.8)
    makers = [
        lambda: sj.Gamma(mean=1, scv=scv),
        lambda: sj.Lognormal(mean=1, scv=scv),
        lambda: sj.Weibull(mean=1, scv=scv),
        lambda: sj.Pareto(shape=rng.uniform(2.2, 5), scale=1),
        lambda: sj.Uniform(low=rng.uniform(0, 1), high=rng.uniform(1, 3)),
        lambda: sj.Deterministic(1),
        lambda: sj.TruncatedNormal(mu=1, sigma=scv, low=0, high=math.inf),
        lambda: sj.Lognormal(mean=1, scv=scv).capped(rng.uniform(1, 20)),
        lambda: sj.Gamma(mean=1, scv=scv).truncated(high=rng.uniform(1, 5)),
        lambda: sj.Exponential(mean=1).shifted(scv),
        lambda: sj.Empirical(rng.lognormal(size=rng.choice([3, 30, 3000]))),
        lambda: sj.Mixture([sj.Deterministic(0), sj.Erlang(k=3, mean=1)], weights=[0.6, 0.4]),
    ]
    law = makers[rng.integers(len(makers))]()
    return law.scaled(mean / law.mean())


def poisson_arrivals(rng, unit):
    """M/G/1: the Pollaczek-Khinchine mean."""
    service = any_service(rng, unit)
    queue = sj.Queue(sj.Exponential(mean=unit / random_load(rng)), service)
    mean = service.moment(2) / (2 * (queue.interarrival.mean() - service.mean()))
    return Known(queue, mean, queue.load)


def erlang_mixtures(rng, unit):
    """Mixtures of Erlang laws on both sides: the roots of a polynomial."""

    def branches(mean):
        count = rng.integers(1, 3)
        weights, shapes = rng.dirichlet(np.ones(count)), rng.integers(1, 4, count)
        rates = 10 ** rng.uniform(-0.5, 0.5, count)
        rates *= weights @ (shapes / rates) / mean
        return list(zip(weights.tolist(), shapes.tolist(), rates.tolist(), strict=True))

    def law(parts):
        laws = [sj.Erlang(k=k, mean=unit * k / rate) for _, k, rate in parts]
        return sj.Mixture(laws, weights=[weight for weight, _, _ in parts])

    gaps, service = branches(1 / random_load(rng)), branches(1)
    mean, sf = exact_wait(gaps, service)
    return Known(sj.Queue(law(gaps), law(service)), mean * unit, sf(0), lambda t: sf(t / unit))


def known_queue(seed):
    rng = np.random.default_rng(seed)
    maker = (exponential_service, poisson_arrivals, erlang_mixtures)[seed % 3]
    return maker(rng, 10 ** rng.uniform(-9, 9))


def true_error(result, known):
    """The largest error in the mean (relative), in p_wait and at a spread of times."""
    errors = [abs(result.wait.mean() / known.mean - 1), abs(result.p_wait - known.p_wait)]
    if known.sf:
        times = np.append(
            known.queue.service.mean() * np.array([1e-3, 0.03, 0.3, 1.1]),
            known.mean / known.p_wait * np.array([0.2, 1, 4]),
        )
        errors += [abs(result.wait.sf(t) - known.sf(t)) for t in times]
    return max(errors)
