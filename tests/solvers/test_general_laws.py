"""Laws that are not of phase type, and extreme queues, against closed forms and small chains."""

import contextlib
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, sparse, stats

import sojourn as sj
from exact_chains import stationary

M = sj.Exponential(mean=1)


def disguised(law):
    """The same law, but not recognised as one of its family."""
    return law.truncated(high=law.isf(1e-30))


def assert_same(result, truth, times):
    error = result.error + truth.error
    assert result.p_wait == pytest.approx(truth.p_wait, abs=error)
    assert result.p_block == pytest.approx(truth.p_block, abs=error)
    assert result.wait.mean() == pytest.approx(truth.wait.mean(), rel=error, abs=0)
    assert result.wait.sf(times) == pytest.approx(truth.wait.sf(times), abs=error)
    assert result.sojourn.sf(times) == pytest.approx(truth.sojourn.sf(times), abs=error)


@pytest.mark.parametrize(("servers", "load"), [(2, 0.001), (50, 0.5), (10_000, 0.99), (7, 0.9999)])
def test_general_arrivals_reduce_to_erlang_c(servers, load):
    poisson = sj.Exponential(rate=servers * load)
    result = sj.solve(sj.Queue(disguised(poisson), M, servers))
    assert result.method == "GI/M/c"
    truth = sj.solve(sj.Queue(poisson, M, servers))
    assert_same(result, truth, [0.01, 1, 100])
    numbers = np.arange(servers + 10)
    assert result.in_system.cdf(numbers) == pytest.approx(truth.in_system.cdf(numbers), abs=1e-9)


@pytest.mark.parametrize("load", [0.01, 1, 1.02, 1000])
@pytest.mark.parametrize(("servers", "capacity"), [(1, 1), (3, 500), (2000, 2100)])
def test_general_arrivals_with_finite_room_reduce_to_birth_and_death(servers, capacity, load):
    poisson = sj.Exponential(rate=servers * load)
    result = sj.solve(sj.Queue(disguised(poisson), M, servers, capacity))
    assert_same(result, sj.solve(sj.Queue(poisson, M, servers, capacity)), [0.01, 1, 160])


@pytest.mark.parametrize(
    "arrivals",
    [sj.Deterministic(0.26), sj.Pareto(shape=1.3, scale=0.06), sj.Empirical([0, 0.01, 0.2, 0.83])],
)
def test_ten_thousand_servers_obey_the_balance_of_work(arrivals):
    queue = sj.Queue(arrivals, sj.Exponential(mean=0.26 * 9900), servers=10_000)
    result = sj.solve(queue)
    busy = result.in_system.mean() - result.in_queue.mean()
    assert busy == pytest.approx(9900, rel=1e-9)


@pytest.mark.parametrize("values", [[0.4], [0, 0.3, 1.1]])
def test_takacs_formula(values):
    servers = 40
    with mpmath.workdps(60):

        def lst(s):
            return mpmath.fsum(mpmath.exp(-s * value / 15) for value in values) / len(values)

        root = mpmath.findroot(lambda r: lst(servers * (1 - r)) - r, (0, 0.99), solver="illinois")
        total, product = 1 / (1 - root), 1
        for j in range(1, servers + 1):
            product *= lst(j) / (1 - lst(j))
            factor = (servers * (1 - lst(j)) - j) / (servers * (1 - root) - j)
            total += mpmath.binomial(servers, j) / product / (1 - lst(j)) * factor
        p_wait = float(1 / total / (1 - root))
    result = sj.solve(sj.Queue(values, sj.Exponential(mean=15), servers))
    assert result.p_wait == pytest.approx(p_wait, rel=result.error)


@pytest.mark.parametrize(("load", "capacity"), [(1e-6, 4), (0.7, 300), (1, 60), (2, 200), (500, 5)])
def test_general_service_with_finite_room_reduces_to_birth_and_death(load, capacity):
    poisson = sj.Exponential(rate=load)
    result = sj.solve(sj.Queue(poisson, disguised(M), capacity=capacity))
    assert result.method == "M/G/1/K"
    truth = sj.solve(sj.Queue(poisson, M, capacity=capacity))
    assert_same(result, truth, np.geomspace(1e-4, 2 * capacity, 200))


