"""The wait for phase-type service, in high precision, from the roots of 1 = A(s) S(-s)."""

import mpmath as mp
import numpy as np


def _times(p, q):
    return list(np.convolve(np.array(p, object), np.array(q, object)))


def _transform(branches, sign):
    """Numerator and denominator in s of a mixture of Erlangs, given as (probability, k, rate)."""
    top, bottom = [mp.mpf(0)], [mp.mpf(1)]
    total = sum(mp.mpf(weight) for weight, _, _ in branches)
    for weight, k, rate in branches:
        factor = [mp.binomial(k, j) * (sign / mp.mpf(rate)) ** j for j in range(k, -1, -1)]
        top = np.polyadd(_times(top, factor), [weight / total * c for c in bottom])
        bottom = _times(bottom, factor)
    return top, bottom


def _roots(polynomial):
    companion = mp.matrix(np.eye(len(polynomial) - 1, k=-1).tolist())
    companion[0, :] = mp.matrix([[-c / polynomial[0] for c in polynomial[1:]]])
    return mp.eig(companion)[0]


def exact_wait(gaps, service):
    """The mean and the survival function. Each law's branches must differ in rate."""
    with mp.workdps(80):
        (a, b), (c, d) = _transform(gaps, 1), _transform(service, -1)
        polynomial = list(np.polysub(_times(b, d), _times(a, c))[:-1])
        roots = [r for r in _roots(polynomial) if r.real > 0]
        weights = [
            np.polyval(d, r) * mp.fprod(1 / (1 - r / other) for other in roots if other is not r)
            for r in roots
        ]
        mean = float(sum(w / r for w, r in zip(weights, roots, strict=True)).real)

    def sf(t):
        with mp.workdps(80):
            return float(sum(w * mp.exp(-r * t) for w, r in zip(weights, roots, strict=True)).real)

    return mean, sf
