"""95% intervals hold the truth in 92% to 98% of 400 seeded runs."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj

RUNS = 400


def lognormal_percentile(rate, q):
    """Of the M/G/1 wait, from the Pollaczek-Khinchine formula as a renewal equation on a grid."""

    def on_grid(step):
        x = np.arange(0, 60, step)
        upper = x + step / 2
        beyond = stats.norm.sf(np.log(upper) - 0.5) - upper * stats.norm.sf(np.log(upper) + 0.5)
        ladder = -np.diff(beyond, prepend=1)
        tail = np.zeros(x.size)
        for i in range(x.size):
            tail[i] = (
                rate * (beyond[i] + ladder[1 : i + 1] @ tail[:i][::-1]) / (1 - rate * ladder[0])
            )
        return np.interp(q - 1, -tail, upper)

    return (4 * on_grid(0.02) - on_grid(0.04)) / 3


ERLANG_C = 0.6687315241076971
CASES = {
    "M/M/1": (0.9, "exponential(mean=1)", 1, 9, lambda: 10 * math.log(90)),
    "M/M/10": (9, "exponential(mean=1)", 10, ERLANG_C, lambda: math.log(100 * ERLANG_C)),
    "M/Lognormal/1": (
        0.85,
        "lognormal(mu=-0.5, sigma=1)",
        1,
        0.85 * math.e / 0.3,
        lambda: lognormal_percentile(0.85, 0.99),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_as_often_as_they_claim(name):
    rate, service, servers, mean, percentile = CASES[name]
    queue, truths = sj.Queue(sj.Exponential(rate=rate), service, servers), (mean, percentile())
    covered = np.zeros(2)
    for seed in range(RUNS):
        wait = sj.simulate(queue, customers=3e5, seed=seed, threads=1).wait
        intervals = (wait.mean().interval(), wait.ppf(0.99).interval())
        covered += [
            low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)
        ]
    assert covered / RUNS == pytest.approx([0.95, 0.95], abs=0.0301)


def test_figures_that_rest_on_a_handful_of_episodes_are_covered_too():
    queue, far = sj.Queue(sj.Exponential(rate=0.9), sj.Exponential(mean=1)), 10 * math.log(1000)
    covered = np.zeros(2)
    for seed in range(60):
        time = sj.simulate(queue, customers=2e5, seed=seed, threads=1).sojourn
        (low, high), (least, most) = time.ppf(0.999).interval(), time.sf(far).interval()
        covered += [low <= far <= high, least <= 0.001 <= most]
    assert covered.min() >= 54
