"""The simulator, in nanoseconds of CPU time for each customer, on M/M/c queues at load 0.9."""

import math
import multiprocessing
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import cimba
import ciw
import numba
import numpy as np
import simpy
from harness import Row, cpu_seconds, process_cost

import sojourn as sj

LOAD = 0.9


@numba.njit
def lindley_loop(random: np.random.Generator, customers: int) -> float:
    wait = total = 0.0
    for _ in range(customers):
        wait = max(0.0, wait + random.standard_exponential() - random.standard_exponential() / LOAD)
        total += wait
    return total / customers


@numba.njit
def sorted_loop(random: np.random.Generator, customers: int, servers: int) -> float:
    free = np.zeros(servers + 1)
    free[servers] = math.inf
    now = total = 0.0
    gap = 1 / (LOAD * servers)
    for _ in range(customers):
        now += gap * random.standard_exponential()
        start = max(now, free[0])
        total += start - now
        done = start + random.standard_exponential()
        for i in range(servers):
            free[i] = min(max(free[i], done), free[i + 1])
    return total / customers


@numba.njit
def replay_loop(arrivals: Any, services: Any) -> Any:
    waits, starts, departures = np.empty((3, arrivals.size))
    free = 0.0
    for i in range(arrivals.size):
        starts[i] = max(free, arrivals[i])
        waits[i] = starts[i] - arrivals[i]
        departures[i] = free = starts[i] + services[i]
    return waits


def cimba_cost(customers: int) -> float:
    """Needs a process of its own: its compiler fails once numba has compiled anything else."""

    class TenServers(cimba.Model):
        gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / (10 * LOAD))
        work: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1)
        line: cimba.Container
        mean_line: cimba.Output[float]

        @cimba.process
        def arrive(self) -> None:
            while True:
                cimba.hold(self.gap.next())
                self.line.put(1)

        @cimba.process(copies=10)
        def serve(self) -> None:
            while True:
                self.line.get(1)
                cimba.hold(self.work.next())

        @cimba.on_end
        def measure(self) -> None:
            self.mean_line = self.line.mean_level()

    window = cimba.Window(duration=customers / (10 * LOAD))
    experiment = cimba.Experiment(TenServers(), window=window, seed=1)
    return each(lambda: experiment.run(workers=1, on_failure="raise"), customers)


def with_ciw(customers: int) -> None:
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(10 * LOAD)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[10],
    )
    ciw.Simulation(network).simulate_until_max_customers(customers)


def with_simpy(customers: int) -> None:
    world = simpy.Environment()
    servers, waits = simpy.Resource(world, 10), []
    gaps, services = np.random.default_rng(1).standard_exponential((2, customers)).tolist()

    def customer(service: float) -> Iterator[simpy.Event]:
        arrived = world.now
        with servers.request() as turn:
            yield turn
            waits.append(world.now - arrived)
            yield world.timeout(service)

    def arrivals() -> Iterator[simpy.Event]:
        for gap, service in zip(gaps, services, strict=True):
            yield world.timeout(gap / (10 * LOAD))
            world.process(customer(service))

    world.process(arrivals())
    world.run()


def each(work: Callable[[], object], customers: float) -> float:
    return 1e9 * cpu_seconds(work) / customers


def markovian(servers: int, **limits: Any) -> sj.Queue:
    return sj.Queue(sj.Exponential(rate=LOAD * servers), sj.Exponential(mean=1), servers, **limits)


def ours(queue: Any, customers: float) -> float:
    """With the means and percentiles of the wait and the sojourn time, and their intervals."""
    return each(lambda: repr(sj.simulate(queue, customers=customers, seed=1, threads=1)), customers)


def wall_seconds(threads: int) -> float:
    start = time.perf_counter()
    sj.simulate(markovian(1), customers=3e8, seed=1, threads=threads)
    return time.perf_counter() - start


def peak_megabytes(model: object, customers: float) -> float:
    program = f"""
import pickle
import sojourn as sj
sj.simulate(pickle.loads({pickle.dumps(model)!r}), customers={customers}, seed=1)
"""
    return process_cost(program)[1]


def rows() -> Iterator[Row]:
    random = np.random.default_rng(1)
    loop = each(lambda: lindley_loop(random, 10**7), 1e7)
    yield Row("1 server", ours(markovian(1), 1e8), "numba, mean only", loop, 3.3, "ns", "aim 4x")
    ten = ours(markovian(10), 5e7)
    loop = each(lambda: sorted_loop(random, 10**7, 10), 1e7)
    yield Row("10 servers", ten, "numba, mean only", loop, 1.5, "ns")

    engine = ours(markovian(10, capacity=20, patience=sj.Exponential(mean=2)), 1e7)
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        coroutines = fresh.apply(cimba_cost, (10**6,))
    case = "10 servers, capacity and patience"
    yield Row(case, engine, "cimba, plain M/M/10", coroutines, 5, "ns")
    yield Row("10 servers", ten, "ciw", each(lambda: with_ciw(10**4), 1e4), unit="ns")
    yield Row("10 servers", ten, "simpy", each(lambda: with_simpy(10**4), 1e4), unit="ns")

    hundred, most = (ours(markovian(servers), 3e7) for servers in (100, 10_000))
    yield Row("10,000 servers", most, "100 servers, times log c", 2 * hundred, 1, "ns")
    two, one = (min(wall_seconds(threads) for _ in range(3)) for threads in (2, 1))
    yield Row("1 server, two threads (wall time)", two, "one thread", one, 1.8)
    if sys.platform == "linux":
        long, short = peak_megabytes(markovian(1), 1e9), peak_megabytes(markovian(1), 1e7)
        yield Row("peak memory, 1e9 customers", long, "1e7 customers", short, 0.9, "MB")

    arrivals, services = random.exponential(1 / LOAD, 10**7).cumsum(), random.exponential(1, 10**7)
    replayed = each(lambda: sj.replay(arrivals, services), 1e7)
    loop = each(lambda: replay_loop(arrivals, services), 1e7)
    yield Row("replay, 1 server", replayed, "numba, no checks", loop, unit="ns")
