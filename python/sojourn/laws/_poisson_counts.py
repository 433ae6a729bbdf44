"""The number N of Poisson events during a random time: its probabilities and its tails."""

import math

import numpy as np
from scipy import special

from sojourn._numerics import root
from sojourn._typing import Floats
from sojourn.laws._continuous import Gamma
from sojourn.laws._law import Law
from sojourn.laws._panels import Panels

_BLOCK = 1 << 14
_NEGLIGIBLE = 55.0  # a difference of logarithms


def log_sum(logs: Floats) -> Floats:
    """log(sum(exp(logs))) along the last axis."""
    top = np.maximum(logs.max(axis=-1), -1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(logs - top[..., None]).sum(axis=-1)))


def _log_power_sums(logs: Floats, slopes: Floats, n: int) -> Floats:
    """log(sum(exp(logs + k slopes))) for k < n, as a matrix product over the two digits of k."""
    digits, top = np.arange(math.isqrt(n) + 1.0), logs.max()
    coarse = np.exp(logs - top + np.outer(digits * digits.size, slopes))
    return np.asarray(top + np.log((coarse @ np.exp(np.outer(slopes, digits))).ravel()[:n]))


def log_poisson_sums(log_weights: Floats, means: Floats, counts: int, *, over: str) -> Floats:
    """Sum weights times Poisson(means[k]) at i < counts, in logarithms, over "means" or "counts".

    The weights belong to the axis that is summed, and the means ascend. The terms that matter move
    only forwards from one sum to the next, so each sum confines those on either side of it.
    """
    i = np.arange(counts, dtype=float)
    # log Poisson(i) at i, from its increments, which unlike lgamma's terms do not cancel.
    peaks = np.append(0, np.cumsum(special.xlog1py(i, 1 / np.maximum(i, 1)) - 1))[:counts]
    means = np.maximum(means, 1e-300)

    def terms(rows: slice, columns: slice) -> Floats:
        across, down = (None, columns), (rows, None)
        at_count, at_mean = (down, across) if over == "means" else (across, down)
        n, mean = i[at_count], means[at_mean]
        log_pmf = peaks[at_count] + (n * np.log(mean / np.maximum(n, 1)) - (mean - n))
        return np.asarray(log_pmf + log_weights[columns])

    sums = np.empty(counts if over == "means" else means.size)
    pending = [(0, sums.size, 0, log_weights.size)]
    while pending:
        start, stop, first, last = pending.pop()
        if (stop - start) * (last - first) <= _BLOCK:
            sums[start:stop] = log_sum(terms(slice(start, stop), slice(first, last)))
            continue
        if over == "means" and start > 100 and stop - start <= _BLOCK:
            slopes = np.log1p(np.maximum((means[first:last] - start) / start, -1 + 1e-15))
            if (stop - start) * np.abs(slopes).max() < 100:
                row = terms(slice(start, start + 1), slice(first, last))[0]
                drops = np.cumsum(np.log1p(np.arange(stop - start) / start))
                sums[start:stop] = _log_power_sums(row, slopes, stop - start) - drops
                continue
        middle = (start + stop) // 2
        row = terms(slice(middle, middle + 1), slice(first, last))[0]
        sums[middle] = log_sum(row)
        kept = first + np.flatnonzero(row >= row.max() - _NEGLIGIBLE)
        pending += [(start, middle, first, kept[-1] + 1), (middle + 1, stop, kept[0], last)]
    return sums


def poisson_cuts(counts: int) -> Floats:
    """Means between which the Poisson probabilities up to `counts` are smooth."""
    return np.arange(math.isqrt(counts) + 10.0) ** 2


def _gamma_counts(shape: float, scale: float, n: int) -> tuple[Floats, float]:
    """N is negative binomial; `scale` is in units of the mean time between events."""
    i = np.arange(n - 1, dtype=float)
    binomials = np.append(0, np.cumsum(np.log((i + shape) / (i + 1))))
    log_pmf = binomials - shape * math.log1p(scale) - np.arange(n) * math.log1p(1 / scale)
    if scale < 1:
        return log_pmf, float(special.betainc(n, shape, scale / (1 + scale)))
    return log_pmf, float(special.betaincc(shape, n, 1 / (1 + scale)))


def _first_counts(law: Law, rate: float, n: int) -> tuple[Floats, float]:
    """log P(N = i) for i < n, and P(N >= n)."""
    if (own_rate := law._exponential_rate()) is not None:
        return _gamma_counts(1, rate / own_rate, n)
    if isinstance(law, Gamma):
        return _gamma_counts(law.shape, rate * law.scale, n)
    times, weights = Panels(law).rule(poisson_cuts(n) / rate)
    log_pmf = log_poisson_sums(np.log(weights), rate * times, n, over="means")
    return log_pmf, float(weights @ special.gammainc(n, rate * times))


def log_poisson_counts(law: Law, rate: float, n: int) -> tuple[Floats, Floats]:
    """log P(N = i) and log P(N >= i) for i = 0..n, where events come at `rate` during `law`."""
    # Where the last tail underflows, the terms fall fast enough for these extra ones to stand in.
    log_pmf, rest = _first_counts(law, rate, n + 40 + n // 8)
    log_rest = math.log(rest) if rest > 0 else -math.inf
    log_tails = np.logaddexp.accumulate(np.append(log_rest, log_pmf[::-1]))[::-1]
    return log_pmf[: n + 1] - log_tails[0], log_tails[: n + 1] - log_tails[0]


def poisson_counts(law: Law, rate: float, n: int) -> tuple[Floats, Floats]:
    """P(N = i) and P(N >= i) for i = 0..n, each accurate relative to its size."""
    log_pmf, log_tails = log_poisson_counts(law, rate, n)
    return np.exp(log_pmf), np.exp(log_tails)


def mean_decay(x: Floats) -> Floats:
    """1 - (1 - exp(-x)) / x, the mean of 1 - exp(-t) over [0, x], without cancellation."""
    small = np.minimum(x, 0.5)
    series = np.zeros_like(small)
    for k in range(16, 1, -1):
        series = small / k * (1 - series)
    return np.where(x < 0.5, series, 1 - special.exprel(-x))


def geometric_root(law: Law, rate: float) -> tuple[float, float]:
    """The root r in [0, 1) of r = E[r^N], and 1 - r, each accurate relative to its size."""
    surplus = rate * law.mean() - 1
    if not surplus > 0:
        raise ValueError(f"the mean count must be above 1, got {1 + surplus}")
    if law._exponential_rate() is not None:
        return 1 / (rate * law.mean()), surplus / (1 + surplus)
    # The transform serves until r is so close to 1 that its rounding error takes over.
    if law.lst(rate * 0.1) < 0.9:
        r = root(lambda r: law.lst(rate * (1 - r)) - r, 0, 0.9)
        return r, 1 - r
    times, weights = Panels(law).rule(np.empty(0))
    means = rate * times
    shares = weights * means

    def excess(gap: float) -> float:
        return float(shares @ mean_decay(gap * means)) - surplus

    low, high = 0.01, 0.2
    while excess(low) > 0:
        low, high = low / 100, low
    gap = root(excess, low, high)
    return 1 - gap, gap
