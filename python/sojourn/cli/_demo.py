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
_DAY_COMMAND = (
    "--wait 20s --probability 80% --patience 3min --shifts 8h,4h --shift-every 1h --breaks 30min"
)


def add_parser(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "demo",
        run,
        examples=[
            "sojourn demo",
            "sojourn demo --report demo.html --save calls.csv",
            "sojourn demo day --report plan.html --save forecast.csv",
        ],
    )
    parser.add_argument(
        "what", nargs="?", choices=("log", "day"), default="log", help="default: log"
    )
    parser.add_argument("--save", metavar="FILE", help="also write the generated file: .csv")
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


def generated_forecast() -> bytes:
    """A busier help line's day as a planner's CSV: calls and handle time, by the half hour."""
    hours = np.arange(8, 20, 0.5)
    calls = (
        30
        + 170 * np.exp(-(((hours - 10.5) / 1.8) ** 2))
        + 125 * np.exp(-(((hours - 15) / 2.5) ** 2))
    )
    rows = (
        f"{int(hour):02}:{int(hour % 1 * 60):02},{count:.0f},0:0{4 + (hour >= 17)}:10"
        for hour, count in zip(hours, calls, strict=True)
    )
    return "\n".join(["start,calls,aht", *rows, ""]).encode()


def run(args: argparse.Namespace) -> None:
    _report.check_outputs(args)
    generate, show = (generated_forecast, _day) if args.what == "day" else (generated_calls, _log)
    data = generate()
    if args.save is not None:
        _files.check_writable(args.save, (".csv",))
        with _files.atomic_write(args.save) as file:
            file.write(data)
    show(data, args)


def _day(forecast: bytes, args: argparse.Namespace) -> None:
    from sojourn.laws import Exponential
    from sojourn.logs import read_day
    from sojourn.model import DaySource
    from sojourn.sizing import Target
    from sojourn.staffing import regular_shifts, staff

    if not args.json:
        _output.print_text(
            "This demo runs on a GENERATED forecast, not real data: a day of calls to a help line, "
            "which wants 80% answered within 20 s and has shifts of 8 h and 4 h."
        )
        _output.print_text()
    day = dataclasses.replace(
        read_day(io.BytesIO(forecast)),
        patience=Exponential(mean=180),
        source=DaySource("Generated forecast (demo)"),
    )
    shifts = regular_shifts(day, "8h,4h", 3600, "30min")
    plan = staff(day, Target(wait=20, probability=0.8), shifts)
    hints = [f"The same for a file of yours:  sojourn day {args.save or 'FILE'} {_DAY_COMMAND}"]
    if args.report is None:
        hints.append("As a page with pictures:       sojourn demo day --report plan.html")
    _report.deliver(plan, args, hints)


def _log(calls: bytes, args: argparse.Namespace) -> None:
    from sojourn.logs import analyze, read_log
    from sojourn.sizing import Target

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
