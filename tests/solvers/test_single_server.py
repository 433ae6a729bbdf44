"""The wait at one server, by Wiener-Hopf factorisation."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, special, stats

import references
import sojourn as sj
from known_queues import any_service, known_queue, true_error

CASES = [
    case
    for case in references.load("waiting")
    if case.get("servers", 1) == 1 and "capacity" not in case
]
PHASE_TYPE = [
    case
    for case in CASES
    if {*case["interarrival"], *case["service"]} <= {"Exponential", "Erlang", "HyperExponential"}
]


def solve(interarrival, service, **options):
    return sj.solve(sj.Queue(interarrival, service), method="wiener-hopf", **options)


def assert_meets(result, case, tol):
    assert result.error <= tol
    assert result.wait.mean() == pytest.approx(float(case["mean"]), rel=result.error)
    assert result.p_wait == pytest.approx(case["p_wait"], abs=result.error)
    for t, tail in case["sf"]:
        assert result.wait.sf(t) == pytest.approx(tail, abs=result.error)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_cases(case):
    assert_meets(sj.solve(references.queue_of(case), method="wiener-hopf"), case, 1e-6)


@pytest.mark.parametrize("case", PHASE_TYPE, ids=lambda case: case["name"])
def test_phase_type_cases_to_nine_digits(case):
    assert_meets(sj.solve(references.queue_of(case), method="wiener-hopf", tol=1e-9), case, 1e-9)


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_the_error_covers_the_truth_and_light_tails_are_relatively_accurate(first):
    for seed in range(first, first + 50):
        known = known_queue(seed)
        result = sj.solve(known.queue, method="wiener-hopf")
        assert true_error(result, known) <= result.error <= 1e-6, seed
        if known.sf and known.p_wait > 1e-11:
            assert known.sf(result.wait.isf(1e-12)) == pytest.approx(1e-12, rel=1e-3, abs=0), seed


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
def test_other_tolerances(tol):
    for seed in range(2, 60, 3):
        known = known_queue(seed)
        result = sj.solve(known.queue, method="wiener-hopf", tol=tol)
        assert true_error(result, known) <= result.error <= tol, seed


def test_constant_service_on_both_sides_of_each_kink():
    def erlangs_formula(t):
        with mp.workdps(60):
            terms = [(mp.mpf(0.8) * (k - mp.mpf(t)), k) for k in range(int(t) + 1)]
            return float(
                1 - (1 - mp.mpf(0.8)) * sum(x**k * mp.exp(-x) / mp.fac(k) for x, k in terms)
            )

    result = solve(sj.Exponential(rate=0.8), sj.Deterministic(1))
    times = np.add.outer([1, 2, 3], [-1e-2, -1e-3, -1e-9, 0, 1e-3, 1e-2]).ravel()
    assert result.wait.sf(times) == pytest.approx([*map(erlangs_formula, times)], abs=result.error)
    assert result.wait.sf(60) == pytest.approx(erlangs_formula(60), rel=1e-3, abs=0)


@pytest.mark.parametrize("shape", [0.25, 0.5, 0.8])
def test_a_cdf_that_is_vertical_before_each_multiple_of_a_constant_service(shape):
    gaps = stats.gamma(shape, scale=1.25 / shape)
    result = solve(sj.Gamma(shape=shape, scale=1.25 / shape), sj.Deterministic(1))

    # Spitzer's series.
    n = np.arange(1, 20_000)
    rises = special.gammainc(n * shape, n * shape / 1.25)
    mean = np.sum(rises - 1.25 * special.gammainc(n * shape + 1, n * shape / 1.25))
    assert result.wait.mean() == pytest.approx(mean, rel=result.error)
    assert result.p_wait == pytest.approx(-math.expm1(-np.sum(rises / n)), abs=result.error)

    # Lindley's equation, as an integral over the probabilities of the gap.
    for t in [1 - 1e-9, 1, 2 - 1e-9, 2 - 1e-4, 3 - 1e-7]:
        cuts = gaps.cdf(np.maximum(np.append(np.arange(8) + 1 - t, 200), 0))
        later = integrate.tanhsinh(
            lambda p, t=t: result.wait.sf(t - 1 + gaps.ppf(p)), cuts[:-1], cuts[1:], maxlevel=6
        )
        assert result.wait.sf(t) == pytest.approx(cuts[0] + later.integral.sum(), abs=2e-6)


def after_one_more_arrival(wait, gaps, t):
    """Lindley's equation with a service of 1, as an integral over the probabilities of the gap."""
    levels = [*gaps.cdf(np.maximum(np.arange(12) + 1 - t, 0)), *np.linspace(0, 1, 201)[1:]]
    cuts = np.unique(np.maximum(levels, levels[0]))
    later = integrate.tanhsinh(
        lambda p: wait.sf(t - 1 + gaps.ppf(np.minimum(p, 1 - 1e-15))),
        cuts[:-1],
        cuts[1:],
        maxlevel=3,
    )
    return cuts[0] + later.integral.sum()


