"""The true figures come from a separate replay, and from a fine lattice, extrapolated."""

import pytest

import made_logs
import sojourn as sj


@pytest.mark.parametrize(
    ("name", "scale", "servers", "model", "replay"),
    [
        ("conv", 0.0007, 1, (0.582608, 3.02426), (0.8590425806, 6.6320322)),
        ("conv", 0.02, 28, None, (0.5821291433, 7.0303312)),
        ("code", 0.007, 1, (19.9693, 95.067), (21.4312428769, 102.8476430)),
        ("code", 0.02, 8, None, (1.0133746629, 13.0435799)),
    ],
)
def test_azure(real_log, name, scale, servers, model, replay):
    path = real_log(f"AzureLLMInferenceTrace_{name}.csv")
    log = sj.read_log(path, service="GeneratedTokens", service_scale=scale)
    analysis = (sj.analyze if model else made_logs.analyze_without_models)(log, servers=servers)
    wait = analysis.replay.wait
    assert (wait.mean(), wait.ppf(0.99)) == pytest.approx(replay, rel=1e-7)
    if model:
        wait = analysis.model.wait
        assert (wait.mean(), wait.ppf(0.99)) == pytest.approx(model, rel=1e-5)
    if name == "conv":
        assert {"bursts", "order"} <= set(analysis.verdict.flags)
    if name == "conv" and model:
        assert analysis.verdict.headline == "Plan with the replay: the model understates the waits."


def test_mooncake_has_ticks(real_log):
    path = real_log("mooncake_conversation_head.jsonl")
    log = sj.read_log(path, time_unit="ms", service="output_length", service_scale=0.0007)
    analysis = made_logs.analyze_without_models(log)
    assert "ticks" in analysis.verdict.flags
    assert analysis.to_dict()["data"]["tick"] == pytest.approx(3, rel=0.01)


def test_the_charging_station_has_a_daily_cycle(real_log):
    log = sj.read_log(real_log("ev_charging.csv"), service="Stay (min)")
    analysis = made_logs.analyze_without_models(log, servers=2)
    assert {"daily_cycle", "admitted_only"} <= set(analysis.verdict.flags)
    assert analysis.to_dict()["by_interval"]["by"] == "hour"
