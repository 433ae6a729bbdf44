"""What the verbs return."""

from sojourn.results._result import Result

__all__ = ["Result"]
