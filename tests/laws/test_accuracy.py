"""Every function of every law against mpmath, relative to its size, in both tails."""

import functools
import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sojourn as sj

TAILS = [1e-30, 1e-12, 1e-4, 0.1, 0.5]


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(120):
        yield


class Truth:
    """A continuous law from its partial moments: above(k, x) = E[X^k; X > x] for x in support."""

    def __init__(self, above, low=0, high=mp.inf):
        self._above, self.low, self.high = above, low, high

    def above(self, k, x):
        return 0 if x >= self.high else self._above(k, mp.mpf(max(x, self.low)))

    def moment(self, k):
        return self.above(k, self.low)

    def sf(self, x):
        return self.above(0, x)

    def cdf(self, x):
        return 1 - self.sf(x)

    def stop_loss(self, x):
        return self.above(1, x) - x * self.sf(x)

    def shortfall(self, x):
        return self.stop_loss(x) + x - self.moment(1)

    def pdf(self, x):
        step = mp.mpf(x) * mp.mpf(10) ** -25
        return (self.sf(x) - self.sf(x + step)) / step

    def truncated(self, low, high):
        def above(k, x):
            return (self.above(k, x) - self.above(k, high)) / (self.sf(low) - self.sf(high))

        return Truth(above, max(low, self.low), high)


@functools.cache
def upper_gamma(a, x):
    """mpmath is slow to find this directly at small x."""
    return mp.gamma(a) - mp.gammainc(a, 0, x) if x < a + 40 else mp.gammainc(a, x)


def gamma(shape, scale):
    def above(k, x):
        return mp.mpf(scale) ** k * upper_gamma(mp.mpf(shape) + k, x / scale) / mp.gamma(shape)

    return Truth(above)


def weibull(shape, scale):
    def above(k, x):
        return mp.mpf(scale) ** k * upper_gamma(1 + k / mp.mpf(shape), (x / scale) ** shape)

    return Truth(above)


def lognormal(mu, sigma):
    def above(k, x):
        size = mp.exp(k * mp.mpf(mu) + (k * mp.mpf(sigma)) ** 2 / 2)
        return size * (mp.ncdf(k * mp.mpf(sigma) - (mp.log(x) - mu) / sigma) if x else 1)

    return Truth(above)


def pareto(shape, scale):
    return Truth(lambda k, x: shape * (scale / x) ** shape * x**k / (mp.mpf(shape) - k), scale)


def uniform(low, high):
    def above(k, x):
        return (mp.mpf(high) ** (k + 1) - x ** (k + 1)) / (k + 1) / (mp.mpf(high) - low)

    return Truth(above, low, high)


def normal(mu, sigma):
    def above(k, x):
        if k == 0:
            return mp.ncdf((mu - x) / sigma)
        rest = x ** (k - 1) * mp.npdf(x, mu, sigma) + ((k - 1) * above(k - 2, x) if k > 1 else 0)
        return mu * above(k - 1, x) + mp.mpf(sigma) ** 2 * rest

    return Truth(above, -mp.inf)


def mixture(parts, weights):
    def above(k, x):
        return sum(w * part.above(k, x) for part, w in zip(parts, weights(), strict=True))

    return Truth(above)


def hypoexponential(rates):
    def weights():
        return [mp.fprod(b / (mp.mpf(b) - a) for b in rates if b != a) for a in rates]

    def exponential(rate):
        return Truth(lambda k, x: upper_gamma(1 + k, x * rate) / mp.mpf(rate) ** k)

    return mixture([exponential(rate) for rate in rates], weights)


def cases(s):
    for shape in 0.05, 0.5, 1, 2, 7.3, 50, 1000:
        yield sj.Gamma(shape=shape, scale=s), gamma(shape, s)
    for shape in 0.2, 0.7, 1.5, 12:
        yield sj.Weibull(shape=shape, scale=s), weibull(shape, s)
    for sigma in 0.01, 1, 3:
        yield sj.Lognormal(mu=math.log(s), sigma=sigma), lognormal(math.log(s), sigma)
    yield sj.Exponential(mean=s), gamma(1, s)
    yield sj.Pareto(shape=3.5, scale=s), pareto(3.5, s)
    yield sj.Uniform(0, 2 * s), uniform(0, 2 * s)
    yield sj.Uniform(s, 3 * s), uniform(s, 3 * s)
    for mu, low, high in (1, 0, math.inf), (-20, 0, math.inf), (9, 0, 10), (1, 2, 2.001):
        mu, low, high = mu * s, low * s, high * s
        built = sj.TruncatedNormal(mu=mu, sigma=s, low=low, high=high)
        yield built, normal(mu, s).truncated(low, high)
    for rates in [1 / s, 3 / s, 7 / s], [1e-3 / s, 1e4 / s]:
        yield sj.HypoExponential(rates=rates), hypoexponential(rates)
    parts = [sj.Gamma(shape=2, scale=s), sj.Lognormal(mu=math.log(s), sigma=1.5)]
    truths = [gamma(2, s), lognormal(math.log(s), 1.5)]
    yield sj.Mixture(parts, [0.75, 0.25]), mixture(truths, lambda: [0.75, 0.25])
    for low, high in (0, 1e-9), (0, 1), (0, 1e9), (2, 5), (200, math.inf), (200, 201):
        low, high = low * s, high * s
        for part, truth in zip(parts, truths, strict=True):
            yield part.truncated(low=low, high=high), truth.truncated(low, high)
    yield (
        sj.Pareto(shape=0.5, scale=s).truncated(high=1e6 * s),
        pareto(0.5, s).truncated(s, 1e6 * s),
    )


