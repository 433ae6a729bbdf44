"""Draw the README's picture: the replay of the demo's generated log, against two models of it.

Run as `python tail_picture.py [FILE]`; the picture goes to tail.svg by default.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

import sojourn as sj

with tempfile.TemporaryDirectory() as folder:
    calls = Path(folder, "calls.csv")
    demo = [sys.executable, "-m", "sojourn", "demo", "--save", str(calls)]
    subprocess.run(demo, check=True, stdout=subprocess.DEVNULL)
    analysis = sj.analyze(sj.read_log(calls), servers=12)

figure = Figure(figsize=(6.4, 3), layout="constrained")
ax = figure.add_subplot()
for name, result, color, style in [
    ("replay of the log", analysis.replay, "#1b5fae", "-"),
    ("model with independent arrivals", analysis.model, "#d2690f", "--"),
]:
    times = np.linspace(0, result.wait.isf(0.001), 150)
    ax.semilogy(times / 60, result.wait.sf(times), style, color=color, label=name, linewidth=2)
ax.set(xlabel="wait (minutes)", ylabel="share who wait longer", xlim=0, ylim=(0.001, 1))
ax.set_title("A generated week of calls to 12 agents", loc="left")
ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
ax.spines[["top", "right"]].set_visible(False)
ax.grid(alpha=0.3)
ax.legend(frameon=False)
with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tail"}):  # small, and repeatable
    figure.savefig(sys.argv[1] if sys.argv[1:] else "tail.svg", metadata={"Date": None})
