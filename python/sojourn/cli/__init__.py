"""The `sojourn` command."""

from sojourn.cli._main import main

__all__ = ["main"]
