"""Laws from a mean and a deviation, percentiles, histograms, frames, fits and one's own objects."""

import datetime
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import stats

import sojourn as sj
from sojourn.laws import structure

X = np.array([0.01, 0.4, 1, 1.7, 2.9, 6])
LEVELS = np.array([1e-9, 0.2, 0.5, 0.93])


@pytest.mark.parametrize("kind", [sj.Gamma, sj.Lognormal, sj.Weibull, sj.HyperExponential])
def test_three_ways_to_give_the_spread(kind):
    law = kind(mean=2, sd=3)
    assert law == kind(mean=2, cv=1.5) == kind(mean=2, scv=2.25)
    assert_allclose([law.std(), law.scaled(10).std()], [3, 30])
    assert sj.law(f"{kind.__name__}(mean=2min, sd=180s)") == kind(mean=120, sd=180)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("triangular(low=500ms, mode=1s, high=3s)", stats.triang(0.2, 0.5, 2.5)),
        ("triangular(0, 0, 3)", stats.triang(0, 0, 3)),
        (
            "histogram(edges=[0, 1s, 2s, 0.1min], counts=[5, 3, 1])",
            stats.rv_histogram(([5, 3, 1], [0, 1, 2, 6]), density=False),
        ),
        (
            "percentiles(p50=2s, p99=9000ms)",
            stats.lognorm(math.log(4.5) / stats.norm.isf(0.01), 0, 2),
        ),
    ],
)
def test_against_scipy(text, same):
    law = sj.law(text)
    for name, points in {"sf": X, "cdf": X, "pdf": X * 0.99, "ppf": LEVELS, "isf": LEVELS}.items():
        assert_allclose(getattr(law, name)(points), getattr(same, name)(points), 1e-7, 1e-15)
    assert_allclose([law.mean(), law.var()], [same.mean(), same.var()], rtol=1e-12)


def test_percentiles_are_met_and_the_end_slopes_go_on():
    law = sj.Percentiles(p50=0.12, p90=0.3, p95=0.45, p99=2, p999=2.5)
    assert_allclose(law.ppf([0.5, 0.9, 0.95, 0.99, 0.999]), [0.12, 0.3, 0.45, 2, 2.5], rtol=1e-14)
    assert_allclose(law.cdf(0.01), sj.Percentiles(p50=0.12, p90=0.3).cdf(0.01), rtol=1e-12)
    assert_allclose(law.sf(4), sj.Percentiles(p99=2, p999=2.5).sf(4), rtol=1e-12)


SECONDS = [1.5, 60, 0.25]
DURATIONS = [datetime.timedelta(seconds=x) for x in SECONDS]


@pytest.mark.parametrize(
    "data",
    [
        DURATIONS,
        np.array([1500, 60_000, 250], "timedelta64[ms]"),
        pd.Series(DURATIONS),
        pd.to_timedelta(DURATIONS),
        pd.DataFrame({"talk": DURATIONS}),
        pd.DataFrame({"talk": SECONDS}),
        pl.Series(DURATIONS),
        pl.DataFrame({"talk": DURATIONS}),
        pl.DataFrame({"talk": SECONDS}),
    ],
    ids=lambda data: type(data).__name__,
)
def test_durations_and_single_columns(data):
    assert sj.law(data) == sj.Empirical(SECONDS)


def test_scipys_ecdf():
    ecdf = stats.ecdf([3, 1, 1, 2])
    for given in ecdf, ecdf.cdf, ecdf.sf:
        assert sj.law(given) == sj.Discrete([1, 2, 3], [0.5, 0.25, 0.25])
    with pytest.raises(ValueError, match="censored"):
        sj.law(stats.ecdf(stats.CensoredData(uncensored=[1, 2], right=[3])))


def advice(given, after):
    with pytest.raises(ValueError, match=after) as refusal:
        sj.law(given)
    code = str(refusal.value).split(after)[1].split(";")[0]
    return sj.law(eval(code, vars(sj) | {"x": given, "distribution": given, "scipy": scipy}))


@pytest.mark.parametrize(
    "counts",
    [
        pd.Series([2, 2, 5]).value_counts(),
        pd.Series([2, 2, 5]).value_counts(normalize=True),
        pd.Series([2, 2, 5]).value_counts().to_frame(),
        pd.Series(pd.to_timedelta([2, 2, 5], unit="s")).value_counts(),
        pl.Series("talk", [2, 2, 5]).value_counts(),
    ],
)
def test_counts_are_refused_with_advice_that_works(counts):
    assert advice(counts, "for the counts, ").mean() == pytest.approx(3)


@pytest.mark.parametrize(
    "given", [stats.norm(60, 5), stats.lognorm(0.8, -0.02, 1), stats.logistic(10, 1)]
)
def test_negligible_mass_below_0_is_left_out(given):
    law, x = sj.law(given), given.ppf([0.01, 0.5, 0.999])
    assert (law.support()[0], law.cdf(0)) == (0, 0)
    assert_allclose(law.sf(x), given.sf(x) / given.sf(0), rtol=1e-12)
    assert law.rvs(100_000, 1).min() > 0


@pytest.mark.parametrize(
    ("given", "after"),
    [(stats.norm(1, 1), "; use "), (stats.lognorm(1, -0.3), "or use "), (stats.Normal(), "with ")],
)
def test_more_is_refused_with_advice_that_works(given, after):
    above = getattr(given, "sf", None) or given.ccdf
    assert_allclose(advice(given, after).sf(X), above(X) / above(0), rtol=1e-7)


