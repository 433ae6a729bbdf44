import json
import math
import pickle
import warnings

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import sojourn as sj
from references import load
from sojourn import renewal

REFERENCE = load("sensitivity")
CASES = REFERENCE["exact"] + [case | case["exact"] for case in REFERENCE["other_laws"]]
FIELDS = {
    "C": "length",
    "N": "count",
    "dC": "d_length",
    "dN": "d_count",
    "d2C": "d2_length",
    "d2N": "d2_count",
}


def named(name, mean):
    return {
        "exponential": sj.Exponential(mean=mean),
        "uniform": sj.Uniform(low=0, high=2 * mean),
        "deterministic": sj.Deterministic(mean),
        "gamma2": sj.Erlang(k=2, mean=mean),
        "weibull2": sj.Weibull(shape=2, scale=mean / math.gamma(1.5)),
    }[name]


def process_of(case):
    return renewal.Process(up=named(case["F"], case["theta"]), down=named(case["G"], case["mu"]))


def figures(answer):
    return [getattr(answer, name) for name in FIELDS.values()]


def assert_covers(answer, truth):
    for estimate, true in zip(figures(answer), truth, strict=True):
        assert abs(estimate - true) <= 4 * estimate.stderr + 1e-12


@pytest.mark.parametrize("case", CASES)
def test_exact_values(case):
    process = process_of(case)
    found = [process.p_up, process.var_length, process.var_count]
    found += figures(renewal.derivatives(process, "exact"))
    expected = [case[key] for key in ("p", "varC", "varN", *FIELDS)]
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-13)


@settings(max_examples=15)
@given(st.floats(1e-4, 0.999), st.floats(-9, 9))
def test_exponential_clocks_at_any_scale(rho, exponent):
    theta = 10**exponent
    process = renewal.Process(sj.Exponential(mean=theta), sj.Exponential(mean=rho * theta))
    answer, mu, s = renewal.derivatives(process, "exact"), rho * theta, (1 - rho) * theta
    found = [answer.length, answer.d_count, answer.d2_length, answer.d2_count]
    expected = [theta**2 / s, -mu / s**2, 2 * mu**2 / s**3, 2 * mu / s**3]
    assert found == pytest.approx(expected, rel=1e-7, abs=0)


def test_an_up_clock_with_atoms():
    def means(theta, which):
        p = (mp.exp(-theta / 2) + mp.exp(-3 * theta / 2)) / 2
        return [theta + (1 - p) / (1 - 2 * p), (1 - p) / (1 - 2 * p)][which]

    truth = [float(mp.diff(lambda t, w=w: means(t, w), 2, n)) for n in range(3) for w in (0, 1)]
    process = renewal.Process([1, 3], sj.Exponential(mean=1))
    assert figures(renewal.derivatives(process, "exact")) == pytest.approx(truth, rel=1e-9)
    assert_covers(renewal.derivatives(process, "fd", seed=1), truth)
    with pytest.raises(ValueError, match="no atoms"):
        renewal.derivatives(process, "pa")


@pytest.mark.parametrize("case", CASES[6:])
def test_estimates_cover_the_exact_values(case):
    process, truth = process_of(case), [case[key] for key in FIELDS]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_covers(renewal.derivatives(process, "pa", cycles=300_000, seed=1), truth)
        if case["G"] != "deterministic":
            assert_covers(renewal.derivatives(process, seed=2, published=True), truth)
    assert bool(caught) == (case["F"] == "uniform")
    assert_covers(renewal.derivatives(process, "fd", cycles=30_000, seed=1), truth)


def test_a_density_that_starts_with_a_jump():
    process = renewal.Process(sj.Pareto(shape=3, scale=1), sj.Exponential(mean=1))
    truth = figures(renewal.derivatives(process, "exact"))
    assert_covers(renewal.derivatives(process, cycles=500_000, seed=1), truth)


def test_intervals_and_mean_squared_errors():
    case, rows = CASES[1], REFERENCE["mse_tables"][4:8]
    process = process_of(case)
    for method in ("pa", "fd"):
        runs = [renewal.derivatives(process, method, cycles=10_000, seed=k) for k in range(100)]
        for row in rows:
            estimates = [getattr(run, FIELDS[row["quantity"]]) for run in runs]
            true = case[row["quantity"]]
            mse = np.mean((np.array(estimates) - true) ** 2)
            assert mse == pytest.approx(row[f"{method.upper()}_mse"]["value"], rel=0.4, abs=0)
            assert (
                np.mean([low < true < high for low, high in (e.interval() for e in estimates)])
                > 0.9
            )


@pytest.mark.parametrize("row", REFERENCE["uniform_table"])
def test_the_best_steps(row):
    process = renewal.Process(named("exponential", 100), named("uniform", 100 * row["rho"]))
    answer = renewal.derivatives(process, "fd", cycles=10_000, seed=1)
    assert answer.steps == pytest.approx(row["closed_form"][4:], rel=1e-8)


def test_results_repeat_pickle_and_print():
    process = pickle.loads(pickle.dumps(process_of(CASES[0])))
    answer = pickle.loads(pickle.dumps(renewal.derivatives(process, cycles=5000)))
    assert answer == renewal.derivatives(process, cycles=5000, seed=answer.seed)
    assert json.loads(json.dumps(answer.to_dict()))["stderr"]["d_count"] == answer.d_count.stderr
    assert "+-" in repr(answer)


def test_a_walk_that_never_rises_again():
    process = renewal.Process(sj.Uniform(low=2, high=4), sj.Deterministic(1))
    for method in ("exact", "pa", "fd"):
        found = figures(renewal.derivatives(process, method, seed=1))
        assert found == pytest.approx([4, 1, 1, 0, 0, 0], abs=0.01)


def test_refusals_and_warnings():
    up = named("exponential", 100)
    for down in (up, named("uniform", 80)):
        with pytest.raises(sj.UnstableQueueError, match="may never end"):
            renewal.Process(up, down)
    process = renewal.Process(up, named("uniform", 75))
    with pytest.raises(sj.UnstableQueueError, match="smaller step"):
        renewal.derivatives(process, "fd", step=10)
    with pytest.raises(ValueError, match="ask for fewer"):
        renewal.derivatives(process, cycles=1e12)
    with pytest.warns(sj.AccuracyWarning) as caught:
        renewal.derivatives(process, cycles=3, seed=1)
    assert "too few" in str(caught[-1].message)
    with pytest.warns(sj.AccuracyWarning, match="the means jump"):
        renewal.derivatives(renewal.Process([1.001, 3], [0.5, 1]), "exact")
    for down in (sj.Deterministic(1), sj.Uniform(low=0, high=1)):
        with pytest.raises(ValueError, match="no second derivative"):
            renewal.derivatives(renewal.Process(sj.Uniform(low=1, high=2), down), "exact")
