"""`sojourn solve`."""

import argparse

from sojourn.cli import _options, _output
from sojourn.cli._answer import deliver
from sojourn.cli._parser import Subparsers, add_command
from sojourn.cli._times import Times


def add_parser(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "solve",
        run,
        summary="compute a queue's waits, by the best route there is",
        details=_options.LAWS,
        examples=[
            "sojourn solve --interarrival 'gamma(mean=1.25, scv=2)' \\\n"
            "      --service 'lognormal(mean=1, scv=3)'",
            "sojourn solve --interarrival 'exponential(rate=200/h)' --servers 12 \\\n"
            "      --service 'exponential(mean=3min)' --patience 'exponential(mean=2min)'",
            "sojourn solve --interarrival gaps.txt --service times.txt --json",
        ],
    )
    _options.add_queue_options(parser)
    _options.add_solver_options(parser)
    _options.add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    from sojourn.solvers import solve

    _output.check_plot(args.plot)
    times = Times(args.unit)
    options = _options.solver_options_from(args, times)
    queue = _options.queue_from(args, times)
    with _output.progress("solving"):
        result = solve(queue, **options)
    deliver(result, args, times)
