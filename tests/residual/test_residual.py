import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import sojourn as sj
from references import load
from sojourn import residual

REFERENCE = load("remaining_time")
UNIT = sj.Exponential(mean=1)


def named(name, mean):
    return {
        "M": sj.Exponential(mean=mean),
        "D": sj.Deterministic(mean),
        "E2": sj.Erlang(k=2, mean=mean),
        "H2": sj.HyperExponential(probs=[0.75, 0.25], rates=[2 / mean, 0.4 / mean]),
    }[name]


def queue_of(case):
    gaps = named(case["law"], case["mean_A"])
    return sj.Queue(gaps, sj.Exponential(rate=case["mu"]), capacity=case.get("K"))


def close(expected):
    return pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("case", REFERENCE["finite"])
def test_finite_capacity(case):
    for found in range(case["K"] + 1):
        law, n = residual.remaining_interarrival(queue_of(case), found), min(found, case["K"] - 1)
        assert law.lst(case["theta"]) == close([row[n] for row in case["alpha"]])
        assert law.mean() == close(case["mean"][n])


@pytest.mark.parametrize("case", REFERENCE["infinite"])
def test_unlimited_room(case):
    queue, theta = queue_of(case), case["theta"]
    laws = [residual.remaining_interarrival(queue, found=n + 3, level=3) for n in case["n"]]
    assert [law.lst(theta) for law in laws] == close(case["alpha"])
    idle, empty = pickle.loads(
        pickle.dumps([residual.idle_period(queue), residual.empty_system(queue)])
    )
    assert idle.mean() == close(case["mean_idle"])
    assert idle.lst(case["mu"] * (1 - case["r"])) == close(case["alpha0_at_theta_mu_1_minus_r"])
    assert empty.probability == close(1 - queue.load)
    assert empty.probability * empty.lst(theta) == close(case["P0"])


@pytest.mark.parametrize("case", REFERENCE["levels_and_dual"])
def test_levels_and_the_dual(case):
    if case["queue"] == "M/G/1":
        queue = sj.Queue(sj.Exponential(rate=case["lam"]), named(case["law"], case["mean_S"]))
        law = residual.remaining_service(queue, left=case["left_behind"], level=case["level"])
    else:
        law = residual.remaining_interarrival(queue_of(case), case["seen"], case["level"])
    assert (law.lst(case["theta"]), law.mean()) == close((case["transform"], case["mean"]))


@pytest.mark.parametrize("case", REFERENCE["stress"])
def test_where_the_published_form_fails(case):
    laws = [residual.remaining_interarrival(queue_of(case), n) for n in (0, case["K"] - 1)]
    assert [law.lst(case["theta"]) for law in laws] == close([case["alpha_0"], case["alpha_last"]])


def published_idle(name, mean, capacity, theta, digits):
    """Chae and Suh's closed form at service rate 1, with enough digits to survive it."""
    with mp.workdps(digits):
        a, theta, levels = mp.mpf(mean), mp.mpf(theta), range(capacity + 1)
        if name == "D":
            d, transform = [mp.exp(-a) * a**i / mp.factorial(i) for i in levels], mp.exp(-a * theta)
        else:
            c = a / (a + 2)
            d, transform = (
                [(i + 1) * (1 - c) ** 2 * c**i for i in levels],
                (1 + a * theta / 2) ** -2,
            )
        h = [transform]
        for j in range(capacity):
            h.append(d[j + 1] if theta == 1 else (h[j] - d[j]) / (1 - theta))
        x = [1 / d[0], (1 - d[0] - d[1]) / d[0] ** 2]
        for n in range(2, capacity):
            x.append((x[-1] - mp.fdot(x, d[n:0:-1])) / d[0])
        return float(mp.fdot(x, h[:0:-1]) / x[-1])


@pytest.mark.parametrize(
    ("name", "mean", "theta", "digits"),
    [("D", 0.1, 2.1, 700), ("E2", 0.1, 1, 700), ("E2", 1, 0.5, 160), ("D", 1.01, 1, 30)],
)
def test_capacity_400_against_high_precision(name, mean, theta, digits):
    law = residual.idle_period(sj.Queue(named(name, mean), UNIT, capacity=400))
    assert law.lst(theta) == close(published_idle(name, mean, 400, theta, digits))


def test_capacity_2000_in_overload_has_forgotten_the_capacity():
    law = residual.idle_period(sj.Queue(named("E2", 0.5), UNIT, capacity=2000))
    assert law.lst(0.5) == pytest.approx(published_idle("E2", 0.5, 80, 0.5, 100), abs=1e-10)


