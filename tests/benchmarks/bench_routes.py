"""H2/E3/5 at load 0.9, from building the laws to the mean and the 99th percentile, beside phph."""

import math
from collections.abc import Iterator

import numpy as np
import phph
from harness import Row, cpu_seconds
from scipy.optimize import brentq

import sojourn as sj

MEAN, P99 = 3.5905183213, 17.83917


def ours() -> tuple[float, float]:
    queue = sj.Queue(sj.HyperExponential(mean=1 / 4.5, scv=4), sj.Erlang(k=3, mean=1), servers=5)
    wait = sj.solve(queue).wait
    return wait.mean(), wait.ppf(0.99)


def theirs() -> tuple[float, float]:
    probs = 0.5 + np.array([0.5, -0.5]) * math.sqrt(3 / 5)
    model = phph.model(
        probs, np.diag(-9 * probs), np.array([1.0, 0, 0]), 3 * (np.eye(3, k=1) - np.eye(3)), 5
    )
    mean = model.meanWaitingTime()
    # It gives only tail probabilities. This search starts close and stops early, in its favour.
    return mean, brentq(lambda t: math.log(model.waitDist(t) / 0.01), 4 * mean, 6 * mean, xtol=1e-5)


def rows() -> Iterator[Row]:
    for answer in (ours, theirs):
        np.testing.assert_allclose(answer(), (MEAN, P99), rtol=1e-5)
    yield Row("H2/E3/5, load 0.9", cpu_seconds(ours), "phph", cpu_seconds(theirs), target=30)
