import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sojourn as sj
from phase_truth import exact_wait
from references import load, queue_of

EXPONENTIAL = sj.Exponential(rate=10)
HYPO = sj.Queue(sj.HypoExponential(rates=[15, 12]), EXPONENTIAL)
HYPER = sj.Queue(sj.HyperExponential(probs=[0.4, 0.6], rates=[6, 8]), EXPONENTIAL)
PHASE_CASES = [
    case
    for case in load("waiting")
    if case["name"] in ("M/M/1", "E2/E2/1", "E2/E2/1, load 0.999", "E50/E50/1", "H2/M/1")
]


def erlangs(k, rho):
    return sj.Queue(sj.Erlang(k=k, mean=1 / rho), sj.Erlang(k=k, mean=1))


@pytest.mark.parametrize("method", ["gph", "gph-iteration"])
@pytest.mark.parametrize(
    ("queue", "rate", "mean", "exact"),
    [
        (HYPO, 80, 0.1616587, 0.1359749),
        (HYPO, 150, 0.1491571, 0.1359749),
        (HYPER, 40, 0.3129472, 0.2449490),
        (HYPER, 80, 0.2769696, 0.2449490),
    ],
)
def test_the_published_queues(queue, rate, mean, exact, method):
    result = sj.solve(queue, method=method, rate=rate)
    assert result.method == method
    assert result.wait.mean() == pytest.approx(mean, abs=1e-6)
    assert type(result.wait) is type(result.sojourn) is sj.GPH
    assert result.wait.rate == result.sojourn.rate == rate
    assert mean / exact - 1 - 1e-6 <= result.error < 1.2 * (mean / exact - 1)


@pytest.mark.parametrize(
    ("queue", "rate"),
    [
        (HYPER, 80),
        (erlangs(3, 0.8), None),
        (erlangs(2, 0.02), None),
        (sj.Queue(sj.Deterministic(2), sj.Uniform(low=0, high=3)), 30),
    ],
)
def test_the_iteration_agrees_with_the_factorisation(queue, rate):
    direct = sj.solve(queue, method="gph", rate=rate).wait
    iterated = sj.solve(queue, method="gph-iteration", rate=rate).wait
    x = direct.isf(direct.sf(0) * np.geomspace(1, 1e-9, 30))
    assert_allclose(iterated.sf(x), direct.sf(x), atol=1e-8)
    assert iterated.mean() == pytest.approx(direct.mean(), rel=2e-8)


@pytest.mark.parametrize("tol", [0.5, 1e-2, 1e-9])
def test_the_iteration_bounds_its_distance_from_the_limit(tol):
    result = sj.solve(erlangs(1, 0.9), method="gph-iteration", tol=tol)
    assert abs(result.wait.mean() / 9 - 1) <= result.error <= tol


def test_an_iteration_that_cannot_finish_says_so():
    with pytest.warns(sj.AccuracyWarning, match="short of its limit"):
        result = sj.solve(erlangs(1, 0.9999), method="gph-iteration")
    assert abs(result.wait.mean() / 9999 - 1) <= result.error


@pytest.mark.parametrize("case", PHASE_CASES, ids=lambda case: case["name"])
def test_reference_queues_are_solved_exactly(case):
    result = sj.solve(queue_of(case), method="gph", tol=1e-9)
    times, tails = np.transpose(case["sf"])
    assert_allclose([result.wait.mean(), result.p_wait], [case["mean"], case["p_wait"]], 1e-9)
    assert_allclose(result.wait.sf(times), tails, 1e-8)


