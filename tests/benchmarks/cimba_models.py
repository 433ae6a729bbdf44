"""The event engine's cases as cimba models, each as lean as we could make it: they keep one mean.

They need a process of their own, since cimba's compiler fails once numba has compiled anything.
"""

import cimba
from harness import cpu_seconds

exponential = cimba.inputs.dist.exponential


class Priorities(cimba.Model):
    gap: cimba.Input[float] = exponential(mean=1 / 9)
    work: cimba.Input[float] = exponential(mean=1)
    line: cimba.PriorityStore[float]
    total: cimba.Output[float]

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.line.put(cimba.now(), int(cimba.random.bernoulli(0.5)))

    @cimba.process(copies=10)
    def serve(self) -> None:
        while True:
            arrived = self.line.get()
            self.total = cimba.now() - arrived
            cimba.hold(self.work.next())


class Series(cimba.Model):
    gap: cimba.Input[float] = exponential(mean=1 / 0.8)
    work: cimba.Input[float] = exponential(mean=1)
    first: cimba.Container
    second: cimba.Container
    third: cimba.Container
    line: cimba.Output[float]

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.first.put(1)

    @cimba.process
    def serve_first(self) -> None:
        while True:
            self.first.get(1)
            cimba.hold(self.work.next())
            self.second.put(1)

    @cimba.process
    def serve_second(self) -> None:
        while True:
            self.second.get(1)
            cimba.hold(self.work.next())
            self.third.put(1)

    @cimba.process
    def serve_third(self) -> None:
        while True:
            self.third.get(1)
            cimba.hold(self.work.next())

    @cimba.on_end
    def measure(self) -> None:
        self.line = self.third.mean_level()


class Copy(cimba.Model):
    work: cimba.Input[float] = exponential(mean=1)
    line: cimba.Container
    present: int = 0

    @cimba.process
    def serve(self) -> None:
        while True:
            self.line.get(1)
            cimba.hold(self.work.next())
            self.present -= 1


class Shortest(cimba.Model):
    gap: cimba.Input[float] = exponential(mean=1 / 9)
    copies: list[Copy]
    line: cimba.Output[float]

    def __init__(self) -> None:
        self.copies = [Copy() for _ in range(10)]

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            best = 0
            for i in range(1, 10):
                if self.copies[i].present < self.copies[best].present:
                    best = i
            self.copies[best].present += 1
            self.copies[best].line.put(1)

    @cimba.on_end
    def measure(self) -> None:
        self.line = self.copies[0].line.mean_level()


class Forked(cimba.Model):
    """Two web servers, then a fork to a database and a cache; a fifth go round again.

    Both branches are single servers, so their parts end in one order, and counts can join them.
    """

    gap: cimba.Input[float] = exponential(mean=1 / 0.6)
    work: cimba.Input[float] = exponential(mean=1)
    web: cimba.Container
    db: cimba.Container
    cache: cimba.Container
    lead: int = 0
    line: cimba.Output[float]

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.web.put(1)

    @cimba.process(copies=2)
    def serve_web(self) -> None:
        while True:
            self.web.get(1)
            cimba.hold(2 * self.work.next())
            self.db.put(1)
            self.cache.put(1)

    @cimba.process
    def serve_db(self) -> None:
        while True:
            self.db.get(1)
            cimba.hold(self.work.next())
            self.lead += 1
            if self.lead <= 0 and cimba.random.bernoulli(0.2):
                self.web.put(1)

    @cimba.process
    def serve_cache(self) -> None:
        while True:
            self.cache.get(1)
            cimba.hold(0.7 * self.work.next())
            self.lead -= 1
            if self.lead >= 0 and cimba.random.bernoulli(0.2):
                self.web.put(1)

    @cimba.on_end
    def measure(self) -> None:
        self.line = self.db.mean_level()


def cost(name: str, rate: float, customers: float = 5e5) -> float:
    """Nanoseconds for each customer."""
    window = cimba.Window(duration=customers / rate)
    experiment = cimba.Experiment(globals()[name](), window=window, seed=1)
    return 1e9 * cpu_seconds(lambda: experiment.run(workers=1, on_failure="raise")) / customers
