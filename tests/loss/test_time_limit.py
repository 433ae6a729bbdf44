import json
import math
import pickle

import pytest
from hypothesis import given, strategies as st

import sojourn as sj
from references import load
from sojourn import loss

REFERENCE = load("loss")
KINDS = ["cutoff", "conditional"]


def one_server(service, mean, kind):
    """With one server and blocking 1/2 the load is 1, so the limited law must have this mean."""
    return loss.time_limit(
        arrival_rate=1 / mean, service=service, servers=1, blocking=0.5, kind=kind
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", REFERENCE["design"])
def test_reference_designs(case, kind):
    answer = loss.time_limit(
        arrival_rate=case["lam"],
        service=sj.Exponential(rate=case["mu"]),
        servers=case["n"],
        blocking=case["target"],
        kind=kind,
    )
    limit = case[f"C_{kind}"] or math.inf
    assert answer.limit == pytest.approx(limit, rel=1e-11)
    assert answer.share_cut == pytest.approx(math.exp(-case["mu"] * limit))
    assert answer.blocking == pytest.approx(min(case["target"], case["unlimited_blocking"]))
    assert ("No limit is needed" in repr(answer)) == (not answer.needed) == math.isinf(limit)
    assert pickle.loads(pickle.dumps(answer)) == answer
    assert json.loads(json.dumps(answer.to_dict(), allow_nan=False))["needed"] == answer.needed


@pytest.mark.parametrize("case", REFERENCE["one_group"])
def test_the_limit_behind_a_blocking(case):
    answer = loss.time_limit(
        arrival_rate=case["lam"],
        service=f"exponential(rate={case['mu']})",
        servers=case["n"],
        blocking=case["blocking"],
        kind=case["law"],
    )
    assert (answer.limit, answer.erlangs) == pytest.approx((case["C"], case["load"]), rel=1e-10)


@pytest.mark.parametrize(
    ("service", "mean", "kind", "limit"),
    [
        (sj.Exponential(mean=1), 1e-12, "conditional", 2e-12),
        (sj.Exponential(mean=1e9), 1e9 * (1 - 1e-6), "cutoff", 1e9 * math.log(1e6)),
        (sj.Pareto(shape=1, scale=1), 21, "cutoff", math.exp(20)),
        (sj.Pareto(shape=0.5, scale=1), 30, "conditional", 900),
        (sj.Uniform(low=2, high=4), 2.25, "conditional", 2.5),
        (sj.Deterministic(3), 2, "cutoff", 2),
        ([1, 2, 3, 10], 2.5, "cutoff", 4),
        ([1, 2, 3, 10], 2.5, "conditional", 3),
        ([1, 2, 3, 10], 1.2, "conditional", 1),
    ],
)
def test_limits_known_in_closed_form(service, mean, kind, limit):
    assert one_server(service, mean, kind).limit == pytest.approx(limit, rel=1e-9, abs=0)


@given(st.floats(1e-6, 0.999), st.floats(0.05, 20), st.sampled_from(KINDS))
def test_the_target_is_met_with_equality(mean, scv, kind):
    answer = one_server(sj.Gamma(mean=1, scv=scv), mean, kind)
    assert answer.blocking == pytest.approx(0.5, rel=1e-10)


def test_refusals():
    with pytest.raises(ValueError, match="shortest times are too long"):
        one_server(sj.Uniform(low=2, high=4), 1.5, "conditional")
    with pytest.raises(ValueError, match="kind must be one of"):
        one_server(sj.Uniform(low=2, high=4), 1.5, "capped")
    with pytest.raises(ValueError, match=r"service: .*Deterministic"):
        one_server(3, 1.5, "cutoff")
