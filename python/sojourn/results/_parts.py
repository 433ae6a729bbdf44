"""Results that hold a result for each class or station."""

from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from sojourn._storage import State
from sojourn.laws import Distribution
from sojourn.model import listed
from sojourn.results._display import format_number
from sojourn.results._estimate import Estimate
from sojourn.results._result import Result


class Extended(Result[Any]):
    """Another result, solved or simulated, with something added."""

    def __init__(self, inner: Result[Any]) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        """The model and the shares, and what only its kind has, such as a simulation's `seed`."""
        if name == "_inner" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    @property
    def exact(self) -> tuple[str, ...]:
        """The names of the distributions and the means that were not simulated."""
        return getattr(self._inner, "exact", ())

    def _wait(self) -> Distribution:
        return self._inner.wait

    def _sojourn(self) -> Distribution:
        return self._inner.sojourn

    def _in_system(self) -> Distribution:
        return self._inner.in_system

    def _in_queue(self) -> Distribution:
        return self._inner.in_queue

    @property
    def throughput(self) -> float:
        """Completions per unit time."""
        return self._inner.throughput

    @property
    def utilization(self) -> float:
        """The share of time that a server is busy."""
        return self._inner.utilization

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals who are served with a wait of at most t."""
        return self._inner.service_level(t)

    def _mean_counts(self) -> dict[str, float]:
        return self._inner._mean_counts()

    def _mean(self, time: str) -> float:
        return self._inner._mean(time)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures, as plain numbers."""
        return self._inner.to_dict()

    def _title(self) -> str:
        return self._inner._title()

    def _tables(self) -> list[list[list[str]]]:
        return self._inner._tables()


class WithParts(Extended):
    """The result over all customers, which gives the result of each part by its name."""

    def __init__(self, overall: Result[Any], parts: Mapping[str, Result[Any]]) -> None:
        super().__init__(overall)
        self._parts = dict(parts)

    def _state(self) -> State:
        return {"overall": self._inner, "parts": self._parts}

    def __getitem__(self, name: str) -> Result[Any]:
        if name not in self._parts:
            raise KeyError(f"there is no result for {name!r}; choose from {listed(self._parts)}")
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def items(self) -> list[tuple[str, Any]]:
        """Each name, with its result."""
        return list(self._parts.items())


def unextended(result: Extended) -> Result[Any]:
    return result._inner


def printable(name: str) -> str:
    """A name with no character that a terminal would act on."""
    return name if name.isprintable() else repr(name)


def cell(figure: float) -> str:
    """A figure, with the reach of its 95% interval if it was simulated."""
    if not isinstance(figure, Estimate) or not figure.stderr:
        return format_number(figure)
    reach = max(abs(end - figure) for end in figure.interval())
    return f"{format_number(figure, 4)} +-{format_number(reach, 2)}"
