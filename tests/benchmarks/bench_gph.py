"""The GPH cdf and convolution beside scipy, and the memory of a long transient."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Row, cpu_seconds, process_cost
from scipy import signal, stats

import sojourn as sj
from sojourn._core.convolution import convolve

TRANSIENT = """
import sojourn as sj
queue = sj.Queue(sj.Gamma(mean=1 / 0.9, scv=2), sj.Lognormal(mean=1, scv=1))
sj.transient(queue, customers=10_000)[9_999].ppf(0.99)
"""


def windowed_cdf(below: np.ndarray, means: np.ndarray) -> np.ndarray:
    """scipy's weights over 4.7 standard deviations a side, which leaves out 3e-6; ours, 1e-17."""
    half = int(4.7 * means.max() ** 0.5)
    counts = means.astype(int)[:, None] + np.arange(-half, half + 1)
    weights = stats.poisson.pmf(counts, means[:, None])
    return np.asarray((weights * below.take(counts, mode="clip")).sum(axis=1))


def rows() -> Iterator[Row]:
    if sys.platform == "linux":
        seconds, megabytes = process_cost(TRANSIENT)
        case = "transient, 10,000 customers at load 0.9"
        yield Row(case, megabytes, "the limit", 1000, 1, unit="MB", note=f"in {seconds:.1f} s")

    law, x = sj.GPH.approximate(sj.Erlang(k=2, mean=1), rate=1e4), np.linspace(0.9, 1.1, 10_000)
    peer = partial(windowed_cdf, np.cumsum(law.probs), law.rate * x)
    assert np.abs(law.cdf(x) - peer()).max() < 1e-5
    ours, theirs = cpu_seconds(lambda: law.cdf(x)), cpu_seconds(peer, least=1)
    yield Row("GPH cdf, 10,000 points near 1e4 phases", ours, "scipy poisson.pmf", theirs, 10)

    generator = np.random.default_rng(1)
    for power in range(8, 23, 2):
        a, b = generator.random((2, 2**power))
        ours, theirs = (cpu_seconds(partial(f, a, b)) for f in (convolve, signal.fftconvolve))
        yield Row(f"convolution of two 2^{power}", ours, "scipy fftconvolve", theirs, 1)
