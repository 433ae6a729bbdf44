"""The last step of `solve`, `simulate` and `size`: print the answer, and draw it."""

import argparse
from typing import TYPE_CHECKING

from sojourn.cli import _output
from sojourn.cli._times import Times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sojourn.results import Result
    from sojourn.sizing import Sizing


def deliver(answer: "Result | Sizing", args: argparse.Namespace, times: Times) -> None:
    """Print first, so that a plot that fails does not cost the figures."""
    if args.json:
        _output.print_json({**answer.to_dict(), "unit": "s" if times.in_seconds else None})
    else:
        _output.show(answer)
        if times.in_seconds:
            _output.print_text()
            _output.print_text("Times are in seconds, and rates per second.", style="dim")

    def draw(ax: "Axes") -> None:
        answer.plot(ax)
        if times.in_seconds:
            ax.set_xlabel(f"{ax.get_xlabel()} (seconds)")

    _output.save_plot(draw, args.plot)
