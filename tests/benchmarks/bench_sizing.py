"""Staffing an M/M/c queue for 80% within 20 s, beside pyworkforce."""

from collections.abc import Callable, Iterator

from harness import Row, cpu_seconds
from pyworkforce.queuing import ErlangC

from sojourn import Exponential, Queue, Target, size

HANDLING, WAIT, PROBABILITY = 180, 20, 0.8


def each(work: Callable[[], object], calls: int) -> float:
    """The cost of a call that is too short to time alone."""
    return cpu_seconds(lambda: [work() for _ in range(calls)]) / calls


def compare(erlangs: int, calls: int) -> Iterator[Row]:
    def build_theirs() -> ErlangC:
        return ErlangC(transactions=erlangs, aht=HANDLING, asa=WAIT, interval=HANDLING)

    def build_ours() -> tuple[Queue, Target]:
        queue = Queue(Exponential(mean=HANDLING / erlangs), Exponential(mean=HANDLING))
        return queue, Target(wait=WAIT, probability=PROBABILITY)

    model, (queue, target) = build_theirs(), build_ours()
    servers = model.required_positions(PROBABILITY)["raw_positions"]
    assert size(queue, target).value == servers

    yield Row(
        f"{erlangs} erlangs, the sizing call",
        each(lambda: size(queue, target).value, calls),
        "pyworkforce",
        each(lambda: model.required_positions(PROBABILITY), calls),
        target=1,
        note=f"{servers} servers",
    )
    theirs = each(lambda: build_theirs().required_positions(PROBABILITY), calls)
    ours = each(lambda: size(*build_ours()).value, calls)
    yield Row(f"{erlangs} erlangs, building the model too", ours, "pyworkforce", theirs, target=1)
    ours = each(lambda: size(*build_ours()).result.service_level(WAIT), calls)
    yield Row(f"{erlangs} erlangs, and the whole result", ours, "pyworkforce", theirs)


def rows() -> Iterator[Row]:
    yield from compare(10, calls=1000)
    yield from compare(5000, calls=10)
