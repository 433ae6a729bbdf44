"""The last step of `solve`, `simulate` and `size`: print the answer, and draw it."""

import argparse
from typing import TYPE_CHECKING

from sojourn._times import Times
from sojourn.cli import _output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sojourn.results import Result
    from sojourn.sizing import Sizing


def deliver(answer: "Result | Sizing", args: argparse.Namespace, times: Times) -> None:
    """Print first, so that a plot that fails does not cost the figures."""
    if args.json:
        _output.print_json({**answer.to_dict(), "unit": times.unit})
    else:
        _output.show(answer)
        if times.unit:
            _output.print_text()
            _output.print_text(
                f"Times are in {times.unit}, and rates per {times.unit[:-1]}.", style="dim"
            )

    def draw(ax: "Axes") -> None:
        answer.plot(ax)
        if times.unit:
            ax.set_xlabel(f"{ax.get_xlabel()} ({times.unit})")

    _output.save_plot(draw, args.plot)
