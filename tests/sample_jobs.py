"""Jobs for the runner's tests, in a module that worker processes can import."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_train.jobs import report_progress


def square(number):
    report_progress(0.5)
    print("chatter")
    return {"square": np.int64(number) ** 2, "pair": (number, 0.5)}


def fail(kind):
    if kind == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if kind == "nan":
        return float("nan")
    raise InputError("Give another size.") if kind == "mistake" else ZeroDivisionError("by zero")


def die_once(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def doubt(message):
    warn(message)


def logged(log, name):
    with log.open("a") as file:
        file.write(name)
    return name


def write_files(text, output):
    (output / "inner").mkdir(parents=True, exist_ok=True)
    (output / "inner" / "note.txt").write_text(text)
    return str(output)


def thread_counts():
    import numba

    return [numba.get_num_threads(), os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]]


def wait_for_ever(folder):
    Path(folder, str(os.getpid())).touch()
    while True:
        report_progress(0.1)
        time.sleep(0.05)


def wait_for_signal(folder, number):
    """Notes which Dask worker it runs under, and returns once `go` exists."""
    Path(folder, f"{os.getppid()}.busy").touch()
    while not Path(folder, "go").exists():
        time.sleep(0.02)
    return number
