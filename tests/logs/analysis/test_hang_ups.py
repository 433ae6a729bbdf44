import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

import made_logs
import sojourn as sj
from sojourn.logs import Log, estimate_patience

ROWS = 20_000


def switch_log(patience, rows=ROWS, seed=0):
    """Six agents, offered six erlangs of calls that take 3 minutes."""
    calls = made_logs.poisson(rows, 6, seed, gap=30)
    return made_logs.with_hang_ups(calls, 6, patience.rvs(rows, random_state=seed + 1))


def finding(analysis):
    return next(each.text for each in analysis.verdict.findings if each.code == "hang_ups")


@pytest.fixture(scope="module")
def erlang_a():
    return sj.analyze(switch_log(sj.Exponential(mean=120)), servers=6)


def test_the_model_gives_the_true_erlang_a_queue(erlang_a):
    # The birth and death chain. One who finds j ahead is served with chance c mu / (c mu + ...).
    n = np.arange(1, 200)
    weights = np.append(
        1, np.cumprod(1 / 30 / (np.minimum(n, 6) / 180 + np.maximum(n - 6, 0) / 120))
    )
    found = (weights / weights.sum())[6:]
    rates = 6 / 180 + np.arange(1, len(found) + 1) / 120
    served = 6 / 180 / rates
    p_abandon = found @ (1 - served)
    mean_wait = found @ (served * np.cumsum(1 / rates)) / (1 - p_abandon)

    model, figures = erlang_a.model, erlang_a.to_dict()
    assert model.p_wait == pytest.approx(found.sum(), abs=0.02)
    assert model.p_abandon == pytest.approx(p_abandon, abs=0.012)
    assert model.wait.mean() == pytest.approx(mean_wait, rel=0.07)
    low, high = figures["model"]["wait_range"]["mean"]
    assert low < mean_wait < high
    assert figures["observed"]["mean_patience"] == pytest.approx(120, rel=0.06)
    assert figures["data"]["service"]["mean"] == pytest.approx(180, rel=0.03)
    assert erlang_a.verdict.trust == "model"
    assert "Kaplan-Meier" in finding(erlang_a)
    assert "exponential tail" in finding(erlang_a)


def test_with_the_real_servers_the_replay_loses_just_those_who_hung_up(erlang_a):
    log, observed = erlang_a.log, erlang_a.to_dict()["observed"]
    assert np.array_equal(erlang_a.replay.served, ~log.abandoned)
    assert erlang_a.replay.waits == pytest.approx(log.observed_waits, abs=1e-3)
    assert observed["p_abandon"] == log.abandoned.mean()
    assert observed["wait"]["mean"] == pytest.approx(log.observed_waits[~log.abandoned].mean())
    assert observed["closest_servers"] == 6
    assert pickle.loads(pickle.dumps(erlang_a)).to_dict() == erlang_a.to_dict()


def test_a_what_if_agrees_with_the_real_patience():
    law = sj.Gamma(mean=120, scv=0.5)
    analysis = made_logs.analyze_without_models(switch_log(law), servers=5)
    calls = made_logs.poisson(ROWS, 6, 0, gap=30)
    true = made_logs.with_hang_ups(calls, 5, law.rvs(ROWS, random_state=1))
    assert analysis.replay.p_abandon == pytest.approx(true.abandoned.mean(), abs=0.006)
    assert analysis.replay.wait.mean() == pytest.approx(
        true.observed_waits[~true.abandoned].mean(), rel=0.03
    )


def test_the_curve_is_scipys_product_limit_estimate():
    log = switch_log(sj.Lognormal(mean=120, scv=2), rows=3000)
    patience = estimate_patience(log)
    data = stats.CensoredData.right_censored(log.observed_waits, ~log.abandoned)
    times = np.linspace(0, patience.tail_start, 50)
    assert patience.law().sf(times) == pytest.approx(stats.ecdf(data).sf.evaluate(times))


def test_a_timeout_and_those_who_leave_at_once_keep_their_shares():
    law = estimate_patience(switch_log(sj.Discrete([0, 60], [0.3, 0.7]), rows=5000)).law()
    assert law.cdf([0, 59, 60]) == pytest.approx([0.3, 0.3, 1], abs=0.03)


def test_a_few_hang_ups_give_the_time_waited_for_each():
    log = sj.read_log(made_logs.INPUTS / "calls_hangups_as_zero.csv")
    figures = made_logs.analyze_without_models(log, servers=3).to_dict()
    assert figures["observed"]["p_abandon"] == 0.18
    assert figures["observed"]["mean_patience"] == pytest.approx(68.22, abs=0.005)
    assert figures["observed"]["wait"]["mean"] == pytest.approx(8.390, abs=0.0005)
    assert figures["data"]["service"]["mean"] == pytest.approx(163.0, abs=0.05)


def test_a_patience_that_is_given_wins():
    log = switch_log(sj.Exponential(mean=120), rows=500)
    analysis = made_logs.analyze_without_models(log, servers=6, patience=sj.Deterministic(0))
    assert not analysis.replay.waits.any()
    assert "use the patience given" in finding(analysis)


def test_hang_ups_with_no_waits_are_demand_to_be_served():
    log = dataclasses.replace(switch_log(sj.Exponential(mean=120), rows=500), observed_waits=None)
    analysis = made_logs.analyze_without_models(log, servers=8)
    assert analysis.replay.served.all()
    assert analysis.to_dict()["observed"]["p_abandon"] == log.abandoned.mean()
    assert analysis.to_dict()["observed"]["mean_patience"] is None
    assert "--patience" in finding(analysis)


def test_a_log_of_nothing_but_hang_ups_is_refused():
    with pytest.raises(ValueError, match="are hang-ups"):
        sj.analyze(Log([0, 1], [0, 0], observed_waits=[1, 1], abandoned=[True, True]))
