"""What the error of the trials, simulated or numerical, leaves open about an answer."""

from typing import NamedTuple

from sojourn.sizing._answers import Answer
from sojourn.sizing._trials import Trials

_RATIOS = (1.004, 1.01, 1.025, 1.06, 1.15, 1.5)
_SERIOUS_RATIO = 1.1


class Doubt(NamedTuple):
    """Why the answer might be another, and whether that deserves a warning as well as a note."""

    text: str
    serious: bool = True


def doubt_about(trials: Trials, answer: Answer) -> Doubt | None:
    value, short = answer.solved, answer.short
    if short is None:
        doubts = " and ".join(trials.at(value).doubts())
        return Doubt(f"the target is too close to call: {doubts}; lower tol") if doubts else None
    if trials.vary in ("servers", "capacity"):
        return _neighbours(trials, short, value) or _neighbours(trials, value, 2 * value - short)
    return _range(trials, value) if trials.at(short).doubts() else None


def _neighbours(trials: Trials, tried: float, safer: float) -> Doubt | None:
    doubts = trials.at(tried).doubts()
    if not doubts:
        return None
    low, high = sorted((tried, safer))
    return Doubt(
        f"{trials.vary}={low:.0f} and {trials.vary}={high:.0f} cannot be told apart: at "
        f"{tried:.0f}, {' and '.join(doubts)}; lower tol to settle it, or take {safer:.0f}"
    )


def _range(trials: Trials, value: float) -> Doubt:
    """Step out on each side of a real answer until the verdict is clear."""

    def reach(sign: int) -> float | None:
        return next((r for r in _RATIOS if not trials.at(value * r**sign).doubts()), None)

    below, above = reach(-1), reach(1)
    if below is None or above is None:
        return Doubt(
            f"{trials.vary}={value:.4g} cannot be told apart from values {_RATIOS[-1]:g} times "
            "smaller or larger; lower tol"
        )
    return Doubt(
        f"values of {trials.vary} between {value / below:.4g} and {value * above:.4g} cannot be "
        "told apart; lower tol to narrow the range",
        serious=max(below, above) > _SERIOUS_RATIO,
    )
