"""What holds for every law, however it was put together."""

import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import sojourn as sj

sizes = st.floats(0.05, 20)
few = st.lists(sizes, min_size=1, max_size=4)
simple = st.one_of(
    st.builds(sj.Exponential, mean=sizes),
    st.builds(sj.Deterministic, sizes),
    st.builds(lambda a, b: sj.Uniform(a, a + b), sizes, sizes),
    st.builds(sj.Erlang, k=st.integers(1, 60), mean=sizes),
    *(st.builds(kind, mean=sizes, scv=sizes) for kind in (sj.Gamma, sj.Lognormal, sj.Weibull)),
    st.builds(sj.Pareto, shape=st.floats(2.2, 9), scale=sizes),
    st.builds(sj.TruncatedNormal, mu=st.floats(-5, 5), sigma=sizes),
    st.builds(sj.HyperExponential, mean=sizes, scv=st.floats(1, 50)),
    st.builds(sj.HypoExponential, rates=few),
    st.builds(lambda a, b: sj.PhaseType([0.5, 0.3], [[-a, a / 2], [b / 4, -b]]), sizes, sizes),
    st.builds(lambda x: sj.Discrete([0, *x], [0.5] + [0.5 / len(x)] * len(x)), few),
    st.builds(lambda a, b, c: sj.Triangular(a, a + b, a + b + c), sizes, sizes, sizes),
    st.builds(lambda x: sj.Histogram(edges=np.cumsum([0, 1, *x]), counts=[*x, 1]), few),
    st.builds(lambda a, b: sj.Percentiles(p50=1, p90=1 + a, p99=1 + a + b), sizes, sizes),
    st.builds(sj.Empirical, st.lists(sizes, min_size=1, max_size=12)),
)
shares = st.floats(0.05, 0.95)
composed = st.recursive(
    simple,
    lambda laws: st.one_of(
        st.builds(lambda law, q: law.truncated(high=law.ppf(q)), laws, shares),
        st.builds(lambda law, q: law.truncated(low=law.ppf(q)), laws, shares),
        st.builds(lambda law, q: law.capped(law.ppf(q)), laws, shares),
        st.builds(sj.Law.shifted, laws, sizes),
        st.builds(sj.Law.scaled, laws, sizes),
        st.builds(lambda a, b, w: sj.Mixture([a, b], [w, 1 - w]), laws, laws, shares),
    ),
    max_leaves=3,
)
laws = st.builds(sj.Law.scaled, composed, st.sampled_from([1, 1e-9, 1e9]))
LEVELS = np.array([0, 1e-9, 0.013, 0.21, 0.507, 0.83, 0.991, 1 - 1e-9, 1])
MANY = settings(max_examples=50)


@MANY
@given(laws)
def test_quantiles_invert_the_cdf(law):
    x = law.ppf(LEVELS)
    assert (x[0], x[-1]) == law.support()
    assert (np.diff(x) >= 0).all()
    assert (law.cdf(x * (1 + 1e-9) + 1e-300) >= LEVELS - 1e-12).all()
    assert (law.cdf(x * (1 - 1e-9) - 1e-300) <= LEVELS + 1e-12).all()
    assert_allclose(law.cdf(x) + law.sf(x), 1, rtol=1e-12)
    assert law.sf([-math.inf, -1, math.inf]).tolist() == [1, 1, 0]
    assert law.pdf([-math.inf, -1, math.inf]).tolist() == [0, 0, 0]


@MANY
@given(laws)
def test_integrals_agree(law):
    mean, x = law.mean(), law.ppf(LEVELS[:-2])
    assert_allclose(law._stop_loss(x) - law._shortfall(x) + x, mean, 1e-10, 1e-13 * x[-1])
    assert_allclose(law._expect(lambda t: t), mean, rtol=1e-9)
    assert_allclose(law.var() + mean**2, law.moment(2), rtol=1e-9)
    s = 1 / (mean or 1)
    assert_allclose(law.lst([0, s]), [1, law._expect(lambda t: np.exp(-s * t))], rtol=1e-9)


@MANY
@given(laws)
def test_atoms_are_the_jumps(law):
    values, masses = law._atoms()
    jumps = law.cdf(values) - law.cdf(np.nextafter(values, -1))
    assert_allclose(jumps[masses > 1e-3], masses[masses > 1e-3], atol=1e-9)
    assert np.array_equal(law.pmf(values), masses)


@MANY
@given(laws)
def test_a_law_is_a_value(law):
    for twin in pickle.loads(pickle.dumps(law)), copy.deepcopy(law), sj.law(repr(law)):
        assert twin == law
        assert hash(twin) == hash(law)
        assert twin.mean() == law.mean()
    assert law != law.shifted(1 + law.mean())
    assert b"sojourn.laws._" not in pickle.dumps(law)


