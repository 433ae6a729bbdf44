import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import sojourn as sj
from sojourn import GPH

X = np.array([0, 1e-3, 0.1, 0.5, 1, 2, 5, 20])


@st.composite
def gphs(draw):
    weights = np.array(
        draw(st.lists(st.integers(0, 9), min_size=1, max_size=12).filter(any)), float
    )
    escape = draw(st.sampled_from([1, 1, 0.5, 0.05]))
    total = weights.sum() + weights[-1] * (1 - escape) / escape
    return GPH(rate=draw(st.floats(0.2, 20)), pmf=weights / total, escape=escape)


def erlang(k, rate):
    return GPH(rate=rate, pmf=np.eye(1, k + 1, k)[0])


def test_it_is_a_mixture_of_erlangs_with_an_atom():
    law = GPH(rate=3, pmf=[0.2, 0.3, 0, 0.5])
    parts = [(0.3, stats.gamma(1, scale=1 / 3)), (0.5, stats.gamma(3, scale=1 / 3))]
    assert_allclose(law.sf(X), sum(w * part.sf(X) for w, part in parts), 1e-13)
    assert_allclose(law.cdf(X), 0.2 + sum(w * part.cdf(X) for w, part in parts), 1e-13)
    assert_allclose(law.pdf(X), sum(w * part.pdf(X) for w, part in parts), 1e-13)
    assert law.moment(3) == pytest.approx(sum(w * part.moment(3) for w, part in parts))
    assert law.lst(2) == pytest.approx(0.2 + 0.3 * 0.6 + 0.5 * 0.6**3)
    assert (law.pmf(0), law.ppf(0.2), law.cdf(-1), law.cdf(math.inf)) == (0.2, 0, 0, 1)


@pytest.mark.parametrize("x", [0.7, 0.95, 1, 1.05, 1.3])
def test_both_tails_keep_their_digits_with_many_phases(x):
    law = erlang(10_000, 1e4)
    with mp.workdps(300):
        above = mp.gammainc(10_000, 1e4 * x, regularized=True)
        assert_allclose([law.sf(x), law.cdf(x)], [float(above), float(1 - above)], 1e-11)


def test_a_geometric_tail_is_an_exponential_time():
    law, same = GPH(rate=1e6, pmf=[0, 1e-6], escape=1e-6), sj.Exponential(rate=1)
    for name in ("sf", "cdf", "pdf", "lst"):
        assert_allclose(getattr(law, name)(X), getattr(same, name)(X), 1e-12)
    assert_allclose([law.mean(), law.var(), law.moment(4)], [1, 1, 24], 1e-12)


@given(gphs())
def test_the_methods_agree_with_each_other(law):
    assert_allclose(law.cdf(X) + law.sf(X), 1, 1e-13)
    assert law.var() == pytest.approx(law.moment(2) - law.mean() ** 2, abs=1e-12)
    q = law.sf(0) * np.array([0.9, 0.1, 1e-12])
    assert_allclose(law.sf(law.isf(q)), q, 1e-9)
    assert pickle.loads(pickle.dumps(law)) == law
    assert_allclose(law.scaled(7).sf(7 * X), law.sf(X), 1e-12)
    if law._phases():
        assert_allclose(sj.PhaseType(*law._phase_type()).sf(X), law.sf(X), 1e-9, 1e-14)


def test_draws_follow_the_law():
    law = GPH(rate=2, pmf=[0.3, 0.1, 0.2, 0.1], escape=0.25)
    draws = law.rvs(100_000, random_state=1)
    assert_allclose((draws[:, None] <= X).mean(axis=0), law.cdf(X), atol=0.005)


@given(gphs(), st.floats(1, 50))
def test_a_rate_change_leaves_the_cdf_alone(law, factor):
    faster = law.at_rate(law.rate * factor)
    assert faster.rate == law.rate * factor
    assert_allclose(faster.sf(X), law.sf(X), 1e-11, 1e-24)
    assert_allclose(faster.cdf(X), law.cdf(X), 1e-11, 1e-24)


