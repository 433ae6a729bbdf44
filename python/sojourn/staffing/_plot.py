"""A plan as one matplotlib picture."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from sojourn.results import DayPlot
from sojourn.staffing._charts import shift_blocks
from sojourn.staffing._plan_figures import PlanFigures
from sojourn.staffing._words import Speech, figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_plan(plan: PlanFigures, title: str, ax: "Axes | None") -> "Axes":
    say, main = Speech(plan), figures(plan)[0]
    has_shifts = bool(plan.shifts and plan.counts.any())
    picture = DayPlot(plan.day, ax, panels=1 + has_shifts)
    for label, other, colour in (
        ("Erlang C", plan.erlang_c, "C1"),
        ("given", plan._current, "C7"),
    ):
        if other is not None:
            picture.ax.stairs(other.servers, baseline=None, color=colour, label=label)
    in_time = main.name == "mean_wait"
    below = picture.add_figure(
        main.by_interval(plan),
        say.title(main) + " (s)" * (in_time and say.seconds == 1),
        share=not in_time,
    )
    if main.goal is not None:
        below.axhline(main.goal, color="0.2", linestyle="--", linewidth=1)
    if has_shifts:
        left, right, bottom, top = np.transpose(shift_blocks(plan))
        panel = picture.add_panel("people on\neach shift")
        panel.bar(left, top - bottom, right - left, bottom, align="edge", color="C0", alpha=0.6)
    picture.ax.set_title(textwrap.fill(title, 90), loc="left", fontsize=9, parse_math=False)
    return picture.finish(say.labels)
