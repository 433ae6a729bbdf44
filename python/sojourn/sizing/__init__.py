"""How much capacity does a target take?"""

from sojourn.sizing._target import Target

__all__ = ["Target"]