def test_a_rate_change_of_a_long_law():
    law = GPH.approximate(sj.Uniform(low=0, high=2), rate=20_000)
    assert_allclose(law.at_rate(70_000).cdf(X), law.cdf(X), atol=1e-12)


@given(gphs(), gphs())
def test_sums_commute_and_multiply_transforms(a, b):
    assert_allclose((a + b).cdf(X), (b + a).cdf(X), 1e-11, 1e-24)
    assert_allclose((a + b).lst(X), a.lst(X) * b.lst(X), 1e-11)
    assert (a + b).mean() == pytest.approx(a.mean() + b.mean(), 1e-11)


@given(gphs(), gphs())
def test_means_subtract_and_variances_add(a, b):
    up, down = (a - b).positive_part(), (b - a).positive_part()
    mean = a.mean() - b.mean()
    assert (a - b).mean() == mean
    assert up.mean() - down.mean() == pytest.approx(mean, abs=1e-11 * (a.mean() + b.mean()))
    assert (a - b).moment(2) == pytest.approx(a.var() + b.var() + mean**2, 1e-10)


def test_the_difference_of_exponentials_is_laplace():
    difference = erlang(1, 2) - erlang(1, 5)
    same = stats.laplace_asymmetric(0.4**0.5, scale=0.1**0.5)
    x, q = np.append(-X, X), np.array([1e-6, 0.1, 0.5, 0.99])
    for name, points in {"cdf": x, "sf": x, "pdf": x, "ppf": q, "isf": q}.items():
        assert_allclose(getattr(difference, name)(points), getattr(same, name)(points), 1e-9)
    assert difference.moment(3) == pytest.approx(same.moment(3))
    assert_allclose(difference.lst([0, 1, 5]), [1, 2 / 3 * 5 / 4, math.inf])
    assert stats.kstest(difference.rvs(2000, 1), same.cdf).pvalue > 0.01


@pytest.mark.parametrize("x", [-2, -0.1, 0, 0.3, 3])
def test_a_difference_with_atoms_against_quadrature(x):
    a, b = GPH(rate=3, pmf=[0.2, 0.3, 0, 0.5]), GPH(rate=7, pmf=[0.1, 0, 0.4, 0.1], escape=0.2)
    rest = integrate.quad(lambda y: a.cdf(x + y) * b.pdf(y), max(0, -x), np.inf, epsabs=1e-13)[0]
    assert (a - b).cdf(x) == pytest.approx(0.1 * a.cdf(x) + rest, 1e-9)
    assert (a - b).pmf(0) == pytest.approx(0.02)


@pytest.mark.parametrize(
    "law",
    [
        sj.Erlang(k=7, mean=2),
        sj.Gamma(shape=3, scale=0.5),
        sj.HyperExponential(mean=1, scv=1e6),
        sj.HyperExponential(probs=[0.2, 0.3, 0.5], rates=[1, 1.1, 30]),
        sj.HypoExponential(rates=[15, 12, 12]),
        sj.PhaseType([0.5, 0.3], [[-3, 1], [2, -2.5]]),
        sj.PhaseType([1, 0], [[-1, 1], [0.5, -1]]),
        sj.Mixture([sj.Erlang(k=3, mean=1), sj.Exponential(mean=4)], weights=[0.5, 0.5]).scaled(2),
    ],
    ids=repr,
)
def test_phase_type_laws_are_held_exactly(law):
    exact, x = GPH.from_phase_type(law), law.isf([0.6, 0.1, 1e-6, 1e-12])
    assert_allclose(exact.sf(x), law.sf(x), 1e-10)
    assert_allclose([exact.mean(), exact.var()], [law.mean(), law.var()], 1e-12)


