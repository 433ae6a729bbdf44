import os
import sys

import pytest

from sojourn._files import atomic_write, check_writable

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, pipes and permissions")


def write_then_raise(path, error):
    with atomic_write(path) as file:
        file.write(b"half")
        raise error


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_a_failed_write_leaves_the_old_file_or_none(tmp_path, error):
    old = tmp_path / "old.html"
    old.write_text("old")
    for path in (old, tmp_path / "new.html"):
        with pytest.raises(error):
            write_then_raise(path, error)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "old"


def test_a_full_disk_is_reported_under_the_name_asked_for(tmp_path):
    with pytest.raises(OSError, match=r"report\.html"):
        write_then_raise(tmp_path / "report.html", OSError(28, "No space left on device"))


@posix
def test_links_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.svg", tmp_path / "link.svg"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "reason"),
    [("", "is a folder"), ("a.png/", "is a folder"), ("no/a.png", "no folder"), ("a.doc", ".png")],
)
def test_bad_paths_are_refused(tmp_path, name, reason):
    with pytest.raises(ValueError, match=reason):
        check_writable(f"{tmp_path}/{name}", (".png",))


@posix
def test_a_pipe_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="not an ordinary file"):
        check_writable(tmp_path / "pipe")
