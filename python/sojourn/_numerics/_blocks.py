"""The algebra of chains whose levels are blocks of states. Vectors of probability are rows."""

import math

import numpy as np

from sojourn._typing import Floats

_MOST_DOUBLINGS = 64
_ROWS = 64
_TAYLOR_TERMS = 7


def kron(a: Floats, b: Floats) -> Floats:
    """np.kron for matrices, without its overhead."""
    return (a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


def over(rows: Floats, matrix: Floats) -> Floats:
    """rows @ inv(matrix)."""
    return np.asarray(np.linalg.solve(matrix.T, rows.T).T, dtype=float)


def outflow(moves: Floats, exits: Floats) -> Floats:
    """Minus the generator. Its diagonal is a sum of rates, so no digits cancel."""
    matrix = -moves
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, exits - matrix.sum(axis=1))
    return matrix


def stationary(generator: Floats) -> Floats:
    """The long-run probabilities of an irreducible chain, by state reduction: nothing cancels."""
    rates, shares = generator.copy(), np.ones(len(generator))
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += rates[:last, last, None] * rates[last, :last]
    for state in range(1, len(rates)):
        shares[state] = shares[:state] @ rates[:state, state]
    shares /= shares.sum()
    return shares


def first_passage(down: Floats, moves: Floats, up: Floats) -> Floats:
    """The state in which a level that repeats for ever is first left downwards.

    This is cyclic reduction. A shift moves the known eigenvalue 1 of the answer to 0, so that
    neither speed nor accuracy is lost as the drift nears 0 (He, Meini and Rhee).
    """
    size, rising, falling = len(up), up.sum(axis=1), down.sum(axis=1)
    reduced = within = outflow(moves, falling + rising) - rising[:, None] / size
    first_down = down = down - falling[:, None] / size
    for _ in range(_MOST_DOUBLINGS):
        solved = np.linalg.solve(within, np.hstack([down, up]))
        from_up, from_down = up @ solved, down @ solved
        reduced = reduced - from_up[:, :size]
        if (np.abs(from_up[:, :size]).sum(axis=1) <= 1e-17 * np.abs(reduced).sum(axis=1)).all():
            break
        within = within - from_up[:, :size] - from_down[:, size:]
        down, up = from_down[:, :size], from_up[:, size:]
    passage: Floats = np.linalg.solve(reduced, first_down) + 1 / size
    return passage


def fluid_return(
    rising: Floats, turn_up: Floats, falling: Floats, turn_down: Floats, rate: float
) -> Floats:
    """The state in which a fluid first falls back to where it began to rise.

    That is X in rising X + X turn_up X + X falling + turn_down = 0, found by the doubling of Guo,
    Lin and Xu. `rate` is a typical one. The blocks need not be positive.
    """
    size = len(rising)
    same = np.eye(size)
    shifted = np.block([[rate * same - rising, -turn_down], [-turn_up, rate * same - falling]])
    cayley = 2 * rate * np.linalg.inv(shifted)
    above, below = same - cayley[:size, :size], same - cayley[size:, size:]
    back: Floats = cayley[:size, size:]
    forth = cayley[size:, :size]
    for _ in range(_MOST_DOUBLINGS):
        via_above, via_below = over(above, same - back @ forth), over(below, same - forth @ back)
        back, forth = back + via_above @ back @ below, forth + via_below @ forth @ above
        above, below = via_above @ above, via_below @ below
        sizes = np.abs(above).max(), np.abs(below).max()
        if sizes[0] * sizes[1] < 1e-11:
            return back
        # Only the product matters, and one factor alone might overflow.
        balance = math.sqrt(sizes[1] / sizes[0])
        above, below = above * balance, below / balance
    raise ArithmeticError("the doubling did not converge")


def decay_table(start: Floats, generator: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Points x from 0, and the rows `start @ expm(generator x) @ end`, until those have died out.

    The spacing doubles with x, in blocks that suit a `Curve`. ArithmeticError means that the
    generator has a mode that does not decay.
    """
    step = 1 / (_ROWS * np.abs(generator).sum(axis=1).max())
    leap = same = np.eye(len(start))
    for term in range(_TAYLOR_TERMS, 0, -1):
        leap = same + generator * (step / term) @ leap
    rows = start[None]
    while len(rows) < _ROWS:
        rows, leap = np.vstack([rows, rows @ leap]), leap @ leap
    points, values = [step * np.arange(_ROWS)], [rows @ end]
    for _ in range(2 * _MOST_DOUBLINGS):
        later, step = rows[::2] @ leap, 2 * step
        points.append(step * np.arange(_ROWS // 2, _ROWS))
        values.append(later @ end)
        if np.abs(leap).max() < 1e-17:
            last = _ROWS // 2 - 1
            return np.concatenate(points)[:-last], np.concatenate(values)[:-last]
        rows, leap = np.vstack([rows[::2], later]), leap @ leap
        if not np.abs(leap).max() < 1e30:
            break
    raise ArithmeticError("a mode does not decay")
