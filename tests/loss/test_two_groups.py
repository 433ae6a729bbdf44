import json
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st

import sojourn as sj
from references import load
from sojourn import loss

REFERENCE = load("loss")


def exponential(n1, a1, n2, a2, policy="hunting"):
    first, second = sj.Exponential(mean=a1), sj.Exponential(mean=a2)
    return loss.two_groups(
        arrival_rate=1, primary=(n1, first), overflow=(n2, second), policy=policy
    )


def groups(case, limited):
    def group(k):
        law, limit = sj.Exponential(rate=case[f"mu{k}"]), case[f"C{k}"]
        if limited:
            law = law.capped(limit) if case["law"] == "cutoff" else law.truncated(high=limit)
        return case[f"n{k}"], law

    return {"arrival_rate": case["lam"], "primary": group(1), "overflow": group(2)}


@pytest.mark.parametrize("case", REFERENCE["two_groups_exponential"])
def test_exponential_service(case):
    sizes = case["n1"], case["a1"], case["n2"], case["a2"]
    hunting, repacking = exponential(*sizes), exponential(*sizes, "repacking")
    assert hunting.blocking == pytest.approx(case["hunting"]["value"], rel=1e-11)
    assert repacking.blocking == pytest.approx(case["repacking"]["value"], rel=1e-11)
    pmf = case["repacking"]["pmf"]
    assert repacking.in_system.pmf(range(len(pmf))) == pytest.approx(pmf, rel=1e-11)


@given(st.integers(1, 30), st.floats(1e-3, 1e3), st.integers(0, 30), st.floats(1e-3, 1e3))
def test_every_state_of_hunting_balances(n1, a1, n2, a2):
    p = exponential(n1, a1, n2, a2).states
    i, j = np.indices(p.shape)
    inflow = np.zeros_like(p)
    inflow[1:] += p[:-1]
    inflow[-1, 1:] += p[-1, :-1]
    inflow[:-1] += (p * i / a1)[1:]
    inflow[:, :-1] += (p * j / a2)[:, 1:]
    outflow = p * ((i + j < n1 + n2) + i / a1 + j / a2)
    np.testing.assert_allclose(inflow, outflow, rtol=1e-10, atol=1e-290)


@pytest.mark.parametrize("sizes", [(300, 280, 40, 900), (200, 20, 30, 5000), (20, 5000, 300, 250)])
def test_large_groups_against_the_closed_form(sizes):
    n1, a1, n2, a2 = sizes
    with mp.workdps(30):
        total = product = mp.mpf(1)
        for j in range(1, n2 + 1):
            g = mp.mpf(a2) / (a2 + j)
            for k in range(1, n1 + 1):
                g = 1 / (1 + mp.mpf(j) / a2 + k * (1 - g) / a1)
            product *= (1 - g) / g
            total += math.comb(n2, j) * product
    answer = exponential(*sizes)
    assert answer.p_overflow == pytest.approx(loss.erlang_b(n1, a1), rel=1e-10, abs=0)
    assert answer.blocking == pytest.approx(answer.p_overflow / float(total), rel=1e-10, abs=0)


@pytest.mark.parametrize("case", REFERENCE["two_groups_limited"])
def test_limited_service(case):
    hunting = loss.two_groups(**groups(case, True), customers=1e6, seed=1)
    error = math.hypot(hunting.blocking.stderr, case["hunting"]["se"])
    assert abs(hunting.blocking - case["hunting"]["value"]) < 4 * error
    assert hunting.states[-1].sum() == pytest.approx(hunting.p_overflow, abs=0.005)
    with pytest.warns(sj.AccuracyWarning, match="assumes exponential service"):
        repacking = loss.two_groups(**groups(case, True), policy="repacking")
    assert repacking.blocking == pytest.approx(case["birth_death_same_means"]["value"], rel=1e-11)


@pytest.mark.parametrize("known", ["primary_limit", "overflow_limit", "ratio"])
@pytest.mark.parametrize("case", REFERENCE["two_groups_limited"][:4])
def test_the_limits_behind_a_blocking(case, known):
    limits = case["C1"], case["C2"]
    value = {
        "primary_limit": limits[0],
        "overflow_limit": limits[1],
        "ratio": limits[1] / limits[0],
    }
    question = groups(case, False) | {known: value[known], "kind": case["law"]}
    with pytest.warns(sj.AccuracyWarning, match="assumes exponential service"):
        answer = loss.two_group_limits(
            **question, blocking=case["birth_death_same_means"]["value"], policy="repacking"
        )
    assert answer.limits == pytest.approx(limits, rel=1e-9)
    if known == "ratio":
        answer = loss.two_group_limits(**question, blocking=case["hunting"]["value"], seed=2)
        assert answer.limits == pytest.approx(limits, rel=0.012)
    copy = pickle.loads(pickle.dumps(answer))
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False))["limits"] == list(answer.limits)
    assert "share cut" in repr(copy)


def test_no_limit_is_needed():
    question = groups(REFERENCE["two_groups_limited"][0], False)
    answer = loss.two_group_limits(**question, blocking=0.9, ratio=2)
    assert (answer.needed, answer.limits, answer.shares_cut) == (False, (math.inf,) * 2, (0, 0))


def test_a_target_too_small_to_simulate_is_flagged():
    question = groups(REFERENCE["two_groups_limited"][0], False)
    with pytest.warns(sj.AccuracyWarning) as caught:
        loss.two_group_limits(**question, blocking=1e-9, ratio=2, customers=1e5, seed=1)
    assert any("too few losses" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy": "repacking", "overflow": (2, sj.Deterministic(1))}, "assumes exponential"),
        ({"policy": "random"}, "'hunting'"),
        ({"primary": 3}, "pair"),
        ({"primary": (2.5, sj.Deterministic(1))}, "primary servers"),
        ({"primary": (10**6, sj.Deterministic(1))}, "at most"),
        ({"arrival_rate": 0}, "arrival_rate"),
    ],
)
def test_refusals(changes, message):
    question = groups(REFERENCE["two_groups_limited"][0], False) | changes
    with pytest.raises(ValueError, match=message):
        loss.two_groups(**question)
    with pytest.raises(ValueError, match=message):
        loss.two_group_limits(**question, blocking=0.1, ratio=1)
