"""Simulation of a queue, and the replay of recorded customers."""

from sojourn.simulation._replay import Replay, replay

__all__ = ["Replay", "replay"]
