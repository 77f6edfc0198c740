"""Running today's code, or release 1's, in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

RELEASE_1 = "4dae2d9"
TODAY = Path(__file__).parents[1]
WINDSTORE = "from windstore_eval.cli import main; main()"


class Used(NamedTuple):
    printed: str
    seconds: float
    cpu_seconds: float
    # Of the largest single process.
    peak_mb: float


@contextmanager
def release_1() -> Iterator[Path]:
    """Its source, from the checkout's history."""
    archive = subprocess.run(["git", "archive", RELEASE_1], cwd=TODAY, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def started(
    source: Path, code: str, *arguments: object, variables: Mapping[str, str] = {}
) -> subprocess.Popen[str]:
    folders = (str(source / each) for each in ("", "baselines", "agents", "train", "eval"))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(folders), **variables}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=source, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )


def used_by(source: Path, code: str, *arguments: object, variables: Mapping[str, str] = {}) -> Used:
    began = time.perf_counter()
    process = started(source, code, *arguments, variables=variables)
    assert process.stdout is not None
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{source} failed on: {' '.join(map(str, arguments)) or code}")
    return Used(printed, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
