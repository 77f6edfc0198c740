"""Writes are stopped by the operating system itself, through its limit on the size of a process's files."""

import os
import signal
import subprocess
import sys

import pytest

from windstore_env import InputError
from windstore_env.core.files import write_atomically

WRITER = """
import pathlib, resource, signal, sys
from windstore_env.core.files import write_atomically
signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[2]))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
write_atomically(pathlib.Path(sys.argv[1]), "new" * 1000)
"""


def overwrite_without_room(path, handler):
    pytest.importorskip("resource", reason="this system has no limit on file sizes")
    path.write_text("earlier")
    return subprocess.run([sys.executable, "-c", WRITER, path, handler], capture_output=True, text=True)


def test_a_kill_in_the_middle_of_a_write_leaves_the_earlier_file(tmp_path):
    writer = overwrite_without_room(tmp_path / "result", "SIG_DFL")
    assert writer.returncode == -signal.SIGXFSZ
    assert (tmp_path / "result").read_text() == "earlier"


def test_a_full_disk_leaves_the_earlier_file_and_no_draft(tmp_path):
    writer = overwrite_without_room(tmp_path / "result", "SIG_IGN")
    assert "InputError: Cannot write" in writer.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result": "earlier"}


@pytest.mark.parametrize("name", ["file/below", "folder", "a\0b"])
def test_a_place_that_cannot_hold_a_file_is_a_clear_error(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        write_atomically(tmp_path / name, "text")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder"]


def test_the_longest_name_can_be_written(tmp_path):
    write_atomically(tmp_path / ("n" * 255), "text")
    assert (tmp_path / ("n" * 255)).read_text() == "text"


def test_a_link_is_written_through_and_a_pipe_is_left_alone(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    write_atomically(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "file").read_text() == "text"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="device or a pipe"):
        write_atomically(tmp_path / "pipe", "text")
    assert (tmp_path / "pipe").is_fifo()
