import json
import shlex

import pytest

from sojourn.cli import main


class Command:
    """Runs `sojourn` in this process, on a line written as for a shell."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line):
        status = main(shlex.split(line))
        return status, *self._capsys.readouterr()

    def text(self, line):
        status, out, err = self(line)
        assert (status, err) == (0, "")
        return out

    def json(self, line):
        """Strict JSON, alone on standard output."""
        return json.loads(self.text(f"{line} --json"), parse_constant=pytest.fail)

    def refusal(self, line):
        """One line on standard error, nothing else, and status 2."""
        status, out, err = self(line)
        assert (status, out, err.count("\n")) == (2, "", 1), err
        assert err.startswith("sojourn: error: ")
        assert "SOJOURN_TRACEBACK" not in err
        return err


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
