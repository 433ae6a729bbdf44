"""Park's perturbation analysis: both derivatives from the hazards seen in one run."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sojourn._errors import warn_accuracy
from sojourn._typing import Floats
from sojourn.laws import structure
from sojourn.renewal._cycles import DOWN, UP, Tally, jackknife, run
from sojourn.renewal._exact import Race, log_scale_density
from sojourn.renewal._process import Process


def _down_terms(race: Race, y: Floats) -> Sequence[Floats]:
    """For steps that the down clock won: y h(y), y^2 h(y) and y h(y) times the score."""
    law = race.up.law
    if (rate := structure.exponential_rate(law)) is not None:
        hazard = rate * y
        return hazard, y * hazard, hazard * (hazard - 1)
    # The score is a difference of the density, taken within the piece where it is smooth.
    breaks = np.concatenate([[0], structure.break_points(law), [np.inf]])
    piece = np.searchsorted(breaks, y, side="right")
    step = 1e-5 * min(1.0, law.scv() ** 0.5)
    low = np.maximum(y * (1 - step), breaks[piece - 1] * (1 + 1e-14))
    high = np.minimum(y * (1 + step), breaks[piece] * (1 - 1e-14))
    rise = log_scale_density(race.up, high) - log_scale_density(race.up, low)
    alive = np.maximum(law.sf(y), 1e-300)
    hazard = log_scale_density(race.up, y) / alive
    return hazard, y * hazard, -y * rise / np.where(high > low, high - low, np.inf) / alive


def _up_terms(race: Race, x: Floats) -> Sequence[Floats]:
    """For steps that the up clock won: x and x^2 times the hazard of the down clock."""
    hazard = log_scale_density(race.down, x) / np.maximum(race.down.law.sf(x), 1e-300)
    return hazard, x * hazard


def _edge_term(race: Race) -> float:
    """What the jumps of the up clock's density add to the score, as they move with its scale."""
    edges = structure.break_points(race.up.law)
    before, after, near_before, near_after = (
        log_scale_density(race.up, edges * (1 + offset)) for offset in (-1e-13, 1e-13, -1e-9, 1e-9)
    )
    rivals = log_scale_density(race.down, edges)
    steep = np.abs(before - near_before) + np.abs(after - near_after) > 1e-4 / race.spread**2
    last = race.up.law.sf(edges) == 0
    if ((steep | last) & (rivals > 0)).any():
        warn_accuracy(
            f"the hazard of up={race.up.law!r} or its slope is unbounded, so the estimates have "
            "infinite variance and their intervals may be too narrow; method='exact' has no such "
            "trouble"
        )
    return float((before - after) @ rivals)


def _estimator(edge_term: float, means: Floats) -> Floats:
    """The value and two derivatives in the scale of the up clock, each for C and for N."""
    _, ups, n, x1, up_time, down_time, hazards, long_hazards, scores, *rival = means
    b, h = up_time + down_time, hazards / n
    n1 = hazards * (1 - 2 * n)
    c1 = x1 + up_time - 2 * hazards * b
    h1 = (scores + edge_term * (n + ups)) / n - h * h
    n2 = -n1 + h1 * n * (1 - 2 * n) + h * n1 * (1 - 4 * n)
    if rival:
        a = up_time / np.maximum(ups, 1e-300)
        up_time1 = up_time + a * (rival[0] + n1) - rival[1]
    else:  # with the mean up step cancelled, so a run needs no up step
        up_time1 = up_time * (1 - 2 * hazards) - long_hazards
    c2 = x1 - c1 + up_time1 - 2 * (h1 * n * b + h * n1 * b + hazards * (c1 - x1))
    return np.array([[x1 + b, n], [c1, n1], [c2, n2]])


def perturbation(
    process: Process, cycles: int, seed: int, published: bool
) -> tuple[Floats, Floats]:
    """The estimates, laid out as `_estimator` gives them, and their standard errors."""
    race = process._race
    if (structure.atoms(process.up)[0] > 0).any():
        raise ValueError(
            f"method='pa' assumes that up has a density and no atoms, got up={process.up!r}; "
            "use method='exact' or 'fd'"
        )
    if published and (structure.atoms(process.down)[0] > 0).any():
        raise ValueError(
            "published=True assumes that down has a density and no atoms, got "
            f"down={process.down!r}; leave it out"
        )
    tallies: list[Tally] = [(DOWN, partial(_down_terms, race))]
    if published:
        tallies.append((UP, partial(_up_terms, race)))
    exact = race.slopes  # refuses a point with no derivatives
    estimator = partial(_estimator, _edge_term(race))
    values, errors = jackknife(estimator, run(process, cycles, seed, tallies=tallies))
    if (np.abs(values[1:] - exact) > 8 * errors[1:] + 1e-6 * values[0]).any():
        warn_accuracy(
            "the estimates are far outside their intervals, as when the run is short or the "
            f"density of up={process.up!r} is rough; use more cycles, or method='exact'"
        )
    return values, errors