def test_the_cdf_with_one_place():
    law = residual.idle_period(sj.Queue(sj.Deterministic(2), UNIT, capacity=1))
    t = np.array([0.01, 0.7, 1.999])
    assert law.cdf(t) == close(np.expm1(t) / math.expm1(2))
    assert law.pdf(t) == close(np.exp(t) / math.expm1(2))
    assert law.ppf(0.9) == close(math.log1p(0.9 * math.expm1(2)))
    assert list(law.cdf([-np.inf, 0, 2, np.inf])) == [0, 0, 1, 1]


def simulated(gaps, capacity, found, size=20_000):
    generator = np.random.default_rng(5)
    present, times = np.full(size, min(found + 1, capacity)), []
    while present.size:
        gap, work = gaps.rvs(present.size, generator), generator.gamma(present)
        emptied = work < gap
        times.append((gap - work)[emptied])
        present, share = present[~emptied], (gap / work)[~emptied]
        present = np.minimum(present - generator.binomial(present - 1, share) + 1, capacity)
    return np.concatenate(times)


@pytest.mark.parametrize(
    "gaps",
    [
        sj.Lognormal(mean=1.2, scv=4),
        sj.Pareto(shape=1.5, scale=0.4),
        sj.Gamma(mean=0.8, scv=3).capped(4),
        sj.Discrete(values=[0, 0.5, 3], probs=[0.2, 0.5, 0.3]),
        stats.fisk(3),
    ],
    ids=lambda gaps: type(gaps).__name__,
)
def test_the_cdf_and_the_sampler_against_simulation(gaps):
    queue = sj.Queue(gaps, UNIT, capacity=6)
    law = pickle.loads(pickle.dumps(residual.remaining_interarrival(queue, found=2)))
    levels = np.array([0.05, 0.5, 0.9, 0.99])
    percentiles = law.ppf(levels)
    for times in (simulated(queue.interarrival, 6, 2), law.rvs(20_000, 1)):
        seen = (times[:, None] <= percentiles).mean(axis=0)
        assert (np.abs(seen - levels) < 4 * np.sqrt(levels * (1 - levels) / times.size)).all()


@settings(max_examples=8)
@given(st.floats(0.01, 0.9999), st.floats(0.01, 30), st.floats(-9, 9))
def test_idle_moments_follow_from_the_interarrival_moments(rho, scv, exponent):
    gaps, service = sj.Lognormal(mean=10**exponent, scv=scv), rho * 10**exponent
    queue = sj.Queue(gaps, sj.Exponential(mean=service))
    idle, empty = residual.idle_period(queue), residual.empty_system(queue)
    assert empty.probability == pytest.approx(1 - rho, rel=1e-9)
    # The time to the next arrival at a random instant, split by whether the server is busy.
    mixed = (1 - rho) * empty.mean() + rho * idle.mean()
    assert mixed == pytest.approx(gaps.moment(2) / (2 * gaps.mean()), rel=1e-9, abs=0)


@pytest.mark.parametrize("gaps", [sj.Deterministic(1.25), sj.Lognormal(mean=2, scv=3)], ids=repr)
def test_the_idle_period_agrees_with_the_solver(gaps):
    queue = sj.Queue(gaps, UNIT)
    result, idle = sj.solve(queue, method="wiener-hopf"), residual.idle_period(queue)
    times = np.array([0.05, 0.4, 1.2, 6])
    assert idle.cdf(times) == pytest.approx(result.idle.cdf(times), abs=1e-6)


def test_heavy_tails_give_infinite_moments():
    idle = residual.idle_period(sj.Queue(sj.Pareto(shape=1.5, scale=1), UNIT))
    assert math.isfinite(idle.mean())
    assert idle.var() == math.inf


@pytest.mark.parametrize(
    ("queue", "arguments", "message"),
    [
        (sj.Queue(UNIT, sj.Deterministic(0.5)), {}, "exponential service"),
        (sj.Queue(UNIT, UNIT, servers=2), {}, "one server"),
        (sj.Queue(UNIT, UNIT, patience=UNIT), {}, "nobody gives up"),
        (sj.Queue(UNIT, UNIT), {}, "without bound"),
        (sj.Queue(UNIT, UNIT, capacity=3), {"found": 3, "level": 3}, "below capacity"),
        (sj.Queue(UNIT, UNIT, capacity=3), {"found": 4}, "at most capacity"),
        (sj.Queue(UNIT, UNIT, capacity=3), {"found": 1, "level": 2}, "at most found"),
        (sj.Queue(sj.Deterministic(1), UNIT, capacity=10**6), {}, "levels"),
    ],
)
def test_refusals(queue, arguments, message):
    with pytest.raises(ValueError, match=message):
        residual.remaining_interarrival(queue, **arguments)


def test_the_dual_needs_poisson_arrivals_and_a_rise():
    with pytest.raises(ValueError, match="exponential interarrival"):
        residual.remaining_service(sj.Queue(sj.Deterministic(2), UNIT))
    with pytest.raises(ValueError, match="above left"):
        residual.remaining_service(sj.Queue(UNIT, UNIT), left=3, level=3)