def test_from_a_vector_and_a_generator():
    law = GPH.from_phase_type([1, 0], [[-15, 15], [0, -12]], rate=40)
    assert law.rate == 40
    assert_allclose(
        law.sf(X[:-1]), 5 * np.exp(-12 * X[:-1]) - 4 * np.exp(-15 * X[:-1]), 1e-12, 1e-30
    )


@pytest.mark.parametrize(
    "given",
    [
        sj.Erlang(k=2, mean=0.5),
        sj.Discrete(values=[0.5, 1, 1.5], probs=[1 / 3] * 3),
        [0, 0.07, 0.29, 0.29, 3],
        stats.lognorm(1),
        "pareto(shape=2.5, scale=0.6)",
    ],
)
def test_approximation_samples_the_cdf(given):
    probs = GPH.approximate(given, rate=100).probs[:400]
    assert_allclose(np.cumsum(probs), sj.law(given).cdf(np.arange(probs.size) / 100), atol=1e-14)


def test_a_long_tail_keeps_its_mean():
    law = sj.Pareto(shape=2.5, scale=0.6)
    assert GPH.approximate(law, rate=100).mean() == pytest.approx(1.005, abs=1e-4)


@pytest.mark.parametrize(
    ("law", "tol"),
    [
        (sj.Gamma(shape=2.5, scale=2e-9), 1e-4),
        (sj.Uniform(low=1, high=2), 1e-2),
        (sj.Gamma(mean=1e6, scv=2), 1e-2),
        (sj.Empirical(np.random.default_rng(1).exponential(size=1000)), 0.02),
    ],
)
def test_a_rate_is_chosen_to_meet_tol(law, tol):
    found = GPH.approximate(law, tol=tol)
    x = law.ppf(np.append(np.linspace(0, 0.999, 1000), np.geomspace(1e-6, 1e-3)))
    x = np.append(x, x * (1 - 1e-12))
    assert tol / 3 < np.abs(found.cdf(x) - law.cdf(x)).max() <= tol


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GPH(rate=1, pmf=[1.5, -0.5]), "negative, got -0.5 at index 1"),
        (lambda: GPH(rate=1, pmf=[np.nan]), "pmf"),
        (lambda: GPH(rate=1, pmf=[0.5, 0.4]), "sum to 1, got a sum of 0.9"),
        (lambda: GPH(rate=1, pmf=[]), "pmf"),
        (lambda: GPH(rate=0, pmf=[1]), "rate"),
        (lambda: GPH(rate=1, pmf=[1], escape=0), "escape"),
        (lambda: GPH.from_phase_type([1], [[1]]), "generator"),
        (lambda: GPH.from_phase_type([1, 0], [[-1, 1], [1, -1]]), "generator"),
        (lambda: GPH.from_phase_type(sj.Uniform(low=0, high=1)), "not of phase type"),
        (lambda: erlang(2, 3).at_rate(2), "at least the present 3"),
        (lambda: erlang(5, 3).at_rate(1e12), "rate=1e.12.*size limit"),
        (lambda: erlang(5, 1) + erlang(5, 1e9), "size limit"),
        (lambda: GPH.approximate([1, 2], rate=1e12), "rate=1e.12.*size limit"),
        (lambda: GPH.approximate([1, 2]), "rate=, or tol="),
        (lambda: GPH.approximate([1, 2], tol=0.01), "atom of 0.5"),
        (lambda: GPH.approximate(sj.Gamma(mean=1, scv=0.7), tol=1e-9), "size limit.*larger tol"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_phase_type_law_meets_any_tol():
    found = GPH.approximate(sj.Erlang(k=3, mean=1), tol=1e-12)
    assert_allclose(found.cdf(X), stats.gamma.cdf(X, 3, scale=1 / 3), atol=1e-13)


def test_the_builtin_sum_adds_laws():
    total = sum([GPH(rate=2, pmf=[0, 1])] * 3)
    assert_allclose(total.cdf(X), stats.gamma.cdf(X, 3, scale=1 / 2), atol=1e-13)
