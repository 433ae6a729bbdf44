from pathlib import Path

import pytest

from sojourn import read_log


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, under a name that says nothing of the format."""

    def save(content, name="log.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def samples():
    """Small made-up files in the shapes of real exports."""
    return Path(__file__).with_name("samples")


@pytest.fixture
def read(saved):
    return lambda content, **options: read_log(saved(content), **options)