@pytest.mark.parametrize(
    "gaps",
    [
        sj.Mixture([sj.Exponential(mean=1e-3), sj.Exponential(mean=2)], weights=[0.02, 0.98]),
        sj.Mixture([sj.Exponential(mean=2e-2), sj.Exponential(mean=2)], weights=[0.1, 0.9]),
        sj.Mixture([sj.Gamma(mean=1e-3, scv=2), sj.Exponential(mean=2)], weights=[0.05, 0.95]),
        sj.Histogram(edges=[0, 0.01, 1, 5], counts=[5, 20, 75]),
    ],
    ids=repr,
)
def test_bursts_of_short_gaps_before_a_constant_service(gaps):
    result = solve(gaps, sj.Deterministic(1))
    for t in [0.3, 0.99, 0.9995, 1.5, 1.998, 2.7]:
        truth = after_one_more_arrival(result.wait, gaps, t)
        assert result.wait.sf(t) == pytest.approx(truth, abs=2 * result.error)


@pytest.mark.parametrize(
    ("gaps", "service"),
    [
        (sj.Gamma(shape=0.3, scale=5), sj.Uniform(low=0.3 * math.e, high=0.4 * math.pi)),
        (sj.Weibull(mean=2, scv=4), sj.Pareto(shape=4.5, scale=math.pi / 4)),
        (sj.Exponential(mean=2), sj.Gamma(shape=0.4, scale=1.5).shifted(0.1 * math.pi)),
    ],
    ids=repr,
)
def test_an_infinite_density_that_meets_a_kink(gaps, service):
    result = solve(gaps, service)
    start = service.ppf(0)
    for t in [0.2, start - 1e-4, start, start + 1e-4, 0.4 * math.pi, 3]:
        # The wait's tail is the sojourn's, averaged over the gap.
        corners = np.add.outer([0, start], [start, min(service.ppf(1), 9)]).ravel()
        cuts = np.unique([0, *gaps.cdf(corners - t), 1 - 1e-12])
        later = integrate.tanhsinh(
            lambda p, t=t: result.sojourn.sf(t + gaps.ppf(p)), cuts[:-1], cuts[1:], maxlevel=5
        )
        assert result.wait.sf(t) == pytest.approx(later.integral.sum(), abs=2 * result.error)
    area = integrate.quad(result.wait.pdf, 0.05, 0.25)[0]
    assert area == pytest.approx(result.wait.sf(0.05) - result.wait.sf(0.25), abs=1e-6)
    assert pickle.loads(pickle.dumps(result)).wait.sf(start) == result.wait.sf(start)


@pytest.mark.parametrize(
    "service",
    [
        sj.Percentiles(p50=0.61, p90=1.7, p99=4.3),
        sj.Mixture(
            [sj.Empirical(np.random.default_rng(5).gamma(2, 0.4, 20_000)), sj.Exponential(mean=1)],
            weights=[0.7, 0.3],
        ),
    ],
    ids=["percentiles", "a mixture that holds a sample"],
)
def test_constant_gaps_against_lindleys_recursion(service):
    gap = 0.5 * math.pi
    result = solve(sj.Deterministic(gap), service, tol=1e-4)
    walk = np.cumsum(service.rvs(size=(20, 100_000), random_state=1) - gap, axis=1)
    waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)
    for t in [0, 0.13, 1, 4.3 - gap]:
        shares = np.mean(waits > t, axis=1)
        assert result.wait.sf(t) == pytest.approx(shares.mean(), abs=4 * stats.sem(shares))


@pytest.mark.parametrize("servers", [1, 3])
def test_shifted_gaps_with_an_infinite_density_meet_the_tolerance(servers):
    gaps = sj.Gamma(shape=0.5, scale=1.7).shifted(0.1 * math.pi)
    result = sj.solve(sj.Queue(gaps, sj.Deterministic(servers), servers))
    n = np.arange(1, 20_000)
    rises = special.gammainc(n * servers / 2, n * servers * (1 - 0.1 * math.pi) / 1.7)
    assert result.p_wait == pytest.approx(-math.expm1(-np.sum(rises / n)), abs=result.error)
    assert result.sojourn.sf(servers + 0.3) == pytest.approx(result.wait.sf(0.3), abs=result.error)
    assert pickle.loads(pickle.dumps(result)).wait.sf(0.3) == result.wait.sf(0.3)


