"""Simulation of a queue, and the replay of recorded customers."""

from sojourn.simulation._replay import Replay, replay
from sojourn.simulation._result import SimulationResult
from sojourn.simulation._sensitivity import sensitivity
from sojourn.simulation._simulate import simulate

__all__ = ["Replay", "SimulationResult", "replay", "sensitivity", "simulate"]
