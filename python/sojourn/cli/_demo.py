"""`sojourn demo`: the whole path, from a raw log to a decision, on calls that are made up."""

import argparse
import dataclasses
import io

import numpy as np

from sojourn import _files
from sojourn.cli import _output, _report
from sojourn.cli._parser import Subparsers, add_command

_OPENS = np.datetime64("2026-03-02T08:00:00")  # a Monday
_DAYS = 5
_CALLS_BY_HOUR = (70, 130, 175, 160, 115, 105, 135, 130, 95, 60)
_MEAN_TALK = 240
_AGENTS = 12
_COMMAND = f"--servers {_AGENTS} --wait 20s --probability 0.8"


def add_parser(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "demo",
        run,
        summary="show what 'sojourn log' does, on a generated log of calls",
        examples=["sojourn demo", "sojourn demo --report demo.html --save calls.csv"],
    )
    parser.add_argument("--save", metavar="FILE", help="also write the generated log: .csv")
    _report.add_output_options(parser)


def generated_calls() -> bytes:
    """A help line's working week as CSV: random calls, at a rate that follows the clock."""
    generator = np.random.default_rng(2026)
    hours = np.add.outer(24 * np.arange(_DAYS), np.arange(len(_CALLS_BY_HOUR))).ravel()
    counts = generator.poisson(np.tile(_CALLS_BY_HOUR, _DAYS))
    seconds = np.sort(3600 * np.repeat(hours, counts) + generator.integers(3600, size=counts.sum()))
    talk = np.ceil(generator.gamma(1.5, _MEAN_TALK / 1.5, len(seconds)))
    rows = (f"{_OPENS + at},{length:.0f}" for at, length in zip(seconds, talk, strict=True))
    return "\n".join(["arrival,talk_seconds", *rows, ""]).replace("T", " ").encode()


def run(args: argparse.Namespace) -> None:
    from sojourn.logs import analyze, read_log
    from sojourn.sizing import Target

    _report.check_outputs(args)
    calls = generated_calls()
    if args.save is not None:
        _files.check_writable(args.save, (".csv",))
        with _files.atomic_write(args.save) as file:
            file.write(calls)
    if not args.json:
        _output.print_text(
            f"This demo runs on a GENERATED log, not real data: a week of calls to a help line "
            f"with {_AGENTS} agents, which wants 80% of calls answered within 20 s."
        )
        _output.print_text()
    with _output.progress("analysing"):
        log = dataclasses.replace(read_log(io.BytesIO(calls)), source="Generated calls (demo)")
        analysis = analyze(log, servers=_AGENTS, target=Target(wait=20, probability=0.8))
    hints = [f"The same for a file of yours:  sojourn log {args.save or 'FILE'} {_COMMAND}"]
    if args.report is None:
        hints.append("As a page with pictures:       sojourn demo --report demo.html")
    _report.deliver(analysis, args, hints)
