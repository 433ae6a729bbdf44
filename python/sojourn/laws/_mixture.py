"""One of several laws, chosen at random."""

import reprlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sojourn._core import laws as _core
from sojourn._typing import Floats
from sojourn.laws._adapt import LawLike, law
from sojourn.laws._arguments import numbers
from sojourn.laws._law import Law, NativeLaw, family, shown


@family
class Mixture(NativeLaw):
    """Follows `laws[i]` with probability `weights[i]`. With no weights, all are equally likely."""

    laws: tuple[Law, ...]
    weights: Floats

    def __init__(self, laws: Iterable[LawLike], weights: ArrayLike | None = None) -> None:
        parts = () if isinstance(laws, str) or not isinstance(laws, Iterable) else tuple(laws)
        if not parts:
            raise ValueError(f"laws must be a list of one law or more, got {reprlib.repr(laws)}")
        adapted = tuple(map(law, parts))
        weights = numbers("weights", [1 / len(parts)] * len(parts) if weights is None else weights)
        compiled = _core.mixture([part._native for part in adapted], weights)
        self._build(compiled, laws=adapted, weights=weights)
        vars(self).update(self._given)

    def _possible(self) -> list[tuple[Law, float]]:
        shares = self.weights / self.weights.sum()
        return [(part, share) for part, share in zip(self.laws, shares, strict=True) if share]

    def _phases(self) -> int:
        counts = [part._phases() for part, _ in self._possible()]
        return sum(counts) if all(counts) and sum(counts) <= _core.max_phases else 0

    def _phase_type(self) -> tuple[Floats, Floats]:
        if not (n := self._phases()):
            return super()._phase_type()
        alpha, generator, end = np.zeros(n), np.zeros((n, n)), 0
        for part, share in self._possible():
            start, rates = part._phase_type()
            block = slice(end, end := end + start.size)
            alpha[block], generator[block, block] = share * start, rates
        return alpha, generator

    def _scaled(self, factor: float) -> Law:
        return Mixture([part.scaled(factor) for part in self.laws], self.weights)

    def _rvs(self, size: int, generator: np.random.Generator) -> Floats:
        parts, shares = zip(*self._possible(), strict=True)
        counts = generator.multinomial(size, shares)
        draws = [part._rvs(n, generator) for part, n in zip(parts, counts, strict=True) if n]
        return generator.permutation(np.concatenate(draws))

    def __repr__(self) -> str:
        return f"Mixture({shown(self.laws)}, weights={shown(self.weights)})"
