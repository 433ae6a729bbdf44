"""Every route that can take phase-type laws, against a chain built state by state."""

import numpy as np
import pytest

import sojourn as sj
from exact_chains import Chain, assert_matches
from field_search import phase_type


def exponential(rng, mean):
    return sj.Exponential(mean=mean)


# The arrivals, the service, the most servers, and the choices of room to wait.
KINDS = {
    "M/M/c": (exponential, exponential, 30, [None]),
    "GI/M/c": (phase_type, exponential, 30, [None]),
    "GI/M/c/K": (phase_type, exponential, 30, [0, 1, 2, 17]),
    "M/G/c/c": (exponential, phase_type, 6, [0]),
    "M/G/1/K": (exponential, phase_type, 1, [0, 1, 2, 5, 20]),
    "PH/PH/c": (phase_type, phase_type, 4, [None, 0, 1, 4, 30]),
    "M/M/c+G": (exponential, exponential, 30, [None, 1, 2, 9]),
}


def random_queue(method, seed):
    rng = np.random.default_rng(seed)
    arrivals, service, most, rooms = KINDS[method]
    servers, room = int(rng.integers(1, most + 1)), rooms[seed % len(rooms)]
    unit, impatient = 10 ** rng.uniform(-9, 9), method == "M/M/c+G"
    load = rng.uniform(0.05, 0.6) if room is None and not impatient else 10 ** rng.uniform(-1, 0.4)
    return sj.Queue(
        arrivals(rng, unit / load / servers),
        service(rng, unit),
        servers=servers,
        capacity=None if room is None else servers + room,
        patience=sj.Exponential(mean=unit * 10 ** rng.uniform(-1.3, 0)) if impatient else None,
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", KINDS)
def test_every_field_is_within_the_stated_error(method, seed):
    queue = random_queue(method, seed)
    result = sj.solve(queue, method=method)
    assert result.method == method
    assert result.error <= 1e-6
    room = queue.capacity or int(result.in_system.isf(1e-15 * result.p_wait)) + 5
    assert_matches(result, Chain(queue, room))


@pytest.mark.parametrize("load", [0.3, 1, 4])
def test_poisson_arrivals_with_finite_room(load):
    queue = sj.Queue(sj.Exponential(rate=7 * load), sj.Exponential(mean=1), servers=7, capacity=19)
    assert_matches(sj.solve(queue), Chain(queue))


@pytest.mark.parametrize("method", ["M/G/1/K", "PH/PH/c"])
def test_a_tight_tolerance_is_met(method):
    queue = sj.Queue(sj.Exponential(rate=1.2), sj.Erlang(k=4, mean=1), capacity=6)
    result = sj.solve(queue, method=method, tol=1e-10)
    assert result.error <= 1e-10
    assert_matches(result, Chain(queue), slack=1e-13)


def test_a_wait_of_many_phases():
    queue = sj.Queue(sj.Exponential(rate=2), sj.Erlang(k=3, mean=1), servers=10)
    assert_matches(sj.solve(queue), Chain(queue, room=27))


def test_stiff_phases_near_full_load_obey_littles_law():
    service = sj.HyperExponential(mean=1, scv=1e4)
    result = sj.solve(sj.Queue(sj.Exponential(rate=69), service, servers=70))
    assert result.in_queue.mean() == pytest.approx(69 * result.wait.mean(), rel=1e-6)


@pytest.mark.parametrize(
    ("load", "capacity", "short", "tol"), [(0.1, 16, 1e-3, 2e-8), (1.26, 7, 2.3e-5, 4.4e-5)]
)
def test_the_error_covers_services_far_shorter_than_a_lattice_step(load, capacity, short, tol):
    parts = [sj.Erlang(k=9, mean=1), sj.Erlang(k=3, mean=short)]
    service = sj.Mixture(parts, weights=[0.3, 0.7])
    queue = sj.Queue(sj.Exponential(rate=load / service.mean()), service, capacity=capacity)
    result, exact = (sj.solve(queue, method=method, tol=tol) for method in ("M/G/1/K", "PH/PH/c"))
    times = np.geomspace(1e-6, 20, 300)
    assert result.wait.sf(times) == pytest.approx(exact.wait.sf(times), abs=result.error)
    assert result.sojourn.sf(times) == pytest.approx(exact.sojourn.sf(times), abs=result.error)
