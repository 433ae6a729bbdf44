"""A distribution whose mathematics is in the compiled core."""

from sojourn._core import laws as _core
from sojourn._typing import Complexes, Floats
from sojourn.laws._distribution import Distribution, mass_at


class Compiled(Distribution):
    _compiled: _core.Law

    @property
    def _native(self) -> _core.Law:
        return self._compiled

    def _support(self) -> tuple[float, float]:
        return self._compiled.support()

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._compiled.atoms()

    def _break_points(self) -> Floats:
        return self._compiled.break_points()

    def _sf(self, x: Floats) -> Floats:
        return self._compiled.survival(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._compiled.cdf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._compiled.density(x)

    def _pmf(self, x: Floats) -> Floats:
        return mass_at(self._atoms(), x)

    def _ppf(self, q: Floats) -> Floats:
        return self._compiled.quantile(q)

    def _isf(self, q: Floats) -> Floats:
        return self._compiled.upper_quantile(q)

    def _lst(self, s: Floats) -> Floats:
        return self._compiled.laplace(s)

    def _complex_lst(self, s: Complexes) -> tuple[Complexes, Complexes]:
        return self._compiled.complex_laplace(s)

    def _stop_loss(self, x: Floats) -> Floats:
        return self._compiled.stop_loss(x)

    def _shortfall(self, x: Floats) -> Floats:
        return self._compiled.shortfall(x)

    def _moment(self, k: int) -> float:
        return self._compiled.moment(k)

    def var(self) -> float:
        return self._compiled.variance()