@pytest.mark.parametrize(
    ("service", "tol"),
    [
        (sj.Deterministic(1), 1e-8),
        (sj.Discrete(values=[0, 1, math.pi], probs=[0.5, 0.25, 0.25]), 1e-4),
        (sj.Pareto(shape=1.2, scale=1), 1e-6),
        (sj.law(stats.triang(0.5, scale=2)), 1e-6),
        (sj.Gamma(shape=0.3, scale=3), 1e-6),
    ],
)
@pytest.mark.parametrize("rate", [0.2, 3])
def test_one_place_to_wait(service, tol, rate):
    """A service leaves the first arrival during it, if there is one, to wait for its rest."""
    result = sj.solve(sj.Queue(sj.Exponential(rate=rate), service, capacity=2), tol=tol)
    for t in (0, 1e-5, 0.3, 0.999, 1.7, 3.1, 1e4):
        corners = [corner - t for corner in (1, 2, math.pi) if corner > t]
        tail = integrate.quad(
            lambda u, t=t: rate * math.exp(-rate * u) * service.sf(t + u),
            *(0, 40 / rate),
            points=[1e-5, *corners],
            epsabs=1e-12,
            limit=200,
        )[0]
        assert result.wait.sf(t) == pytest.approx(tail, abs=result.error + 1e-10)


@pytest.mark.parametrize(("rate", "servers"), [(8, 10), (10, 10.0), (30, 10), (10_500, 10_000)])
def test_constant_patience(rate, servers):
    """The offered wait has an exponential density up to the patience, and another after it."""
    limit, spare = 0.05, servers - rate

    def served_after(t):
        return (math.exp(-spare * t) - math.exp(-spare * limit)) / spare if spare else limit - t

    free = stats.poisson.cdf(servers - 1, rate) / stats.poisson.pmf(servers - 1, rate) / rate
    gave_up, served = math.exp(-spare * limit) / servers, free + served_after(0)
    queue = sj.Queue(sj.Exponential(rate=rate), M, servers, patience=sj.Deterministic(limit))
    result = sj.solve(queue)
    assert result.p_abandon == pytest.approx(gave_up / (served + gave_up), rel=1e-9)
    for t in (0, 0.01, 0.049, 0.05):
        assert result.wait.sf(t) == pytest.approx(served_after(t) / served, abs=1e-10)
    assert result.wait.ppf(1) == limit


@given(
    servers=st.sampled_from([1, 5, 300, 10_000]),
    load=st.floats(-4, 2).map(lambda x: 10**x),
    patience=st.floats(-6, 1).map(lambda x: 10**x),
)
def test_erlang_a(servers, load, patience):
    rate = load * servers
    numbers = np.arange(1, servers + int(2 * rate * patience) + 500)
    deaths = np.minimum(numbers, servers) + np.maximum(numbers - servers, 0) / patience
    logs = np.append(0, np.cumsum(np.log(rate / deaths), dtype=np.longdouble))
    weights = np.exp(logs - logs.max())
    pmf = (weights / weights.sum()).astype(float)
    waiting = pmf[servers:] @ np.arange(len(pmf) - servers)
    queue = sj.Queue(sj.Exponential(rate=rate), M, servers, patience=sj.Exponential(mean=patience))
    result = sj.solve(queue)
    assert result.p_wait == pytest.approx(pmf[servers:].sum(), abs=result.error + 1e-12)
    assert result.p_abandon == pytest.approx(waiting / patience / rate, abs=result.error + 1e-12)


def test_a_patience_of_many_observations():
    """Quantiles of an exponential law stand for it to about the square of their spacing."""
    quantiles = -np.log1p(-(np.arange(6000) + 0.5) / 6000)
    results = [
        sj.solve(sj.Queue(sj.Exponential(rate=30), M, 20, patience=patience))
        for patience in (quantiles, M)
    ]
    observed, smooth = (result.in_system.cdf(np.arange(80)) for result in results)
    assert observed == pytest.approx(smooth, abs=1e-6)
    assert results[0].in_queue.mean() == pytest.approx(results[0].to_dict()["in_queue"]["mean"])


@pytest.mark.parametrize("arrivals", [sj.Exponential(rate=2), sj.Erlang(k=2, mean=0.5)])
@pytest.mark.parametrize("service", [M, sj.HyperExponential(mean=1, scv=2)])
def test_room_for_a_billion(arrivals, service):
    result = sj.solve(sj.Queue(arrivals, service, 3, 10**9))
    assert (result.method, result.queue.capacity) == ("ample-room", 10**9)
    assert_same(result, sj.solve(sj.Queue(arrivals, service, 3)), [0.1, 5])


@pytest.mark.parametrize("service", [sj.Erlang(k=3, mean=1), sj.Pareto(shape=6, scale=1)])
def test_room_is_ignored_only_within_the_stated_error(service):
    arrivals, taken = sj.Exponential(rate=0.75 / service.mean()), []
    for capacity in (20, 70, 130):
        queue = sj.Queue(arrivals, service, capacity=capacity)
        with contextlib.suppress(ValueError):
            result = sj.solve(queue, method="ample-room", tol=1e-3)
            assert_same(result, sj.solve(queue, tol=1e-5), [0.1, 5, 30])
            taken.append(capacity)
    assert 20 not in taken
    assert 130 in taken


