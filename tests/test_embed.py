"""The C++ example gives Python's numbers. .ci/embed builds it and says where it is."""

import math
import os
import subprocess

import pytest
from scipy import stats

import sojourn as sj


@pytest.mark.skipif("SOJOURN_EMBED_EXAMPLE" not in os.environ, reason="the example is not built")
def test_the_example_gives_pythons_numbers():
    lines = subprocess.check_output([os.environ["SOJOURN_EMBED_EXAMPLE"]], text=True).splitlines()
    printed = {name: list(map(float, numbers)) for name, *numbers in map(str.split, lines)}

    def solved(*laws, **options):
        result = sj.solve(sj.Queue(*laws), **options)
        return [result.wait.mean(), result.wait.ppf(0.99), result.p_wait]

    gaps, service = sj.Gamma(mean=1.25, scv=2), sj.Lognormal(mean=1, scv=3)
    simulated = sj.simulate(sj.Queue(gaps, service, servers=2), customers=10**6, seed=1).wait.mean()
    assert printed == {
        "laws": pytest.approx(solved(gaps, service), rel=1e-11),
        "sample": pytest.approx(solved([0, 3, 10, 10], [2, 2, 9]), rel=1e-11),
        "own": pytest.approx(solved(gaps, sj.Weibull(shape=2, scale=1), tol=1e-8), rel=1e-7),
        "simulate": pytest.approx([simulated, simulated.stderr], rel=1e-11),
        "replay": [1.5],
        "poisson": pytest.approx([stats.poisson.pmf(200, 200)], rel=1e-9),
    }
    assert math.isclose(sj.replay([0, 1, 1.5], [3, 2, 1], servers=2).waits[-1], 1.5)
