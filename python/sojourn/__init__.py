"""How long will they wait, and what capacity do I need?"""

import importlib
from typing import Any

from sojourn._errors import AccuracyWarning, LogError, UnstableQueueError

__version__ = "0.1.0"

_HOMES = {
    "laws": "Distribution Law law Exponential Deterministic Uniform Erlang Gamma Lognormal Weibull "
    "Pareto TruncatedNormal HyperExponential HypoExponential PhaseType Mixture Discrete Empirical",
    "laws._gph": "GPH poisson_window",
    "model": "Queue",
    "results": "Result",
    "results._estimate": "Estimate",
    "solvers": "solve",
    "solvers._transient": "transient",
    "simulation": "simulate replay sensitivity",
    "sizing": "Target size sweep",
    "logs._read": "read_log",
    "logs._analysis": "analyze",
}

__all__ = ["AccuracyWarning", "LogError", "UnstableQueueError"]


def __getattr__(name: str) -> Any:
    if name in ("diffusion", "loss", "residual", "renewal", "report"):
        return importlib.import_module(f"sojourn.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"sojourn.{home}"), name)
    raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
