"""Ohzone's eight tables, in full precision, with the exact columns from `solve`."""

from functools import cache

import sojourn as sj
from sojourn import diffusion

LAWS = {
    "M": lambda mean: sj.Exponential(mean=mean),
    "E2": lambda mean: sj.Erlang(k=2, mean=mean),
    "H2": lambda mean: sj.HyperExponential(mean=mean, scv=2),
}
LOADS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
METHODS = ("ohzone", "gelenbe", "kobayashi", "heyman")


@cache
def compared(system, load):
    arrivals, service, _ = system.split("/")
    return diffusion.compare(sj.Queue(LAWS[arrivals](1 / load), LAWS[service](1)))


def percent_errors(system, quantity, load):
    figures = compared(system, load).to_dict()
    return [100 * figures[method][quantity]["error"] for method in METHODS]


def probabilities(system, load):
    result = compared(system, load).result
    approximation = diffusion.approximate(result.queue, "ohzone")
    return {"exact": result.in_system.pmf(range(5)), "ohzone": approximation.pmf(range(5))}


def main():
    numbers = iter(range(1, 9))
    for system in ("E2/E2/1", "M/M/1", "H2/H2/1"):
        for quantity in ("mean", "variance"):
            print(f"\nTable {next(numbers)}. {system}: error in the {quantity}, percent")
            print("load" + "".join(f"{method:>11}" for method in METHODS))
            for load in LOADS:
                errors = percent_errors(system, quantity, load)
                print(f"{load:<4}" + "".join(f"{error:z11.2f}" for error in errors))
    for system in ("M/M/1", "M/E2/1"):
        print(f"\nTable {next(numbers)}. {system}: the chance that n are present")
        print("load        " + "".join(f"{f'n = {n}':>8}" for n in range(5)))
        for load in LOADS[::2]:
            for row, pmf in probabilities(system, load).items():
                print(f"{load:<5}{row:7}" + "".join(f"{p:8.4f}" for p in pmf))


if __name__ == "__main__":
    main()
