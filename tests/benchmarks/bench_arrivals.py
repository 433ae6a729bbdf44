"""Modulated arrivals, from building the model to the mean and the p99, beside line-solver."""

import math
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from bench_solver import Answer, percentile
from harness import Row, cpu_seconds
from line_solver import Det
from line_solver.api.qsys import qsys_mapphc, qsys_mmapgk1
from line_solver.api.qsys.mmapgk1 import _euler_invert

import sojourn as sj

sys.path.append(str(Path(__file__).parents[1]))
import references

CASES = {case["name"].partition(",")[0]: case for case in references.load("traffic")}
# With its own Lognormal, its mean is 18% too high and it has no tail. So it is lent our transform.
_LOGNORMAL = sj.Lognormal(mu=-0.5, sigma=1)
LOGNORMAL = {
    "lst": lambda s: _LOGNORMAL.lst(complex(max(s.real, 0), s.imag)),
    "moments": [1, math.e, math.e**3],
}


def ours(name: str) -> Answer:
    wait = sj.solve(references.queue_of(CASES[name])).wait
    return wait.mean(), wait.ppf(0.99)


def one_server(law: object, d0: np.ndarray, d1: np.ndarray, guess: float) -> Answer:
    """By its public call, which solves the queue again for each point of the search."""
    run = partial(qsys_mmapgk1, [d0, d1, d1], [law], num_w_moms=1)
    return percentile(
        run().meanWaitingTime[0], lambda t: 1 - run(w_points=[t]).waitCDF.item(), guess
    )


def solved_once(law: object, d0: np.ndarray, d1: np.ndarray, guess: float) -> Answer:
    """By its private inversion, which is as quick as it can be made."""
    solved = qsys_mmapgk1([d0, d1, d1], [law], num_w_moms=1)
    cdf = partial(_euler_invert, lambda s: solved.waitLST(s)[0])
    return percentile(solved.meanWaitingTime[0], lambda t: 1 - cdf(t), guess)


def eight_servers(d0: np.ndarray, d1: np.ndarray, guess: float) -> Answer:
    run = partial(qsys_mapphc, d0, d1, [1.0, 0], [[-2.0, 2], [0, -2]], 8, num_w_moms=1)
    return percentile(run().meanWaitingTime, lambda t: run(w_points=[t]).waitingTimeCCDF[0], guess)


def rows() -> Iterator[Row]:
    for name, peer, solver, target in (
        ("MMPP3/Lognormal/1", "mmapgk1", partial(one_server, LOGNORMAL), 100),
        ("MMPP3/Lognormal/1", "solved once", partial(solved_once, LOGNORMAL), None),
        ("MMPP2/D/1", "mmapgk1", partial(one_server, Det(1.0)), 100),
        ("MMPP2/D/1", "solved once", partial(solved_once, Det(1.0)), None),
        ("MMPP2/E2/8", "mapphc", eight_servers, 100),
    ):
        mean, p99 = ours(name)
        assert math.isclose(mean, CASES[name]["mean"], rel_tol=1e-6)
        matrices = CASES[name]["interarrival"]["MarkovArrivals"]
        theirs = partial(solver, np.array(matrices["d0"]), np.array(matrices["d1"]), p99)
        apart = np.abs(np.divide(theirs(), (mean, p99)) - 1).max()
        mine, other = cpu_seconds(partial(ours, name)), cpu_seconds(theirs, least=2)
        yield Row(
            name, mine, f"line-solver {peer}", other, target, note=f"answers differ by {apart:.0e}"
        )
