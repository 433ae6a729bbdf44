"""`sojourn log`."""

import argparse
import os
from typing import TYPE_CHECKING

from sojourn import _files
from sojourn.cli import _log_options, _options, _output
from sojourn.cli._parser import Subparsers, add_command
from sojourn.cli._times import Times

if TYPE_CHECKING:
    from sojourn.logs._analysis import Analysis


def add_parser(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "log",
        run,
        summary="find the waits and the servers needed from a raw log",
        details="Times without a unit (20s, 3min, 1.5h) are seconds.",
        examples=[
            "sojourn log calls.csv --arrival start --service talk --servers 12",
            "sojourn log calls.csv --servers 12 --wait 20s --probability 0.8 --by hour",
            "sojourn log requests.jsonl --service tokens --service-scale 20ms \\\n"
            "      --servers 28 --growth 1.3 --report report.html",
        ],
    )
    parser.usage = "%(prog)s FILE [--arrival COL] [--service COL] [--servers N] [options]"
    add = parser.add_argument_group("the queue, and what-ifs").add_argument
    add("--servers", metavar="N", type=_options.number, help="default: 1")
    add(
        "--capacity", metavar="N", type=_options.number, help="the most present (default: no limit)"
    )
    add("--patience", metavar="LAW", help="how long they wait before giving up (default: for ever)")
    add(
        "--growth",
        metavar="X",
        type=_options.number,
        default=1,
        help="multiply the traffic: 1.3 is 30%% more",
    )
    add("--by", metavar="CUT", help="a table by interval: a length such as 30min, hour or weekday")
    add("--seed", metavar="N", type=_options.number, default=0, help="for shuffles and draws")
    _log_options.add_log_options(parser)
    _options.add_target_options(parser)
    add_output_options(parser)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = _options.add_output_options(parser)
    group.add_argument("--report", metavar="FILE", help="also write a page to send on: .html")


def check_outputs(args: argparse.Namespace) -> None:
    _output.check_plot(args.plot)
    if args.report is not None:
        _files.check_writable(args.report, (".html", ".htm"))


def _show(analysis: "Analysis") -> None:
    cautions, remarks = analysis._remarks()
    verdict = analysis.verdict
    _output.print_title(analysis._title())
    for remark in remarks:
        _output.print_text(remark, style="dim")
    for caution in cautions:
        _output.print_text(caution, style="bold red")
    _output.print_text()
    _output.print_text(
        verdict.headline, style=f"bold {'green' if verdict.trust == 'model' else 'yellow'}"
    )
    _output.print_text(verdict.summary)
    _output.print_text(verdict.advice)
    for finding in verdict.findings:
        _output.print_text(f"- {finding.title} {finding.text}")
    for section in analysis._sections():
        _output.print_text()
        _output.print_title(section.title)
        _output.print_table(section.table)
        for note in section.notes:
            _output.print_text(note, style="dim")


def deliver(analysis: "Analysis", args: argparse.Namespace, hints: list[str]) -> None:
    """Print first, so that a file that fails does not cost the figures."""
    if args.json:
        _output.print_json(analysis.to_dict())
        for caution in analysis._remarks()[0]:
            _output.note(f"sojourn: {caution}")
    else:
        _show(analysis)
        for line in [""] * bool(hints) + hints:
            _output.print_text(line)
    if args.report is not None:
        from sojourn import report

        report.write(analysis, args.report)
        _output.note(f"sojourn: wrote {args.report}")
    _output.save_plot(analysis.plot, args.plot)


def run(args: argparse.Namespace) -> None:
    from sojourn.logs._analysis import analyze

    check_outputs(args)
    for path in filter(None, (args.report, args.plot)):
        logs = filter(os.path.exists, args.files)
        if os.path.exists(path) and any(os.path.samefile(path, file) for file in logs):
            raise ValueError(f"cannot write {path!r}: it is the log itself")
    times = Times("s")
    target = _options.target_from(args, times)
    patience = None if args.patience is None else times.law("--patience", args.patience)
    with _output.progress("reading"):
        log = _log_options.log_from(args)
    with _output.progress("analysing"):
        analysis = analyze(
            log,
            servers=1 if args.servers is None else args.servers,
            capacity=args.capacity,
            patience=patience,
            growth=args.growth,
            target=target,
            by=args.by,
            seed=args.seed,
        )
    hints = {
        "One server was assumed; give the real number with --servers.": args.servers,
        "To size for your own target, add for example --wait 20s --probability 0.8.": target,
    }
    deliver(analysis, args, [hint for hint, given in hints.items() if given is None])
