"""Truncated, capped, scaled and shifted laws, and their samplers."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sojourn as sj
from references import load


def rows(kind):
    return [row for row in load("loss")["distributions"] if row["law"] == kind]


@pytest.mark.parametrize("row", rows("exponential"))
def test_exponential_reference(row):
    whole = sj.Exponential(rate=row["mu"])
    law = whole.truncated(high=row["C"])
    found = law.mean(), law.var(), law.median(), whole.capped(row["C"]).mean()
    names = "conditional_mean", "conditional_variance", "conditional_median", "cutoff_mean"
    assert_allclose(found, [row[name] for name in names], rtol=1e-11)


@pytest.mark.parametrize("row", rows("normal"))
@pytest.mark.parametrize("centre", [0, 10])
def test_normal_reference(row, centre):
    law = sj.TruncatedNormal(
        mu=centre, sigma=row["sigma"], low=centre - row["C"], high=centre + row["C"]
    )
    assert law.mean() == pytest.approx(centre, abs=1e-14)
    assert_allclose(law.var(), row["variance"], rtol=1e-11)


@pytest.mark.parametrize("row", rows("geometric") + rows("poisson"))
def test_discrete_reference(row):
    whole = stats.geom(row["p"]) if "p" in row else stats.poisson(row["a"])
    law = sj.law(whole).truncated(high=row["n"])
    pmf = row.get("pmf_from_0") or [0, *row["pmf_from_1"]]
    assert_allclose(law.pmf(np.arange(row["n"] + 2)), [*pmf, 0], rtol=1e-11)
    assert_allclose(law.mean(), row["mean"], rtol=1e-11)


def test_limits_far_in_a_discrete_tail():
    masses = np.array([2000.0**k / math.factorial(k) for k in range(6)])
    law = sj.law(stats.poisson(2000)).truncated(high=5)
    assert_allclose(law.pmf(range(6)), masses / masses.sum(), rtol=1e-11)
    assert sj.law(stats.geom(0.5)).truncated(low=5000).mean() == pytest.approx(5001, rel=1e-14)
    assert sj.law(stats.geom(0.3)).truncated(high=1e300).mean() == pytest.approx(1 / 0.3)


@pytest.mark.parametrize("high", [1e-200, 1e-100, 1e-15])
def test_a_tiny_limit_leaves_a_uniform_law(high):
    law = sj.Exponential(mean=1).truncated(high=high)
    assert_allclose([law.mean(), law.ppf(0.25)], [high / 2, high / 4], rtol=1e-12)
    assert_allclose(sj.Exponential(mean=1).capped(high).mean(), high, rtol=1e-12)


@pytest.mark.parametrize("limit", [1e3, 1e30, 1e300, math.inf])
def test_a_huge_limit_changes_nothing(limit):
    whole = sj.Gamma(mean=2, scv=0.4)
    for law in whole.truncated(high=limit), whole.capped(limit):
        assert_allclose([law.mean(), law.scv(), law.isf(1e-9)], [2, 0.4, whole.isf(1e-9)], 1e-12)


def test_a_low_limit_only_shifts_an_exponential_law():
    for low in 1, 500, 1e6:
        law = sj.Exponential(mean=1).truncated(low=low, high=low + 1)
        assert_allclose(law.mean() - low, 1 - 1 / math.expm1(1), rtol=1e-9)


def test_limits_keep_the_atoms_on_them():
    law = sj.Discrete([1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4])
    assert_allclose(law.truncated(low=2, high=3).pmf([1, 2, 3, 4]), [0, 0.4, 0.6, 0])
    assert law.truncated(low=1.5, high=3.5).support() == (2, 3)
    assert_allclose(law.capped(3).pmf([2, 3, 4]), [0.2, 0.7, 0])
    assert sj.Empirical([1, 2, 2, 3]).truncated(low=2, high=2) == sj.Empirical([2, 2])


def test_capped_moments():
    law = sj.Exponential(mean=1).capped(2)
    assert_allclose([law.moment(2), law.pmf(2)], [2 - 6 * math.exp(-2), math.exp(-2)], rtol=1e-13)
    assert sj.Exponential(mean=1).capped(0).support() == (0, 0)


@pytest.mark.parametrize("factor", [1, 0.7])
def test_undoing_a_shift_keeps_the_smallest_times(factor):
    law = sj.Gamma(shape=0.5, scale=1).shifted(0.3).scaled(factor)
    back = law.shifted(-law.support()[0])
    assert_allclose(back.cdf(factor * 1e-30), stats.gamma(0.5).cdf(1e-30), rtol=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        sj.Exponential(mean=1).truncated(high=1e-12),
        sj.Exponential(mean=1).truncated(high=1e12),
        sj.Gamma(mean=1, scv=5).truncated(low=100),
        sj.TruncatedNormal(mu=0, sigma=1, low=50),
        sj.TruncatedNormal(mu=1, sigma=1, low=1, high=1 + 1e-6),
        sj.Lognormal(mean=1, scv=2).capped(2).scaled(3).shifted(1),
        sj.Weibull(mean=1, scv=4),
        sj.Pareto(shape=0.8, scale=2),
        sj.HyperExponential(mean=1, scv=9),
        sj.PhaseType([0.5, 0.25], [[-2, 1], [0.5, -1]]),
        sj.Mixture([sj.Deterministic(1), sj.Uniform(0, 2), [0.5, 3, 3]], [0.2, 0.5, 0.3]),
        sj.law(stats.poisson(3)).truncated(high=4),
        sj.law(stats.fisk(2)).truncated(high=4),
    ],
    ids=repr,
)
def test_draws_follow_the_law(law):
    draws = law.rvs(20_000, random_state=1)
    assert law.support()[0] <= draws.min() <= draws.max() <= law.support()[1]
    x = law.ppf(np.linspace(0.01, 0.99, 50))
    for part in draws[:10_000], draws[10_000:]:
        # By the Dvoretzky-Kiefer-Wolfowitz bound, a right sampler fails one time in 100,000.
        assert np.abs((part[:, None] <= x).mean(axis=0) - law.cdf(x)).max() < 0.025
    assert np.array_equal(law.rvs((2, 3), 7), law.rvs((2, 3), np.random.default_rng(7)))
