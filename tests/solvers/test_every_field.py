"""Every field of every route against independent answers; bench_fields.py searches further."""

import math

import numpy as np
import pytest
from scipy import special

import sojourn as sj
from field_search import faults


@pytest.mark.parametrize("seed", [*range(27), 389])
def test_each_field_is_within_the_stated_error(seed):
    assert not faults(seed)


@pytest.mark.parametrize("method", [None, "wiener-hopf"])
@pytest.mark.parametrize(
    "service", [sj.Deterministic(1), sj.Discrete(values=[0.5, 1.5], probs=[0.5, 0.5])], ids=repr
)
def test_transforms_near_load_one(service, method):
    result = sj.solve(sj.Queue(sj.Exponential(rate=0.998), service), method=method)
    s = np.array([0.001, 0.3, 2])
    wait = 0.002 * s / (s - 0.998 * (1 - service.lst(s)))
    assert result.wait.lst(s) == pytest.approx(wait, abs=result.error)
    assert result.sojourn.lst(s) == pytest.approx(wait * service.lst(s), abs=result.error)


def test_the_transform_of_a_long_wait_on_a_lattice():
    # A simple walk, whose maximum is geometric.
    service = sj.Discrete(values=[0, 2], probs=[0.5001, 0.4999])
    wait, ratio = sj.solve(sj.Queue(sj.Deterministic(1), service)).wait, 0.4999 / 0.5001
    s = np.array([0.001, 0.3, 2])
    assert wait.lst(s) == pytest.approx((1 - ratio) / (1 - ratio * np.exp(-s)), abs=1e-10)


@pytest.mark.parametrize("gap", [12, 13.5, 15, 30])
def test_a_line_that_almost_never_forms(gap):
    result = sj.solve(sj.Queue(sj.Deterministic(gap), sj.TruncatedNormal(mu=6, sigma=1)))
    assert result.p_wait == pytest.approx(special.ndtr(6 - gap), rel=1e-5, abs=0)
    assert result.in_queue.ppf(0.999999) == 0
    assert result.in_queue.sf(0) == pytest.approx(result.wait.mean() / gap, rel=1e-3, abs=0)


def test_the_idle_period_of_an_exact_route_is_exact():
    # A wait is geometric with the ratio 2 / (3 + sqrt 5), and the golden ratio does the rest.
    result = sj.solve(sj.Queue(sj.Erlang(k=2, mean=2), sj.Exponential(mean=1)))
    tail = math.exp(-0.7) * (1 + 0.7 * (math.sqrt(5) - 1) / 2)
    assert result.idle.sf(0.7) == pytest.approx(tail, abs=result.error)


@pytest.mark.parametrize(("service", "servers"), [(10, 50), (5, 200), (0.05, 50), (600, 1000)])
def test_a_tiny_chance_of_waiting_keeps_its_digits(service, servers):
    result = sj.solve(sj.Queue(sj.Exponential(mean=1), sj.Deterministic(service), servers))
    n = np.arange(1, 20)
    spitzer = np.sum(special.gammainc(n * servers, n * service) / n)
    assert result.p_wait == pytest.approx(spitzer, rel=1e-5, abs=0)
    assert result.error <= 1e-6