@MANY
@given(laws, sizes)
def test_scaling_and_shifting(law, size):
    by = size * law.mean()
    assert_allclose(law.scaled(size).mean(), by, rtol=1e-11)
    assert_allclose(law.shifted(by).mean(), by + law.mean(), rtol=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        sj.Exponential(mean=2),
        sj.Gamma(mean=2, scv=1 / 49),
        sj.Weibull(shape=1, scale=3),
        sj.HyperExponential(probs=[0.2, 0, 0.3, 0.5], rates=[1, 2, 3, 1]),
        sj.HypoExponential(rates=[1, 1, 3]).scaled(2),
        sj.PhaseType([0.5, 0.5], [[-2, 1], [3, -4]]),
        sj.Mixture([sj.Erlang(k=3, mean=1), sj.HyperExponential(mean=1, scv=4)], [0.4, 0.6]),
    ],
    ids=repr,
)
def test_phase_type_form(law):
    alpha, generator = law._phase_type()
    assert alpha.size == law._phases()
    x = [0.1, 1, 4]
    expected = [(alpha @ linalg.expm(generator * point)).sum() for point in x]
    assert_allclose(law.sf(x), expected, rtol=1e-11)
    assert_allclose(sj.PhaseType(alpha, generator).sf(x), expected, rtol=1e-11)


def test_a_dense_generator():
    generator = np.random.default_rng(0).random((40, 40))
    generator -= np.diag(generator.sum(axis=1) + np.linspace(0, 1, 40))
    law, x = sj.PhaseType(np.full(40, 1 / 40), generator), np.array([1e-9, 0.3, 2, 200])
    expected = [linalg.expm(generator * point).sum() / 40 for point in x]
    assert_allclose(law.sf(x), expected, rtol=1e-10)
    assert_allclose(law._stop_loss(x) - law._shortfall(x) + x, law.mean(), rtol=1e-12)


def test_exponential_laws_are_recognised():
    same = [
        sj.Erlang(k=1, mean=2),
        sj.HyperExponential(mean=2, scv=1),
        sj.Weibull(mean=2, scv=1),
        sj.Exponential(rate=1).scaled(2),
        sj.law(stats.expon(scale=2)),
    ]
    assert [law._exponential_rate() for law in same] == [0.5] * len(same)
    others = sj.Exponential(mean=1).shifted(1), sj.PhaseType([0.5], [[-1]]), sj.Deterministic(1)
    assert [law._exponential_rate() for law in others] == [None] * len(others)


def test_a_law_cannot_be_changed():
    data = np.array([3.0, 1.0])
    law = sj.Empirical(data)
    data[0] = 100
    assert law.mean() == 2
    with pytest.raises(ValueError, match="read-only"):
        law.data[0] = 5
    with pytest.raises(AttributeError, match="cannot be changed"):
        sj.Exponential(rate=1).rate = 2
    assert sj.Exponential(rate=0.5) == sj.Exponential(mean=2) != sj.Deterministic(2)


def test_empirical_against_direct_sums():
    data = np.random.default_rng(0).lognormal(size=1001).round(1)
    law, x = sj.Empirical(data), np.random.default_rng(1).uniform(-1, 30, 300).round(1)
    assert_allclose(law.sf(x), (data > x[:, None]).mean(axis=1), rtol=1e-15)
    assert_allclose(law._stop_loss(x), np.maximum(data - x[:, None], 0).mean(axis=1), rtol=1e-13)
    assert_allclose(law._shortfall(x), np.maximum(x[:, None] - data, 0).mean(axis=1), rtol=1e-13)
    assert np.array_equal(law.ppf(LEVELS), np.quantile(data, LEVELS, method="inverted_cdf"))
    assert_allclose([law.mean(), law.var()], [data.mean(), data.var()], rtol=1e-13)


def test_shapes():
    law = sj.Exponential(mean=1)
    assert type(law.sf(1)) is type(law.rvs()) is float
    assert law.cdf(np.ones((2, 3))[:, ::2]).shape == (2, 2)
    assert law.ppf([]).shape == law.rvs(0).shape == (0,)


def test_threads_share_one_law():
    for base in sj.Weibull(shape=0.5, scale=1), sj.law(stats.fisk(3)):
        law = base.capped(50)
        with ThreadPoolExecutor(4) as pool:
            found = set(pool.map(law.moment, [2] * 8))
        assert found == {base.capped(50).moment(2)}