@pytest.mark.parametrize("seed", range(28))
def test_the_error_is_truthful_at_any_load_and_scale(seed):
    generator = np.random.default_rng(seed)
    rho, scale = [0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999][seed % 7], 10 ** generator.uniform(-9, 9)

    def draw(mean):
        count = generator.integers(1, 3)
        weights, k = generator.dirichlet(np.ones(count)), generator.integers(1, 7 // count, count)
        rates = 10 ** generator.uniform(0, 2, count)
        rates *= weights @ (k / rates) / mean
        parts = [sj.Erlang(k=n, mean=scale * n / rate) for n, rate in zip(k, rates, strict=True)]
        branches = zip(weights.tolist(), k.tolist(), rates.tolist(), strict=True)
        return sj.Mixture(parts, weights=weights), list(branches)

    (gaps, gap_branches), (service, service_branches) = draw(1 / rho), draw(1)
    result = sj.solve(sj.Queue(gaps, service), method="gph", tol=1e-9)
    mean, sf = exact_wait(gap_branches, service_branches)
    x = result.wait.isf([1, result.p_wait / 2, result.p_wait / 100, 1e-12])
    truth = [sf(t / scale) for t in x]
    assert_allclose(result.wait.mean(), scale * mean, result.error)
    assert_allclose(result.wait.sf(x), truth, 0, result.error)
    assert_allclose(result.wait.sf(x), truth, 1e-6)


def test_every_field_of_m_m_1():
    result = pickle.loads(pickle.dumps(sj.solve(erlangs(1, 0.8), method="gph")))
    x, n = np.array([0, 1, 10.0]), np.arange(30)
    assert_allclose(result.sojourn.sf(x), np.exp(-0.2 * x), 1e-12)
    assert_allclose(result.idle.sf(x), np.exp(-0.8 * x), 1e-12)
    assert_allclose(result.in_system.sf(n), 0.8 ** (n + 1), atol=1e-9)
    assert_allclose(result.in_queue.sf(n), 0.8 ** (n + 2), atol=1e-9)
    assert result.to_dict()["wait"]["mean"] == pytest.approx(4)


@pytest.mark.parametrize("rho", [0.01, 0.7, 0.999])
def test_the_idle_period_satisfies_marshalls_identities(rho):
    queue = sj.Queue(sj.Erlang(k=3, mean=1 / rho), sj.HyperExponential(mean=1, scv=4))
    result, drift = sj.solve(queue, method="gph"), 1 / rho - 1
    idle, second = result.idle, queue.interarrival.var() + queue.service.var() + drift**2
    assert idle.mean() * (1 - result.p_wait) == pytest.approx(drift, 1e-8)
    assert idle.moment(2) / idle.mean() == pytest.approx(second / drift - 2 * result.wait.mean())


def test_gph_laws_with_atoms_at_zero():
    # Batches of geometric size with mean 2: GI/M/1 with sigma = 0.5 + 0.3.
    queue = sj.Queue(sj.GPH(rate=0.3, pmf=[0.5, 0.5]), sj.GPH(rate=1, pmf=[0, 1]))
    assert sj.solve(queue, method="gph").wait.sf(2) == pytest.approx(0.8 * math.exp(-0.4), 1e-12)


def test_the_default_solver_takes_the_exact_route():
    bursty = sj.HyperExponential(mean=1, scv=100)
    for queue in (erlangs(2, 0.001), erlangs(50, 0.9), sj.Queue(bursty.scaled(2), bursty)):
        assert sj.solve(queue).method == "gph"


def test_the_numbers_present_agree_with_the_general_solver():
    queue = sj.Queue(sj.HyperExponential(mean=1.5, scv=3), sj.Erlang(k=4, mean=1))
    exact, general = (sj.solve(queue, method=method) for method in ("gph", "wiener-hopf"))
    assert exact.in_system.pmf(0) == pytest.approx(1 / 3, 1e-12)
    assert_allclose(exact.in_system.sf(np.arange(99)), general.in_system.sf(np.arange(99)), 0, 1e-6)


def test_the_error_covers_an_atom_that_no_gph_can_follow():
    queue = sj.Queue(sj.Exponential(mean=5), sj.Deterministic(1))
    result = sj.solve(queue, method="gph", rate=2000)
    assert result.error >= abs(result.sojourn.cdf(1) - 0.8) > 0.3


def test_a_rate_that_misses_a_stated_tol_warns():
    with pytest.warns(sj.AccuracyWarning, match="raise the rate"):
        sj.solve(HYPO, method="gph", rate=80, tol=1e-3)


@pytest.mark.parametrize(
    ("queue", "rate", "message"),
    [
        (sj.Queue(sj.Exponential(mean=2), sj.Deterministic(1)), None, "give rate="),
        (sj.Queue(sj.Deterministic(1.9), sj.Deterministic(1.1)), 1, "rate above 1"),
        (HYPO, 1e9, "size limit"),
    ],
)
def test_bad_input(queue, rate, message):
    with pytest.raises(ValueError, match=message):
        sj.solve(queue, method="gph", rate=rate)
