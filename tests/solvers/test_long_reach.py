"""The mean wait when the laws reach far, against the two roots of GI/H2/1."""

import mpmath as mp
import pytest

import sojourn as sj


def pareto(shape):
    scale = (shape - 1) / shape
    return sj.Pareto(
        shape=shape, scale=scale
    ), lambda s: shape * mp.expint(mp.mpf(shape) + 1, s * scale)


def gamma(shape):
    return sj.Gamma(shape=shape, scale=1 / shape), lambda s: (1 + s / shape) ** -mp.mpf(shape)


def solved_and_true_mean(gaps, load, rare, tol):
    """Gaps have mean 1. A share `rare` of the services brings half of the work."""
    law, transform = gaps
    slow, fast = 2 * rare / load, 2 * (1 - rare) / load

    def root(low, high):
        for _ in range(60):
            s = mp.sqrt(low * high)
            service = rare * (slow / (slow - s)) + (1 - mp.mpf(rare)) * (fast / (fast - s))
            low, high = (s, high) if transform(s) * service < 1 else (low, s)
        return low

    with mp.workdps(50):
        roots = root(mp.mpf(1e-25), slow), root(mp.mpf(slow), fast)
        mean = float(1 / roots[0] + 1 / roots[1] - 1 / slow - 1 / fast)
    service = sj.HyperExponential(probs=[rare, 1 - rare], rates=[slow, fast])
    return sj.solve(sj.Queue(law, service), method="wiener-hopf", tol=tol), mean


@pytest.mark.parametrize(
    ("gaps", "load", "rare", "tol"),
    [
        (pareto(1.12), 0.8, 0.01, 1e-6),
        (pareto(1.17), 0.84, 0.01, 1e-6),
        (pareto(1.24), 0.97, 0.01, 1e-8),
        (pareto(1.71), 0.71, 0.00232, 1e-3),
        (gamma(0.029), 0.682, 0.001003, 1e-8),
    ],
)
def test_the_error_covers_the_mean(gaps, load, rare, tol):
    result, mean = solved_and_true_mean(gaps, load, rare, tol)
    assert abs(result.wait.mean() / mean - 1) <= result.error <= tol


def test_gaps_that_barely_have_a_mean_give_a_warning_and_a_true_error():
    with pytest.warns(sj.AccuracyWarning):
        result, mean = solved_and_true_mean(pareto(1.05), 0.5, 0.01, 1e-6)
    assert abs(result.wait.mean() / mean - 1) <= result.error < 0.1
