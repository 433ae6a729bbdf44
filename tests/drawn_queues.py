"""Seeded queues that an exact route solves, as checks on the routes for many servers."""

import numpy as np

import sojourn as sj


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def phase_law(rng, mean):
    kind = rng.integers(4)
    if kind == 0:
        law = sj.Erlang(k=int(rng.integers(1, 5)), mean=1)
    elif kind == 1:
        law = sj.HyperExponential(mean=1, scv=log_uniform(rng, 1.2, 12))
    elif kind == 2:
        law = sj.HyperExponential(probs=rng.dirichlet([1] * 3), rates=np.exp(rng.normal(size=3)))
    else:
        rates = rng.exponential(size=(3, 3)) * (rng.random((3, 3)) < 0.6)
        generator = rates - np.diag(rates.sum(axis=1) + rng.exponential(size=3) + 0.05)
        law = sj.PhaseType(rng.dirichlet([0.5] * 3), generator)
    return law.scaled(mean / law.mean())


def any_law(rng, mean):
    scv = log_uniform(rng, 0.15, 5)
    law = [
        lambda: sj.Lognormal(mean=1, scv=scv),
        lambda: sj.Gamma(mean=1, scv=scv),
        lambda: sj.Weibull(mean=1, scv=scv),
        lambda: sj.Uniform(low=rng.uniform(0, 0.6), high=1),
        lambda: sj.Empirical(rng.lognormal(0, rng.uniform(0.4, 1.3), rng.choice([100, 2000]))),
        lambda: sj.Lognormal(mean=1, scv=scv).shifted(rng.uniform(0, 0.7)),
        lambda: sj.Exponential(mean=1).capped(rng.uniform(1, 4)),
        lambda: phase_law(rng, 1),
    ][rng.integers(8)]()
    return law.scaled(mean / law.mean())


def drawn_queue(seed):
    """A queue, and the exact method for it. The four kinds take turns."""
    rng = np.random.default_rng(seed)
    method = ("PH/PH/c", "GI/M/c", "M/M/c+G", "wiener-hopf")[seed % 4]
    most = {"PH/PH/c": 10, "wiener-hopf": 1}.get(method, 2000)
    servers, unit = round(log_uniform(rng, min(2, most), most)), log_uniform(rng, 1e-3, 1e4)
    load = 1 - log_uniform(rng, 0.02, min(0.7, 3 / servers**0.5))
    if method == "M/M/c+G" and rng.random() < 0.5:
        load = log_uniform(rng, 0.9, 2)
    gap, memoryless = unit / (load * servers), sj.Exponential(mean=unit)
    if method == "PH/PH/c":
        return sj.Queue(phase_law(rng, gap), phase_law(rng, unit), servers), method
    if method == "GI/M/c":
        return sj.Queue(any_law(rng, gap), memoryless, servers), method
    if method == "wiener-hopf":
        return sj.Queue(any_law(rng, gap), any_law(rng, unit)), method
    mean = unit * log_uniform(rng, 0.03, 20)
    patience = sj.Deterministic(mean) if rng.random() < 0.15 else any_law(rng, mean)
    return sj.Queue(sj.Exponential(mean=gap), memoryless, servers, patience=patience), method


def true_error(result, exact):
    """Relative in the mean wait, and absolute in the shares and along the wait's tail."""
    levels = np.append(np.linspace(0.999, 0.02, 60), [1e-2, 1e-3, 1e-4])
    times = np.append(0, exact.wait.isf(exact.wait.sf(0) * levels))
    return max(
        abs(result.wait.mean() / exact.wait.mean() - 1),
        abs(result.p_wait - exact.p_wait),
        abs(result.p_abandon - exact.p_abandon),
        np.abs(result.wait.sf(times) - exact.wait.sf(times)).max(),
    )
