"""One server, from building the laws to the mean and the 99th percentile; and samples.

The peers give tail probabilities, so their percentile is a root search. Where they need phase-type
laws they get a fit, whose cost is left out. The quickest of them is shown.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from functools import partial

import numpy as np
import phph
from harness import Row, cpu_seconds
from line_solver import Det
from line_solver.api.qsys import qsys_mapphc, qsys_mmapgk1
from line_solver.api.qsys.mmapgk1 import _euler_invert
from scipy.optimize import brentq

import sojourn as sj

Phases = tuple[np.ndarray, np.ndarray]
Answer = tuple[float, float]


def erlang(k: int, mean: float) -> Phases:
    return np.eye(k)[0], k / mean * (np.eye(k, k=1) - np.eye(k))


def fitted(law: sj.Law, most_phases: int = 12) -> Phases:
    """The smallest mixture of two Erlang laws of one order with the same three moments."""
    for k in range(1, most_phases):
        # These are the moments of the law of the phases' mean length, which has two atoms.
        a, b, c = (law.moment(i) / math.prod(range(k, k + i)) for i in (1, 2, 3))
        if b > a * a and a * c > b * b:
            short, long = np.sort(np.roots([b - a * a, a * b - c, a * c - b * b]))
            share = (long - a) / (long - short)
            start, chain = erlang(k, k)
            return np.kron([share, 1 - share], start), np.kron(
                np.diag([1 / short, 1 / long]), chain
            )
    raise ValueError(f"no fit for {law}")


def percentile(mean: float, tail: Callable[[float], float], guess: float) -> Answer:
    # This search starts close and stops early, in the peer's favour.
    return mean, brentq(lambda t: math.log(tail(t) / 0.01), 0.8 * guess, 1.2 * guess, rtol=1e-6)


def renewals(phases: Phases) -> list[np.ndarray]:
    start, chain = phases
    return [chain, np.outer(-chain.sum(axis=1), start)]


def by_phph(gaps: Phases, service: Phases, guess: float) -> Answer:
    model = phph.model(*gaps, *service, 1)
    return percentile(model.meanWaitingTime(), model.waitDist, guess)


def by_mapphc(gaps: Phases, service: Phases, guess: float) -> Answer:
    run = partial(qsys_mapphc, *renewals(gaps), *service, 1, num_w_moms=1)
    return percentile(run().meanWaitingTime, lambda t: run(w_points=[t]).waitingTimeCCDF[0], guess)


def by_mmapgk1(gaps: Phases, service: Phases | Det, guess: float) -> Answer:
    between, arrival = renewals(gaps)
    law = service if isinstance(service, Det) else renewals(service)
    solved = qsys_mmapgk1([between, arrival, arrival], [law], num_w_moms=1)
    # Its own inversion, called directly so that the queue is solved only once.
    cdf = partial(_euler_invert, lambda s: solved.waitLST(s)[0])
    return percentile(solved.meanWaitingTime[0], lambda t: 1 - cdf(t), guess)


def ours(laws: Callable[[], tuple[sj.Law, sj.Law]]) -> Answer:
    wait = sj.solve(sj.Queue(*laws())).wait
    return wait.mean(), wait.ppf(0.99)


def against_peers(name, laws, truth, target, given=None) -> Row:
    np.testing.assert_allclose(ours(laws), truth, rtol=1e-5)
    given = given or [fitted(law) for law in laws()]
    peers = {"line-solver mmapgk1": by_mmapgk1}
    if not isinstance(given[1], Det):
        peers |= {"line-solver mapphc": by_mapphc, "phph": by_phph}
    runs = {peer: partial(run, *given, truth[1]) for peer, run in peers.items()}
    costs = {}
    for peer, run in runs.items():
        # A peer that fails does not count.
        with suppress(ValueError), np.errstate(all="ignore"), redirect_stdout(None):
            costs[peer] = cpu_seconds(run, budget=0.2, least=2), run()
    best, (cost, answer) = min(costs.items(), key=lambda item: item[1])
    off = np.abs(np.divide(answer, truth) - 1).max()
    note = f"peer {off:.2%} off" if off > 1e-4 else ""
    return Row(name, cpu_seconds(partial(ours, laws)), best, cost, target, note=note)


def erlangs(k: int, load: float) -> Callable[[], tuple[sj.Law, sj.Law]]:
    return lambda: (sj.Erlang(k=k, mean=1 / load), sj.Erlang(k=k, mean=1))


def rows() -> Iterator[Row]:
    for load, truth in [(0.9, (4.3590478217, 22.344837555)), (0.99, (49.354074144, 229.60880949))]:
        given = erlang(2, 1 / load), erlang(2, 1)
        yield against_peers(f"E2/E2/1, load {load}", erlangs(2, load), truth, 500, given)
    yield against_peers(
        "M/D/1, load 0.8",
        lambda: (sj.Exponential(mean=1.25), sj.Deterministic(1)),
        (2, 10.355886792),
        60,
        (erlang(1, 1.25), Det(1.0)),
    )
    yield against_peers(
        "Weibull(1.5)/Uniform(0, 2), load 0.95",
        lambda: (sj.Weibull(shape=1.5, scale=1.1660338604552343), sj.Uniform(low=0, high=2)),
        (7.41997, 35.7649),
        200,
    )
    yield against_peers(
        "Gamma(0.5)/Lognormal(sigma 1), load 0.85",
        lambda: (sj.Gamma(shape=0.5, scale=2 / 0.85), sj.Lognormal(mu=-0.5, sigma=1)),
        (10.8602, 58.444),
        35,
    )
    np.testing.assert_allclose(ours(erlangs(50, 0.9)), (0.1024143058, 0.7985052241), rtol=1e-5)
    many, few = (cpu_seconds(partial(ours, erlangs(k, 0.9))) for k in (50, 2))
    yield Row("E50/E50/1, load 0.9", many, "our E2/E2/1", few, 1 / 3)

    rng = np.random.default_rng(0)
    gaps, services = rng.exponential(1.25, 10**6), rng.gamma(2, 0.5, 10**6)
    yield Row(
        "a million observations per law",
        cpu_seconds(partial(ours, lambda: (sj.Empirical(gaps), sj.Empirical(services)))),
        "numpy.sort of both",
        cpu_seconds(lambda: (np.sort(gaps), np.sort(services))),
    )
