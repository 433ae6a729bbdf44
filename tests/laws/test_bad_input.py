import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj

ONE = sj.Exponential(mean=1)
REFUSED = [
    (lambda: sj.Exponential(), "takes mean=, or rate=; got neither"),
    (lambda: sj.Exponential(mean=1, rate=1), "got mean, rate"),
    (lambda: sj.Exponential(mean=0), "mean must be a finite number above 0, got 0"),
    (lambda: sj.Exponential(mean=1e-320), "mean must be between 1e-300 and 1e300"),
    (lambda: sj.Exponential(mean=1e305), "mean must be between 1e-300 and 1e300"),
    (lambda: sj.Exponential(rate=1e-305), "rate must be between 1e-300 and 1e300"),
    (lambda: sj.law("exp(rate=1e308)"), "rate must be between 1e-300 and 1e300"),
    (lambda: sj.Exponential(rate="2"), "rate must be .* got '2'"),
    (lambda: sj.Gamma(mean=1, shape=2), "takes mean= and scv=, or shape= and scale="),
    (lambda: sj.Gamma(mean=1, scv=math.nan), "scv must be .* got nan"),
    (lambda: sj.Erlang(k=1.5, mean=1), "k must be a whole number"),
    (lambda: sj.Erlang(k=1e30, mean=1), "k must be at most"),
    (lambda: sj.Lognormal(mu=0, sigma=-1), "sigma must be"),
    (lambda: sj.Lognormal(mu=1e4, sigma=1), "mu"),
    (lambda: sj.Uniform(2, 1), "high must be .* above low, got 1"),
    (lambda: sj.Deterministic(-1), "value must be .* got -1"),
    (lambda: sj.TruncatedNormal(mu=0, sigma=1, low=2, high=1), "high must be"),
    (lambda: sj.HyperExponential(mean=1, scv=0.5), "below 1, use a gamma law"),
    (lambda: sj.HyperExponential(probs=[0.5, 0.5], rates=[1]), "equally long, got 2 and 1"),
    (lambda: sj.HypoExponential(rates=[1, 0]), "each of rates must be"),
    (lambda: sj.PhaseType([1], [[-1, 0]]), "generator must be 1 by 1"),
    (lambda: sj.PhaseType([1, 0], [[-1, 1], [1, -1]]), "generator"),
    (lambda: sj.PhaseType([1, 0], [[-1, 2], [0, -1]]), "generator"),
    (lambda: sj.PhaseType([1, 1], [[-1, 0], [0, -1]]), "alpha"),
    (lambda: sj.Discrete([1, 2], [0.5, 0.6]), "the sum of probs must be 1 .* got 1.1"),
    (lambda: sj.Discrete([1, -2], [0.5, 0.5]), "each of values .* got -2"),
    (lambda: sj.Mixture(ONE), "laws must be a list"),
    (lambda: sj.Mixture([ONE, 2]), "bare number"),
    (lambda: sj.Empirical([]), "data must not be empty"),
    (lambda: sj.Empirical([1, -2, 3]), r"data\[1\] is negative"),
    (lambda: sj.Empirical([1, 2, math.nan]), r"data\[2\] is NaN"),
    (lambda: sj.Empirical([1, None]), r"data\[1\] is NaN"),
    (lambda: sj.Empirical([math.inf]), r"data\[0\] is inf"),
    (lambda: sj.Empirical([[1, 2], [3, 4]]), r"shape \(2, 2\)"),
    (lambda: sj.Empirical(["1", "2"]), "data must be a list of real numbers"),
    (lambda: sj.Empirical(np.array([1], "timedelta64[s]")), "divide them"),
    (lambda: sj.Empirical(np.ma.array([1, 2], mask=[0, 1])), "masked"),
    (lambda: sj.law(3), r"Exponential\(mean=3\).*Deterministic\(3\)"),
    (lambda: sj.law(None), "expected a law"),
    (lambda: sj.law(sj.Exponential), "expected a law"),
    (lambda: sj.law(sj.TruncatedNormal(mu=1, sigma=1, low=-1)), "probability below 0"),
    (lambda: sj.law(stats.norm(3, 1)), "probability 0.00135 below 0"),
    (lambda: sj.law(stats.poisson(1, loc=-1)), "below 0"),
    (lambda: sj.law(stats.gamma), "needs its parameters"),
    (lambda: sj.law(stats.gamma(-1)), "parameters that scipy does not allow"),
    (lambda: sj.law(stats.gamma([1, 2])), "array of distributions"),
    (lambda: sj.law(stats.geom(1e-8)), "use a continuous law"),
    (lambda: ONE.truncated(low=2, high=1), "high must be at least low=2, got 1"),
    (lambda: ONE.truncated(high=0), "probability between low and high"),
    (lambda: ONE.truncated(high=math.nan), "high must be a number"),
    (lambda: ONE.truncated(low=1, high=1 + 1e-13), "widen the limits"),
    (lambda: ONE.capped(-1), "limit must be"),
    (lambda: ONE.scaled(0), "factor must be"),
    (lambda: ONE.shifted(-1), "by must leave no probability below 0"),
    (lambda: ONE.ppf(99), r"q must be a probability in \[0, 1\], got 99"),
    (lambda: ONE.sf([1, math.nan]), "x must not be NaN"),
    (lambda: ONE.lst(-1), "s must be 0 or more"),
    (lambda: ONE.moment(1.5), "k must be a whole number"),
    (lambda: ONE.moment(10**12), "k must be at most"),
    (lambda: ONE.rvs(-1), "size must be"),
    (lambda: ONE.rvs(1, "seed"), "random_state must be"),
]


@pytest.mark.parametrize(("call", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
