"""Laws made of exponential phases."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sojourn._core import laws as _core
from sojourn._typing import Floats
from sojourn.laws._arguments import chosen_form, mean_and_spread, numbers, positives, scv_of
from sojourn.laws._law import NativeLaw, family


@family
class HyperExponential(NativeLaw):
    """An exponential time whose rate is `rates[i]` with probability `probs[i]`.

    Given `mean` and `scv` (1 or more) instead, it has two branches that add equally to the mean.
    `sd` or `cv` may stand for `scv`.
    """

    _dimensions: ClassVar = {"mean": 1, "sd": 1, "rates": -1}
    probs: Floats
    rates: Floats

    def __init__(
        self,
        *,
        probs: ArrayLike | None = None,
        rates: ArrayLike | None = None,
        mean: float | None = None,
        scv: float | None = None,
        sd: float | None = None,
        cv: float | None = None,
    ) -> None:
        moments = mean_and_spread("HyperExponential", mean, scv=scv, sd=sd, cv=cv)
        if chosen_form("HyperExponential", {"probs": probs, "rates": rates}, moments) == 0:
            probs, rates = numbers("probs", probs), numbers("rates", rates)
            self._build(_core.hyperexponential(probs, rates), probs=probs, rates=rates)
        else:
            given = positives(moments)
            self._build(_core.balanced_hyperexponential(given["mean"], scv_of(given)), **given)
            both = self._compiled.parameters()
            both.flags.writeable = False
            probs, rates = both[:2], both[2:]
        vars(self).update(probs=probs, rates=rates)

    def _key(self) -> tuple[Any, ...]:
        return self.probs, self.rates

    def _phases(self) -> int:
        count = len(set(self.rates[self.probs > 0].tolist()))
        return count if count <= _core.max_phases else 0

    def _phase_type(self) -> tuple[Floats, Floats]:
        rates, branch = np.unique(self.rates[self.probs > 0], return_inverse=True)
        alpha = np.bincount(branch, self.probs[self.probs > 0])
        return alpha / alpha.sum(), np.diag(-rates)


@family
class HypoExponential(NativeLaw):
    """The sum of exponential times with these `rates`, which may repeat."""

    _dimensions: ClassVar = {"rates": -1}
    rates: Floats

    def __init__(self, *, rates: ArrayLike) -> None:
        rates = numbers("rates", rates)
        self._build(_core.hypoexponential(rates), rates=rates)
        vars(self).update(self._given)

    def _phases(self) -> int:
        return self.rates.size

    def _phase_type(self) -> tuple[Floats, Floats]:
        return np.eye(1, self.rates.size)[0], np.diag(self.rates[:-1], 1) - np.diag(self.rates)


@family
class PhaseType(NativeLaw):
    """The time until a Markov chain leaves its transient phases.

    Parameters
    ----------
    alpha
        The probability of starting in each phase. What they lack of 1 is an atom at 0.
    generator
        The square matrix of rates among the phases. What a row lacks of summing to 0 is the rate
        of leaving for good.
    """

    _dimensions: ClassVar = {"generator": -1}
    alpha: Floats
    generator: Floats

    def __init__(self, alpha: ArrayLike, generator: ArrayLike) -> None:
        alpha, generator = numbers("alpha", alpha), numbers("generator", generator, ndim=2)
        if generator.shape != (alpha.size, alpha.size):
            raise ValueError(
                f"generator must be {alpha.size} by {alpha.size}, to match alpha, "
                f"got shape {generator.shape}"
            )
        self._build(_core.phase_type(alpha, generator), alpha=alpha, generator=generator)
        vars(self).update(self._given)

    def _phases(self) -> int:
        return 0 if self._atoms()[0].size else self.alpha.size

    def _phase_type(self) -> tuple[Floats, Floats]:
        if not self._phases():
            return super()._phase_type()
        return self.alpha / self.alpha.sum(), self.generator
