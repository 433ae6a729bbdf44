"""What the error of the trials, simulated or numerical, leaves open about an answer."""

from typing import NamedTuple

from sojourn.sizing._trials import Answer, Trials

_RATIOS = (1.004, 1.01, 1.025, 1.06, 1.15, 1.5)
_SERIOUS_RATIO = 1.1
_SAFER_STEPS = 4


class Doubt(NamedTuple):
    """Why the answer might be another, and whether that deserves a warning as well as a note."""

    text: str
    serious: bool = True


def doubt_about(trials: Trials, answer: Answer) -> Doubt | None:
    value, short = answer.solved, answer.short
    if short is None:
        doubts = " and ".join(trials.at(value).doubts())
        return Doubt(f"the target is too close to call: {doubts}; lower tol") if doubts else None
    if isinstance(value, tuple):
        return _allocations(trials, value, short)
    if trials.vary in ("servers", "capacity", "population"):
        return _neighbours(trials, int(value), int(value - short))
    return _range(trials, value) if trials.at(short).doubts() else None


def _allocations(trials: Trials, value: tuple[int, ...], short: tuple[int, ...]) -> Doubt | None:
    def named(servers: tuple[int, ...]) -> dict[str, int]:
        return dict(zip(trials.queue.parts, servers, strict=True))

    if doubts := trials.at(short).doubts():
        text = f"servers={named(short)}, which are fewer, cannot be told apart from the answer"
    elif doubts := trials.at(value).doubts():
        text = "the answer cannot be told apart from one with a server more"
    else:
        return None
    return Doubt(f"{text}: {' and '.join(doubts)}; lower tol to settle it")


def _neighbours(trials: Trials, value: int, step: int) -> Doubt | None:
    """Doubt about an integer answer; `step` leads from it to the safer side."""
    tried = next((n for n in (value - step, value) if trials.at(n).doubts()), None)
    if tried is None:
        return None
    least = trials.queue.servers if trials.vary == "capacity" else 1
    safer = (n for n in range(value, value + _SAFER_STEPS * step, step) if n >= least)
    clear = next((n for n in safer if trials.margin(n) >= 0 and not trials.at(n).doubts()), None)
    low, high = sorted((tried, tried + step))
    return Doubt(
        f"{trials.vary}={low} and {trials.vary}={high} cannot be told apart: at {tried}, "
        f"{' and '.join(trials.at(tried).doubts())}; lower tol to settle it"
        + (
            ", since no value nearby clearly meets the target"
            if clear is None
            else f", or take {clear}"
        )
    )


def _range(trials: Trials, value: float) -> Doubt:
    """Step out on each side of a real answer until the verdict is clear."""

    def reach(sign: int) -> float | None:
        return next(
            (r for r in _RATIOS if not trials.at(trials.beside(value, r**sign)).doubts()), None
        )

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