@pytest.mark.parametrize("load", [0.02, 0.6, 0.999])
@pytest.mark.parametrize(
    "service",
    [
        sj.Lognormal(mean=1, scv=10),
        sj.Pareto(shape=2.3, scale=1.3 / 2.3),
        sj.Weibull(mean=1, scv=8),
    ],
    ids=repr,
)
def test_heavy_service_with_erlang_arrivals(service, load):
    """With two phases of arrival, the mean and p_wait follow from one root of a transform."""
    rate = 2 * load
    root = mp.findroot(
        lambda s: float(s) / rate - 1 - math.sqrt(service.lst(float(s))),
        (rate, 2 * rate),
        solver="anderson",
    )
    drift = 2 / rate - 1
    mean = (service.moment(2) - 2 / rate**2) / (2 * drift) + 1 / root
    result = solve(sj.Erlang(k=2, mean=1 / load), service)
    assert result.wait.mean() == pytest.approx(float(mean), rel=result.error)
    assert result.p_wait == pytest.approx(float(1 - rate**2 * drift / root), abs=result.error)


def test_moments_are_infinite_exactly_when_the_services_next_one_is():
    service = sj.Pareto(shape=3.5, scale=0.5)
    wait = solve(sj.Exponential(mean=1), service).wait
    mean = service.moment(2) / (2 * 0.3)
    assert wait.moment(2) == pytest.approx(2 * mean**2 + service.moment(3) / (3 * 0.3), rel=1e-6)
    assert wait.moment(3) == math.inf
    assert solve(sj.Exponential(mean=1), sj.Pareto(shape=2, scale=0.3)).wait.var() == math.inf


def takacs_moments(rate, service, count):
    """The first moments of the M/G/1 wait, by Takacs's recursion."""
    moments = [1.0]
    for k in range(1, count + 1):
        terms = [
            math.comb(k, i) * service.moment(i + 1) / (i + 1) * moments[k - i]
            for i in range(1, k + 1)
        ]
        moments.append(rate / (1 - rate * service.mean()) * sum(terms))
    return moments


@pytest.mark.parametrize("load", [0.05, 0.7, 0.99])
@pytest.mark.parametrize(
    "service",
    [
        *(sj.Pareto(shape=shape, scale=1) for shape in (3.02, 4.1, 5.1, 6)),
        *(sj.Lognormal(mean=1, scv=scv) for scv in (1, 10, 50)),
        sj.Weibull(mean=1, scv=10),
    ],
    ids=repr,
)
def test_higher_moments_with_heavy_tails(service, load):
    rate = load / service.mean()
    wait = solve(sj.Exponential(rate=rate), service).wait
    truth = takacs_moments(rate, service, 4)
    for k, tolerance in (2, 1e-5), (3, 1e-4), (4, 1e-3):
        assert wait.moment(k) == pytest.approx(truth[k], rel=tolerance)


def test_a_heavy_tail_goes_on_past_the_table_and_survives_pickling():
    service = sj.Pareto(shape=3.5, scale=0.5)
    wait = solve(sj.Exponential(mean=1), service).wait
    times = np.array([1e6, 1e9])
    asymptote = 0.5**3.5 * times**-2.5 / 2.5 / 0.3
    for law in wait, pickle.loads(pickle.dumps(wait)):
        assert law.sf(times) == pytest.approx(asymptote, rel=1e-4, abs=0)


def test_decimal_times_are_exact_and_have_jumps():
    up, down = {2: 0.6, 9: 0.4}, {0: 0.2, 3: 0.3, 10: 0.5}
    pmf = np.eye(1, 700)[0]
    for _ in range(6000):
        moves = [
            (np.clip(np.arange(700) + s - a, 0, 699), up[s] * down[a]) for s in up for a in down
        ]
        pmf = sum(np.bincount(to, chance * pmf, 700) for to, chance in moves)

    def tenths(table):
        return sj.Discrete(values=[0.1 * value for value in table], probs=list(table.values()))

    result = solve(tenths(down), tenths(up))
    times = np.arange(300) / 10
    assert result.wait.pmf(times) == pytest.approx(pmf[:300], abs=1e-11)
    assert result.wait.cdf(times) == pytest.approx(np.cumsum(pmf)[:300], abs=1e-11)
    assert result.wait.ppf(result.wait.cdf(times[:100])) == pytest.approx(times[:100])
    assert result.wait.var() == pytest.approx(
        pmf @ (np.arange(700) / 10 - pmf @ np.arange(700) / 10) ** 2
    )