def test_no_patience_at_all_is_a_loss_system():
    result = sj.solve(sj.Queue(sj.Exponential(rate=9), M, 8, patience=sj.Deterministic(0)))
    assert result.p_abandon == pytest.approx(sj.loss.erlang_b(8, 9), rel=1e-10)
    assert result.wait.mean() == result.in_queue.mean() == 0


@pytest.mark.parametrize(("servers", "load"), [(2, 0.2), (4, 0.85), (60, 0.9)])
def test_constant_service_against_crommelins_chain(servers, load):
    """One service time on, all those in service have left, and only they."""
    numbers = np.arange(servers + 250)
    steps = numbers - np.maximum(numbers - servers, 0)[:, None]
    pmf = stationary(sparse.csr_matrix(stats.poisson.pmf(steps, servers * load)))
    mean = pmf @ np.maximum(numbers - servers, 0) / servers / load
    poisson = sj.Exponential(rate=servers * load)
    for arrivals in (poisson, disguised(poisson)):
        result = sj.solve(sj.Queue(arrivals, sj.Deterministic(1), servers))
        assert result.method == "GI/D/c"
        assert result.wait.mean() == pytest.approx(mean, rel=result.error + 1e-9)
        assert result.p_wait == pytest.approx(pmf[servers:].sum(), abs=result.error + 1e-11)
        assert result.in_system.pmf(numbers) == pytest.approx(pmf, abs=2e-6)


@pytest.mark.parametrize(("servers", "load"), [(3, 1e-3), (40, 0.3), (300, 0.6), (2000, 0.98)])
def test_constant_service_keeps_rare_waits_accurate(servers, load):
    arrivals = sj.Gamma(mean=1 / servers / load, scv=0.7)
    result = sj.solve(sj.Queue(disguised(arrivals), sj.Deterministic(1), servers))
    assert_same(result, sj.solve(sj.Queue(arrivals, sj.Deterministic(1), servers)), [0.001, 0.1])


def test_a_wait_so_rare_that_it_never_follows_another():
    gap = sj.Lognormal(mean=1, scv=0.01)
    gaps = np.linspace(0.2, 0.6, 401)
    z = (np.log(0.8 - gaps) - gap.mu) / gap.sigma
    shortfall = (0.8 - gaps) * stats.norm.cdf(z) - stats.norm.cdf(z - gap.sigma)
    mean = integrate.trapezoid(gap.pdf(gaps) * shortfall, gaps)
    result = sj.solve(sj.Queue(gap, sj.Deterministic(0.8), servers=2))
    assert result.wait.mean() == pytest.approx(mean, rel=result.error, abs=0)
    chance = integrate.quad(lambda x: gap.pdf(x) * gap.cdf(0.8 - x), 0.2, 0.6, epsabs=0)[0]
    assert result.p_wait == pytest.approx(chance, rel=1e-5, abs=0)


def test_constant_service_with_whole_number_gaps():
    values, probs = np.array([0, 2, 7]), np.array([0.3, 0.4, 0.3])
    sums = np.add.outer(np.add.outer(values, values), values).ravel()
    chances = np.outer(np.outer(probs, probs), probs).ravel()
    waits, moves = np.arange(400), np.zeros((400, 400))
    for gap, chance in zip(sums, chances, strict=True):
        moves[waits, np.clip(waits + 7 - gap, 0, 399)] += chance
    pmf = stationary(sparse.csr_matrix(moves))
    result = sj.solve(sj.Queue(sj.Discrete(values=values, probs=probs), sj.Deterministic(7), 3))
    assert result.wait.cdf(waits) == pytest.approx(np.cumsum(pmf), abs=result.error + 1e-11)


def test_constant_times_never_wait_even_at_full_load():
    result = sj.solve(sj.Queue(sj.Deterministic(0.25), sj.Deterministic(1), servers=4))
    assert result.p_wait == result.wait.mean() == 0
    assert result.in_system.pmf(4) == pytest.approx(1)


@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (3, None), (1, 4), (2, 2)])
def test_services_that_take_no_time(servers, capacity):
    result = sj.solve(sj.Queue(M, sj.Deterministic(0), servers, capacity))
    assert result.p_wait == result.sojourn.mean() == result.in_system.mean() == 0
    assert result.throughput == 1


def test_a_line_too_long_to_count_in_floats_warns():
    result = sj.solve(sj.Queue(sj.Pareto(shape=1.2, scale=1), sj.Exponential(mean=5.994)))
    with pytest.warns(sj.AccuracyWarning, match="number present"):
        assert result.in_system.mean() > 1e13
