"""Each customer's wait as a GPH law."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import sojourn as sj

GAPS, SERVICE = sj.HypoExponential(rates=[15, 12]), sj.Exponential(rate=10)
QUEUE = sj.Queue(GAPS, SERVICE)


def test_the_second_customer_waits_for_what_is_left_of_one_service():
    wait = sj.transient(QUEUE, 2, method="gph")[1]
    outlasts = 15 / 25 * 12 / 22
    assert isinstance(wait, sj.GPH)
    assert wait.sf(0.3) == pytest.approx(outlasts * math.exp(-3), rel=1e-12)


@pytest.mark.parametrize("backlog", [0, sj.Erlang(k=3, mean=2)])
def test_it_agrees_with_the_lattices_in_any_order(backlog):
    ours = sj.transient(QUEUE, 60, initial_wait=backlog, method="gph")
    theirs = sj.transient(QUEUE, 60, initial_wait=backlog)
    for n in (59, 7, 8):
        assert ours[n].sf([0, 0.1, 1]) == pytest.approx(theirs[n].sf([0, 0.1, 1]), abs=1e-6)
    assert ours.means == pytest.approx(theirs.means, rel=2e-6, abs=1e-9)


def test_a_rate_gives_the_published_approximation_and_its_distance_from_the_truth():
    n = np.arange(400)
    service, gap = (np.diff(law.cdf(n / 80), prepend=0) for law in (SERVICE, GAPS))
    served_in_a_gap = stats.nbinom.pmf(n[:, None], n[1:], 0.5) @ gap[1:]
    phases = np.ones(1)
    for _ in range(5):
        walk = np.convolve(np.convolve(phases, service), served_in_a_gap[::-1])
        phases = np.append(walk[: len(n)].sum(), walk[len(n) :])
    waits = sj.transient(QUEUE, 6, method="gph", rate=80)
    assert waits.means[5] == pytest.approx(phases @ np.arange(len(phases)) / 80, rel=1e-9)
    truth = sj.transient(QUEUE, 6).means[5]
    missed = (waits.means[5] - truth) / (truth + SERVICE.mean() / 1000)
    assert 0.05 < missed <= waits.error < 2 * missed
    assert np.array_equal(pickle.loads(pickle.dumps(waits))[3].probs, waits[3].probs)


@pytest.mark.parametrize(
    ("queue", "options", "message"),
    [
        (QUEUE, {"rate": 80}, "method must be"),
        (QUEUE, {"method": "fft"}, "method must be"),
        (QUEUE, {"method": "gph", "customers": 10**5}, "at most 2,000"),
        (sj.Queue(GAPS, sj.Deterministic(0.1)), {"method": "gph"}, "give rate="),
    ],
)
def test_refusals(queue, options, message):
    with pytest.raises(ValueError, match=message):
        sj.transient(queue, **{"customers": 5, **options})
