"""Seeds, and laws as the native samplers take them."""

import secrets
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from sojourn import _checks
from sojourn._core import simulation as _native
from sojourn._typing import Floats, Seed
from sojourn.laws import Law, structure

Source: TypeAlias = tuple[object, Callable[[int, Floats], Floats]]


def resolve_seed(seed: Seed) -> int:
    """The whole number that fixes a run. A fresh one is small enough to survive JSON."""
    if seed is None:
        return secrets.randbits(53)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int(seed.random() * 2**53)
    number = _checks.whole("seed", seed, minimum=0)
    if number >= 2**64:
        return int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])
    return number


def _draw_in_python(law: Law, size: int, entropy: Floats) -> Floats:
    generator = np.random.default_rng(entropy.astype(np.uint32))
    draws = np.asarray(structure.draws(law, size, generator), float)
    bad = draws[~((draws >= law.support()[0] - 1e-9 * np.abs(draws)) & (draws < np.inf))]
    if bad.size:
        raise ValueError(f"{law!r} drew {bad[0]}, which is not a value that it can take")
    return draws


def source(law: Law) -> Source:
    """The native law, and how to draw it if the core has no sampler for it."""
    return structure.native(law), partial(_draw_in_python, law)


def draw(law: Law, size: int, seed: int, stream: int = 0) -> Floats:
    """Draws from any law. The streams of one seed are independent."""
    return _native.draw(source(law), size, seed, stream)
