"""The numerical defaults behind distributions written in Python, and `Counts`."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sojourn as sj
from sojourn.laws._counts import Counts


class Wait(sj.Distribution):
    """0 with probability 1/4, else exponential."""

    def __init__(self, scale):
        self.scale = scale

    def _sf(self, x):
        return np.where(x < 0, 1.0, 0.75 * np.exp(-np.maximum(x, 0) / self.scale))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_survival_function_is_enough(scale):
    for law in Wait(scale), sj.law(Wait(scale)):
        assert_allclose([law.mean(), law.var()], [0.75 * scale, 15 / 16 * scale**2], rtol=1e-12)
        assert_allclose(law.isf([0.8, 0.75e-20]), [0, 20 * math.log(10) * scale], rtol=1e-12)
        assert_allclose([law.lst(1 / scale), law.pmf(0)], [0.625, 0.25], rtol=1e-12)
        assert_allclose(law._stop_loss(np.array([40 * scale])), 0.75 * scale * math.exp(-40), 1e-12)
        assert pickle.loads(pickle.dumps(law)).mean() == law.mean()
    assert_allclose(law.truncated(low=scale).mean(), 2 * scale, rtol=1e-12)
    assert_allclose(law.capped(scale).mean(), -0.75 * scale * math.expm1(-1), rtol=1e-12)


def test_nan_is_never_passed_on():
    with pytest.raises(ValueError, match="gave NaN"):
        Wait(math.nan).mean()


@pytest.mark.parametrize("log_ratio", [-3, -0.1, -1e-12])
def test_geometric_counts(log_ratio):
    counts = Counts([1, math.exp(log_ratio)], log_ratio=log_ratio)
    mean = 1 / math.expm1(-log_ratio)
    assert_allclose([counts.mean(), counts.var()], [mean, mean * (1 + mean)], rtol=1e-12)
    n = np.array([0, 1, 2, 50])
    assert_allclose(counts.sf(n + 0.5), np.exp((n + 1) * log_ratio), rtol=1e-12)
    assert_allclose(counts.cdf(n), -np.expm1((n + 1) * log_ratio), rtol=1e-12)
    assert_allclose(counts.lst(0.5), 1 / (1 - mean * math.expm1(-0.5)), rtol=1e-12)
    assert np.array_equal(counts.ppf(counts.cdf(n[:3])), n[:3])
    assert counts.isf(1e-9) == math.ceil(math.log(1e-9) / log_ratio) - 1


def test_finite_counts():
    counts = Counts([0, 1, 0, 3, 0])
    assert counts.support() == (1, 3)
    assert counts.pmf([1, 1.5, 2, 3, 4]).tolist() == [0.25, 0, 0, 0.75, 0]
    assert counts.ppf([0, 0.25, 0.26, 1]).tolist() == [1, 1, 3, 3]
    assert sj.law(counts).capped(2).mean() == pytest.approx(1.75)
