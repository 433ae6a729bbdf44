"""One server and the command line, beside release 0.1. Each figure has a process of its own."""

import statistics
import time
import warnings
from collections.abc import Iterator

import numpy as np
from bench_slow_tail import smooth
from harness import Row, cpu_seconds

import released
import sojourn as sj


def smooth_pairs() -> float:
    """The median time from building two smooth laws to the mean wait and its 99th percentile."""
    costs = []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        load, laws = rng.uniform(0.3, 0.99), [smooth(rng), smooth(rng)]
        (gaps, a), (service, b) = ((type(law), law.scv()) for law in laws)

        def solve(gaps=gaps, service=service, a=a, b=b, load=load) -> object:
            wait = sj.solve(sj.Queue(gaps(mean=1 / load, scv=a), service(mean=1, scv=b))).wait
            return wait.mean(), wait.ppf(0.99)

        costs.append(cpu_seconds(solve, budget=0.005, least=2))
    return statistics.median(costs)


def last_customer() -> float:
    """The time for customer 9,999 alone, once the modules are loaded."""
    warnings.simplefilter("ignore")
    queue, transient = (
        sj.Queue(sj.Gamma(mean=1 / 0.9, scv=2), sj.Lognormal(mean=1, scv=3)),
        sj.transient,
    )
    start = time.process_time()
    waits = transient(queue, 10_000)
    wait = waits[9_999]
    wait.mean(), wait.ppf(0.99)
    cost = time.process_time() - start
    print(f"error {waits.error:.1e}")
    return cost


def rows() -> Iterator[Row]:
    for name, case, target in [
        ("random pairs of smooth laws, median", "smooth_pairs", 10),
        ("transient, customer 9,999 alone", "last_customer", 200),
    ]:
        program = f"import bench_released; print(bench_released.{case}())"
        (*note, ours), (*old_note, theirs) = (
            released.run(program, released=old)[0].splitlines() for old in (False, True)
        )
        notes = ", released ".join([*note, *old_note])
        yield Row(name, float(ours), "released", float(theirs), target, note=notes)
    program = "import sojourn.cli; sojourn.cli.main(['--help'])"
    ours, theirs = (
        min(released.run(program, released=old)[1] for _ in range(4)) for old in (False, True)
    )
    yield Row("sojourn --help", ours, "released", theirs, 1 / 0.6)
