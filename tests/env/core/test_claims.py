import subprocess
import sys
from contextlib import ExitStack

import pytest

from windstore_env import InputError
from windstore_env.core.claims import claimed_files, claimed_folder

HOLDER = """
import pathlib, sys
from windstore_env.core.claims import claimed_folder
with claimed_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / ".result.json.0123abcd.tmp").touch()
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_folder_is_refused_while_its_holder_lives_and_is_clean_after_a_kill(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        # Twice, as a refusal must not lift the lock.
        for _ in range(2):
            with pytest.raises(InputError, match="in use"), claimed_folder(tmp_path):
                pass
        holder.kill()
    with claimed_folder(tmp_path, ["result.json"]):
        pass
    assert list(tmp_path.iterdir()) == []


def test_new_folders_differ_and_only_those_that_were_filled_stay(tmp_path):
    stem = tmp_path / "runs" / "WST-v0"
    with ExitStack() as stack:
        folders = [stack.enter_context(claimed_folder(stem, new=True)) for _ in range(3)]
        assert [folder.name for folder in folders] == ["WST-v0-1", "WST-v0-2", "WST-v0-3"]
        (folders[1] / "result").touch()
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["runs", "WST-v0-2", "result"]


def test_files_of_other_names_share_a_folder(tmp_path):
    with (
        claimed_files(tmp_path / "a.json"),
        claimed_files(tmp_path / "b.json"),
        pytest.raises(InputError, match=r"a\.json is in use"),
        claimed_files(tmp_path / "a.json"),
    ):
        pass
    assert list(tmp_path.iterdir()) == []