CASES = [*cases(1.0), *list(cases(1e-9))[::3], *list(cases(1e9))[1::3]]
every_law = pytest.mark.parametrize(("law", "truth"), CASES, ids=[repr(law) for law, _ in CASES])


def inner(law, x):
    """Rounding of the point itself decides the digits next to a positive end of the support."""
    low, high = law.support()
    return (x > max(low * (1 + 1e-5), 1e-40 * law.median())) & (x < high * (1 - 2e-5))


@every_law
def test_functions_in_both_tails(law, truth):
    x = np.union1d(law.ppf(TAILS), law.isf(TAILS))
    x = x[inner(law, x)]
    assert x.size >= 3
    for name in "sf", "cdf", "pdf", "stop_loss", "shortfall":
        expected = [float(getattr(truth, name)(point)) for point in x]
        assert_allclose(
            getattr(law, f"_{name}")(x), expected, rtol=1e-10, atol=1e-300, err_msg=name
        )


@every_law
def test_quantiles(law, truth):
    for invert, function in (law.ppf, truth.cdf), (law.isf, truth.sf):
        levels = np.array([*TAILS, 0.9, 0.999])
        x = invert(levels)
        found = [float(function(point)) for point in x[inner(law, x)]]
        assert_allclose(found, levels[inner(law, x)], rtol=1e-10)


@every_law
def test_moments(law, truth):
    expected = [truth.moment(k) for k in (1, 2, 3)]
    assert_allclose([law.moment(k) for k in (1, 2, 3)], np.array(expected, float), rtol=1e-12)
    assert_allclose(law.var(), float(expected[1] - expected[0] ** 2), rtol=1e-11)
    assert_allclose(law._expect(lambda x: x), float(expected[0]), rtol=1e-11)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (sj.Exponential(mean=2), lambda s: 1 / (1 + 2 * s)),
        (sj.Gamma(shape=0.3, scale=1), lambda s: (1 + s) ** -0.3),
        (sj.Uniform(1, 2), lambda s: (mp.exp(-s) - mp.exp(-2 * s)) / s),
        (sj.Pareto(shape=0.5, scale=1), lambda s: 0.5 * mp.expint(1.5, s)),
        (
            sj.Weibull(shape=2, scale=2),
            lambda s: 1 - s * mp.sqrt(mp.pi) * mp.exp(s * s) * mp.erfc(s),
        ),
        (sj.TruncatedNormal(mu=0, sigma=1), lambda s: mp.exp(s * s / 2) * mp.erfc(s / mp.sqrt(2))),
        (sj.HypoExponential(rates=[1, 1, 5]), lambda s: 5 / (1 + s) ** 2 / (5 + s)),
        (sj.Exponential(mean=1).capped(2), lambda s: (1 + s * mp.exp(-2 - 2 * s)) / (1 + s)),
        (sj.Exponential(mean=1).shifted(2), lambda s: mp.exp(-2 * s) / (1 + s)),
        (sj.Empirical([0, 1, 1, 4]), lambda s: (1 + 2 * mp.exp(-s) + mp.exp(-4 * s)) / 4),
    ],
    ids=lambda value: repr(value) if isinstance(value, sj.Law) else "",
)
def test_transform(law, transform, scale):
    s = np.array([1e-12, 1e-3, 1, 30, 200])
    expected = [float(transform(mp.mpf(point))) for point in s]
    assert_allclose(law.scaled(scale).lst(s / scale), expected, rtol=1e-11)


@pytest.mark.parametrize("family", [sj.Gamma, sj.Lognormal, sj.Weibull, sj.HyperExponential])
@pytest.mark.parametrize("scv", [1e-8, 0.01, 1, 1.0001, 3, 1e4])
def test_mean_and_scv_are_met(family, scv):
    scv = max(scv, 1) if family is sj.HyperExponential else scv
    law = family(mean=2.5e-7, scv=scv)
    assert law.mean() == 2.5e-7
    assert law.scv() == pytest.approx(scv, rel=1e-12, abs=0)
    assert law._expect(lambda x: (x / 2.5e-7 - 1) ** 2) == pytest.approx(scv, rel=1e-9, abs=0)


def test_infinite_moments():
    heavy = sj.Pareto(shape=2, scale=1)
    assert heavy.mean() == 2
    for law in heavy, heavy.shifted(-1), heavy.truncated(low=5), sj.Mixture([heavy, [1, 2]]):
        assert law.var() == law.scv() == law.moment(3) == math.inf
    assert sj.Pareto(shape=1, scale=1).capped(1e6).mean() == pytest.approx(1 + math.log(1e6))
