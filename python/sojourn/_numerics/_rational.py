"""Rational functions that match a transform at given points, as sums of decaying modes."""

from typing import NamedTuple

import numpy as np

from sojourn._numerics._blocks import kron
from sojourn._typing import Complexes, Floats

_RELOCATIONS = 5
_NEGLIGIBLE_WEIGHT = 1e-8
# How far outside the points a pole may lie. One that stands for a constant would run off.
_POLE_REACH = 1e3


class Modes(NamedTuple):
    """The function `start @ inv(s - motion) @ end`, in balanced form.

    `weights` are the Hankel singular values, which fall: how much each mode matters.
    """

    start: Floats
    motion: Floats
    end: Floats
    weights: Floats

    def at(self, points: Complexes) -> Complexes:
        shifted = points[:, None, None] * np.eye(len(self.start)) - self.motion
        ends = np.broadcast_to(self.end[:, None], (*shifted.shape[:2], 1))
        values: Complexes = np.linalg.solve(shifted, ends)[..., 0] @ self.start
        return values


NO_MODES = Modes(np.empty(0), np.empty((0, 0)), np.empty(0), np.empty(0))


def _real_form(poles: Complexes) -> tuple[Floats, Floats]:
    """`motion` and `end` for poles whose conjugates follow them."""
    upper = np.flatnonzero(poles.imag > 0)
    motion, end = np.diag(poles.real), np.ones(len(poles))
    motion[upper, upper + 1], motion[upper + 1, upper] = poles.imag[upper], -poles.imag[upper]
    end[upper], end[upper + 1] = 2, 0
    return motion, end


def _fractions(points: Complexes, poles: Complexes) -> Complexes:
    """inv(s - motion) @ end of the real form, in one row for each point."""
    own, mirrored = (1 / (points[:, None] - each) for each in (poles, poles.conj()))
    paired = np.where(poles.imag > 0, own + mirrored, 1j * (mirrored - own))
    return np.where(poles.imag == 0, own, paired)


def _closest(columns: Complexes, values: Complexes, trust: Floats) -> Floats:
    """The real combination of the columns that is nearest to the values."""
    rows = np.column_stack([columns, values]) * trust[:, None]
    real = np.vstack([rows.real, rows.imag])
    lengths = np.linalg.norm(real[:, :-1], axis=0) + 1e-300
    weights: Floats = np.linalg.lstsq(real[:, :-1] / lengths, real[:, -1], rcond=1e-14)[0] / lengths
    return weights


def _gramian_root(motion: Floats, vector: Floats) -> Floats:
    """A factor of the solution of motion X + X motion' + vector vector' = 0."""
    same = np.eye(len(vector))
    lyapunov = kron(motion, same) + kron(same, motion)
    gramian = np.linalg.solve(lyapunov, -np.outer(vector, vector).ravel()).reshape(same.shape)
    values, vectors = np.linalg.eigh(gramian)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0))
    return root


def _balanced(start: Floats, motion: Floats, end: Floats) -> Modes:
    """The basis in which each mode is as easily reached as seen (Moore), less idle modes."""
    reached, seen = _gramian_root(motion, end), _gramian_root(motion.T, start)
    left, weights, right = np.linalg.svd(seen.T @ reached)
    kept = weights > _NEGLIGIBLE_WEIGHT * weights[0]
    scale = np.sqrt(weights[kept])
    into, back = (seen @ left[:, kept] / scale).T, reached @ right[kept].T / scale
    return Modes(start @ back, into @ motion @ back, into @ end, weights[kept])


def fit_modes(points: Complexes, values: Complexes, trust: Floats, first_rates: Floats) -> Modes:
    """Least squares with weights `trust`, by vector fitting (Gustavsen and Semlyen).

    The poles start at minus `first_rates`, and stay in the left half plane.
    """
    sizes = np.abs(points[points != 0])
    slowest, fastest = sizes.min() / _POLE_REACH, sizes.max() * _POLE_REACH
    poles: Complexes = -first_rates.astype(complex)
    for _ in range(_RELOCATIONS):
        fractions = _fractions(points, poles)
        both = _closest(np.hstack([fractions, -values[:, None] * fractions]), values, trust)
        motion, end = _real_form(poles)
        zeros = np.linalg.eigvals(motion - np.outer(end, both[len(poles) :]))
        poles = -np.clip(np.abs(zeros.real), slowest, fastest) + 1j * zeros.imag
    return _balanced(_closest(_fractions(points, poles), values, trust), *_real_form(poles))