def test_a_little_more_is_left_out_with_a_warning():
    with pytest.warns(sj.AccuracyWarning, match="0.000429 below 0, which is left out"):
        assert sj.law(stats.norm(10, 3)) == sj.TruncatedNormal(mu=10, sigma=3)


def test_a_survival_function_or_a_cdf_is_enough():
    true = sj.Weibull(shape=1.5, scale=1)
    exact = sj.solve(sj.Queue(true.scaled(1.4), true)).wait
    for functions in {"sf": lambda x: np.exp(-(x**1.5))}, {"cdf": lambda x: 1 - np.exp(-(x**1.5))}:
        law = sj.law(SimpleNamespace(**functions))
        assert law.support() == (0, math.inf)
        assert_allclose(law.pdf(X[:-1]), true.pdf(X[:-1]), rtol=1e-9)
        assert_allclose(sj.solve(sj.Queue(law.scaled(1.4), law)).wait.sf(X), exact.sf(X), atol=2e-6)


def test_ends_and_jumps_are_found():
    even = sj.law(SimpleNamespace(cdf=lambda x: np.clip((x - 1) / 2, 0, 1)))
    assert even.support() == (1, 3)
    assert structure.atoms(even)[0].size == 0
    data = np.sort(np.random.default_rng(0).lognormal(size=3000))
    steps = sj.law(SimpleNamespace(cdf=lambda x: np.searchsorted(data, x, "right") / data.size))
    assert np.array_equal(steps.values, data)
    geometric = sj.law(SimpleNamespace(sf=lambda x: 0.5 ** np.floor(x)))
    assert_allclose(geometric.pmf([1, 2, 30]), [0.5, 0.25, 0.5**30])


def test_what_an_object_offers_is_used():
    own = SimpleNamespace(
        sf=lambda x: np.exp(-x),
        pdf=lambda x: np.exp(-x),
        support=lambda: (0, math.inf),
        moment=lambda k: 7.0,
        lst=lambda s: 0.25 + 0 * s,
        rvs=lambda size, random_state: np.full(size, 9.0),
    )
    law = sj.law(own)
    assert (law.pdf(1), law.moment(3), law.lst(1), law.rvs()) == (np.exp(-1), 7, 0.25, 9)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"sf": lambda x: math.exp(-x)}, "numpy.vectorize"),
        ({"sf": lambda x: 1 - np.exp(-x)}, "must fall from 1 to 0"),
        ({"cdf": lambda x: x / 2}, "give it a support"),
        ({"sf": lambda x: 0.5 + 0.5 * np.exp(-x)}, "must fall from 1 to 0"),
        ({"cdf": stats.norm(1, 1).cdf}, "probability 0.159 below 0"),
    ],
)
def test_an_object_that_is_no_law(functions, message):
    with pytest.raises(ValueError, match=message):
        sj.law(SimpleNamespace(**functions))


def between_epoch_times(x):
    return np.diff(1.7e9 + np.append(0, np.cumsum(x)))


NOISES = [
    lambda x: x.astype(np.float32),
    lambda x: x.astype(np.float32).tolist(),
    between_epoch_times,
    lambda x: between_epoch_times(60 * x + 0.3) / 60 - 0.005,
    lambda x: np.diff(np.append(0, np.cumsum(x)).astype(np.float32)),
]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("marks", [10, 20, 60, 1000])
def test_rounded_times_are_cleared_of_noise(noise, marks):
    clean = np.rint(np.random.default_rng(marks).exponential(1, 100) * marks) / marks
    assert sj.Empirical(noise(clean + 1)) == sj.Empirical(np.rint((clean + 1) * marks) / marks)


def test_noisy_observations_give_the_lattice_answer():
    gaps, services = np.random.default_rng(0).exponential([[1.3], [1]], (2, 100)).round(1)
    exact = sj.solve(sj.Queue(gaps, services))
    noisy = sj.solve(sj.Queue(between_epoch_times(gaps), services.astype(np.float32)))
    assert (noisy.p_wait, noisy.error) == (exact.p_wait, exact.error)
    assert sj.Deterministic(np.float32(0.1)) == sj.Deterministic(0.1)
    assert sj.Discrete(np.float32([0.1, 0.3]), [0.5, 0.5]).values.tolist() == [0.1, 0.3]


def test_other_times_are_left_alone():
    rng = np.random.default_rng(0)
    tenths = np.arange(1, 100) * 0.1
    samples = [tenths, tenths + 1e-7, tenths * (1 + 1e-7), [1.0000001, 2], [1 + 2**-20, 3]]
    samples += [rng.exponential(size, n) for size in (1e-6, 1, 1e4) for n in (1, 3, 50)]
    for data in [*samples, rng.exponential(1, 50).astype(np.float32), rng.normal(1, 1e-3, 50)]:
        assert np.array_equal(sj.Empirical(data).data, np.sort(data))


@pytest.mark.parametrize(("loc", "scale"), [(0.1, 0.2), (0.3, 0.1), (0.01, 0.27), (0.2, 0.15)])
def test_a_shift_that_rounds(loc, scale):
    gaps = sj.law(stats.pareto(2.5, loc=loc, scale=scale))
    assert gaps.shifted(-(loc + scale)).support()[0] == 0
    queue = sj.Queue(gaps, sj.Deterministic(1.9 * gaps.mean()), servers=2)
    simulated = sj.simulate(queue, customers=300_000, seed=1).p_wait
    assert abs(sj.solve(queue, tol=1e-4).p_wait - simulated) < 4 * simulated.stderr
