"""Park's tables: the mean squared errors of perturbation analysis and of finite differences.

Usage: python renewal_tables.py [REPLICATIONS]. The publication has 50.
"""

import sys

import numpy as np

import sojourn as sj
from sojourn import renewal

DERIVATIVES = ("d_length", "d_count", "d2_length", "d2_count")
DOWN = {
    "exponential": lambda mean: sj.Exponential(mean=mean),
    "uniform": lambda mean: sj.Uniform(low=0, high=2 * mean),
}
PUBLISHED_RATIOS = {
    ("exponential", 20): (20, 222, 978, 1963),
    ("exponential", 50): (58, 59, 383, 517),
    ("exponential", 75): (28, 26, 165, 155),
    ("uniform", 20): (41, 214, 1537, 2075),
    ("uniform", 50): (53, 47, 356, 374),
    ("uniform", 75): (9, 10, 38, 35),
}


def process_for(name, mean):
    return renewal.Process(up=sj.Exponential(mean=100), down=DOWN[name](mean))


def figures(process, method, **options):
    answer = renewal.derivatives(process, method, **options)
    return np.array([getattr(answer, name) for name in DERIVATIVES])


def squared_errors(process, method, cycles, replications):
    options = {"cycles": cycles, "published": method == "pa"}
    runs = [figures(process, method, seed=seed, **options) for seed in range(replications)]
    return np.mean((runs - figures(process, "exact")) ** 2, axis=0)


def main(replications):
    print(f"Up is exponential with mean 100; {replications} replications of 10,000 cycles.\n")
    headings = ("exact", "step", "PA error", "FD error", "ratio", "published")
    print(f"{'down':28}" + "".join(f"{heading:>12}" for heading in headings))
    for (name, mean), published in PUBLISHED_RATIOS.items():
        process = process_for(name, mean)
        pa, fd = (squared_errors(process, method, 10_000, replications) for method in ("pa", "fd"))
        steps = renewal.derivatives(process, "fd", cycles=10_000, seed=0).steps * 2
        columns = figures(process, "exact"), steps, pa, fd, fd / pa, published
        for derivative, *row in zip(DERIVATIVES, *columns, strict=True):
            print(f"{name:12}{mean:3} {derivative:12}" + "".join(f"{cell:12.4g}" for cell in row))

    few = max(2, replications // 5)
    print(f"\nPA error by run length; down is exponential with mean 75; {few} replications.\n")
    print(f"{'cycles':>10}" + "".join(f"{name:>12}" for name in DERIVATIVES))
    for cycles in (10_000, 100_000, 1_000_000):
        errors = squared_errors(process_for("exponential", 75), "pa", cycles, few)
        print(f"{cycles:10,}" + "".join(f"{cell:12.4g}" for cell in errors))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