def test_small_samples_have_the_jumps_of_their_differences():
    rng = np.random.default_rng(1)
    gaps, services = rng.exponential(2, 300), rng.exponential(1, 300)
    result = solve(gaps, services)
    jump = services.max() - gaps.min()
    drop = result.wait.sf(jump - 1e-11) - result.wait.sf(jump)
    assert drop == pytest.approx((1 - result.p_wait) / 300**2, rel=1e-3)
    simulated = sj.simulate(result.queue, customers=2_000_000, seed=1)
    assert abs(result.wait.mean() - simulated.wait.mean()) < 4 * simulated.wait.mean().stderr


@pytest.mark.parametrize(
    ("name", "scale", "mean", "p99"),
    [("conv", 0.0007, "0.582608", "3.02426"), ("code", 0.007, "19.9693", "95.067")],
)
def test_the_azure_logs(real_log, name, scale, mean, p99):
    rows = real_log(f"AzureLLMInferenceTrace_{name}.csv").read_text().splitlines()[1:]
    stamps, _, tokens = zip(*(row.split(",") for row in rows), strict=True)
    gaps = np.diff(np.array(stamps, dtype="datetime64[ns]")).astype(float) / 1e9
    wait = sj.solve(sj.Queue(gaps, np.array(tokens, dtype=float) * scale)).wait
    for found, shown in [(wait.mean(), mean), (wait.ppf(0.99), p99)]:
        assert found == pytest.approx(float(shown), abs=10.0 ** -len(shown.split(".")[1]))


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), load=st.floats(0.2, 0.95))
def test_the_cdf_rises_and_ppf_inverts_it(seed, load):
    rng = np.random.default_rng(seed)
    result = solve(sj.Gamma(mean=1 / load, scv=rng.uniform(0.3, 2)), any_service(rng, 1))
    for time in (result.wait, result.sojourn):
        assert np.diff(time.cdf(np.linspace(-0.1, time.ppf(0.9999) + 1, 400))).min() >= -1e-15
        levels = np.array([0.3, 0.9, 0.999999])
        times = time.ppf(levels)
        assert np.all(time.cdf(times) >= levels - 1e-12)
        assert np.all(time.cdf(times * (1 - 1e-9) - 1e-12) <= levels + 1e-12)


@pytest.mark.parametrize("service", [sj.Deterministic(1), sj.Uniform(low=0, high=1)], ids=repr)
def test_nobody_waits_if_no_service_outlasts_a_gap(service):
    result = solve(sj.Deterministic(1), service)
    assert (result.p_wait, result.wait.mean(), result.wait.ppf(1), result.error < 1e-6) == (
        0,
        0,
        0,
        True,
    )
    assert result.sojourn.ppf(0.9) == service.ppf(0.9)
    assert result.in_system.pmf(1) == pytest.approx(service.mean())


def test_jumps_that_no_lattice_holds_give_a_warning_and_a_wide_error():
    service = sj.Discrete(values=[0, 2], probs=[0.8, 0.2])
    with pytest.warns(sj.AccuracyWarning, match="share no usable unit"):
        result = solve(sj.Deterministic(1 + 1e-7 * math.pi), service)
    # All but a simple walk, whose maximum is geometric: each of its atoms is just short of whole.
    for t, tail in [(0.5, 1 / 4), (1, 1 / 16), (2 - 1e-5, 1 / 16), (2, 1 / 64)]:
        assert result.wait.sf(t) == pytest.approx(tail, abs=result.error)
    assert result.wait.mean() == pytest.approx(1 / 3, rel=1e-4)


def test_atoms_in_both_laws_do_not_spoil_an_infinite_density_at_zero():
    gaps = sj.Discrete(values=np.arange(12), probs=np.append(0.001, np.full(11, 0.999 / 11)))
    atoms = sj.Discrete(values=0.236145137 * np.arange(1, 25), probs=np.full(24, 1 / 24))
    with pytest.warns(sj.AccuracyWarning):
        result = solve(gaps, sj.Mixture([atoms, sj.Gamma(mean=0.01, scv=3)]))
    simulated = sj.simulate(result.queue, customers=4_000_000, seed=1).p_wait
    assert abs(result.p_wait - simulated) < 4 * simulated.stderr
    assert result.error < 0.01
