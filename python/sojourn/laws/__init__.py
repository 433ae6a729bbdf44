"""The laws of times: built in, from scipy, from observations or from text."""

from sojourn.laws._adapt import LawLike, law
from sojourn.laws._continuous import (
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from sojourn.laws._discrete import Deterministic, Discrete, Empirical
from sojourn.laws._distribution import Distribution
from sojourn.laws._gph import GPH
from sojourn.laws._law import Law
from sojourn.laws._mixture import Mixture
from sojourn.laws._phases import HyperExponential, HypoExponential, PhaseType

__all__ = [
    "GPH",
    "Deterministic",
    "Discrete",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HyperExponential",
    "HypoExponential",
    "Law",
    "LawLike",
    "Lognormal",
    "Mixture",
    "Pareto",
    "PhaseType",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "law",
]

# Pickles name this module, so that the private ones may move.
for _name in set(__all__) - {"LawLike"}:
    globals()[_name].__module__ = __name__
