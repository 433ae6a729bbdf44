"""Cycles of a Markov renewal process, and their derivatives in the mean of one clock."""

from sojourn.renewal._derivatives import Derivatives, derivatives
from sojourn.renewal._process import Process

__all__ = ["Derivatives", "Process", "derivatives"]
