"""What the one-server solver derives from the wait: sojourn, idle period and numbers present."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import sojourn as sj

GAPS = [
    sj.Erlang(k=3, mean=1.001),
    sj.Gamma(mean=1.3, scv=3),
    sj.Lognormal(mean=20, scv=1),
    sj.Deterministic(1.25),
    sj.Uniform(low=0.3, high=math.e),
    sj.Discrete(values=[0, 1, math.pi], probs=[0.2, 0.3, 0.5]),
]
SERVICES = [
    sj.Deterministic(1),
    sj.Gamma(mean=1, scv=2.5),
    sj.Lognormal(mean=1, scv=1),
    sj.Pareto(shape=2.5, scale=0.6),
    sj.Discrete(values=[0, 0.5, math.sqrt(3)], probs=[0.1, 0.4, 0.5]),
    sj.Exponential(mean=1.2).capped(2.1),
]


def solve(interarrival, service):
    return sj.solve(sj.Queue(interarrival, service), method="wiener-hopf")


@pytest.mark.parametrize("gaps", GAPS, ids=repr)
def test_exponential_service(gaps):
    result = solve(gaps, sj.Exponential(mean=1))
    root = sj.solve(result.queue, method="GI/M/c").p_wait
    times = np.array([1e-6, 0.01, 0.5, 3, 10]) / (1 - root)
    assert result.sojourn.sf(times) == pytest.approx(np.exp(-(1 - root) * times), abs=result.error)
    assert result.sojourn.isf(1e-12) * (1 - root) == pytest.approx(math.log(1e12), abs=1e-3)
    n = np.array([0, 1, 2, 5, 30, 2000])
    assert result.in_system.sf(n) == pytest.approx(result.queue.load * root**n, abs=result.error)
    assert result.in_queue.sf(n) == pytest.approx(result.in_system.sf(n + 1), abs=2 * result.error)
    idle = sj.residual.idle_period(result.queue)
    times = gaps.mean() * np.array([1e-5, 0.1, 0.7, 2])
    assert result.idle.sf(times) == pytest.approx(idle.sf(times), abs=result.error)
    assert result.idle.mean() == pytest.approx(idle.mean(), rel=3e-6)
    assert result.idle.var() == pytest.approx(idle.var(), rel=1e-4)


@pytest.mark.parametrize("service", SERVICES, ids=repr)
def test_poisson_arrivals(service):
    rate = 0.7
    result = solve(sj.Exponential(rate=rate), service)
    load = result.queue.load

    def pollaczek_khinchine(s):
        return (1 - load) * s / (s - rate * (1 - service.lst(s)))

    s = np.array([0.05, 0.7, 5, 200])
    assert result.wait.lst(s) == pytest.approx(pollaczek_khinchine(s), abs=result.error)
    sojourn = pollaczek_khinchine(s) * service.lst(s)
    assert result.sojourn.lst(s) == pytest.approx(sojourn, abs=result.error)
    z = np.array([0.1, 0.6, 0.95])
    present = pollaczek_khinchine(rate * (1 - z)) * service.lst(rate * (1 - z))
    assert result.in_system.lst(-np.log(z)) == pytest.approx(present, abs=result.error)
    assert result.in_system.pmf(0) == pytest.approx(1 - load, abs=result.error)
    # The density of the wait is the rate of crossing each level.
    times = np.array([0.2, 1.4, 6])
    crossings = rate * (result.sojourn.sf(times) - result.wait.sf(times))
    assert result.wait.pdf(times) == pytest.approx(crossings, abs=1e-5)


@pytest.mark.parametrize("service", SERVICES[:3], ids=repr)
def test_littles_law_and_the_mean_idle_period(service):
    result = solve(sj.Weibull(mean=1.4, scv=1.5), service)
    n = np.arange(5000)
    assert result.in_system.sf(n).sum() == pytest.approx(result.sojourn.mean() / 1.4, rel=1e-5)
    assert result.in_queue.sf(n).sum() == pytest.approx(result.wait.mean() / 1.4, rel=1e-5)
    assert result.idle.mean() * (1 - result.p_wait) == pytest.approx(0.4, rel=1e-5)
    assert result.in_system.ppf(result.in_system.cdf(n[:9]) - 1e-12).tolist() == n[:9].tolist()


def test_a_count_with_a_heavy_tail():
    result = solve(sj.Exponential(mean=2), sj.Pareto(shape=1.5, scale=1 / 3))
    assert result.in_system.mean() == result.in_system.var() == math.inf
    assert result.in_system.isf(1e-5) == pytest.approx(result.sojourn.isf(1e-5) / 2, rel=1e-3)


def test_a_count_whose_tail_is_flat_for_a_while_and_then_falls():
    service = sj.Discrete(values=[0.1, 100], probs=[0.998, 0.002])
    result = solve(sj.Exponential(mean=1), service)
    z = np.array([0.9, 0.99, 0.997])
    transform = service.lst(1 - z)
    present = (1 - result.queue.load) * (1 - z) * transform / (transform - z)
    assert result.in_system.lst(-np.log(z)) == pytest.approx(present, abs=result.error)
    assert result.in_system.pmf(99) == pytest.approx(result.in_system.pmf(100), rel=0.2)


@pytest.mark.parametrize("gap", [30, 1e4])
def test_the_idle_period_after_a_long_constant_gap_varies_as_the_service_does(gap):
    service = sj.Gamma(mean=1, scv=0.3)
    assert solve(sj.Deterministic(gap), service).idle.var() == pytest.approx(0.3, rel=1e-9)


def test_whole_number_times():
    # A simple walk: the wait is geometric, and an idle period always lasts 1.
    result = solve(sj.Deterministic(1), sj.Discrete(values=[0, 2], probs=[0.75, 0.25]))
    wait = 2 / 3 * 3.0 ** -np.arange(20)
    assert result.sojourn.pmf(np.arange(20)) == pytest.approx(
        np.convolve(wait, [0.75, 0, 0.25])[:20], abs=1e-12
    )
    assert (result.idle.sf(0.99), result.idle.sf(1), result.idle.mean()) == pytest.approx((1, 0, 1))
    assert result.in_system.pmf(0) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("gaps", "service"),
    [
        (sj.Gamma(mean=2, scv=2), sj.Deterministic(1)),
        (stats.uniform(0, 3), stats.lognorm(1, scale=0.5)),
        ([0, 3, 10, 10], [2, 2, 9]),
    ],
)
def test_results_pickle_with_their_fields(gaps, service):
    result = solve(gaps, service)
    fresh = pickle.loads(pickle.dumps(result))
    names, times = ("wait", "sojourn", "idle", "in_system"), [0, 0.9, 1.999, 50]
    expected = [getattr(result, name).sf(times).tolist() for name in names]
    for copy in (fresh, pickle.loads(pickle.dumps(result))):
        assert [getattr(copy, name).sf(times).tolist() for name in names] == expected


def test_threads_agree():
    gaps, service = sj.law(stats.invgauss(1.5)), sj.Gamma(mean=1, scv=2)
    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(lambda _: solve(gaps, service).sojourn.ppf(0.99), range(8)))
    assert found == {solve(gaps, service).sojourn.ppf(0.99)}
