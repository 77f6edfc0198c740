"""Worker processes on this machine, each with one thread and one job at a time.

They are fresh interpreters rather than `multiprocessing`'s, which would run the caller's script again,
cannot start under a Dask worker, and lose every job in a pool when one process dies.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from windstore_train.jobs.job import Job, Listener, Outcome

# A job's index, with its progress or its outcome.
Events = Generator[tuple[int, float | Outcome], None, None]

ATTEMPTS = 2
_THREAD_LIMITS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
# Ctrl-C reaches the whole terminal, and only the caller should answer it.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from windstore_train.jobs.worker import serve; serve()"
)


class Pool:
    """Starts a process whenever none is idle. Any number of threads may call `run`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def run(self, job: Job, listener: Listener) -> Outcome:
        request, status = pickle.dumps(job), None
        for _ in range(ATTEMPTS):
            if (process := self._take()) is None:
                break
            assert process.stdin is not None and process.stdout is not None
            try:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                while not isinstance(message := pickle.load(process.stdout), Outcome):
                    listener(message)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                status = _stop(process)
            else:
                self._idle.append(process)
                return message
        return Outcome.crashed(
            f"The job's process ended with status {status}. If memory ran out, use fewer workers."
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._started:
            _stop(process)

    def _take(self) -> subprocess.Popen[bytes] | None:
        with self._lock:
            if self._closed:
                return None
            if self._idle:
                return self._idle.pop()
            environment = os.environ | {f"{limit}_THREADS": "1" for limit in _THREAD_LIMITS}
            environment["PYTHONPATH"] = os.pathsep.join(path or os.curdir for path in sys.path)
            command, pipe = [sys.executable, "-P", "-c", _PROGRAM], subprocess.PIPE
            self._started.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment))
            return self._started[-1]


def run_in_processes(jobs: Sequence[Job], workers: int) -> Events:
    pool, threads = Pool(), ThreadPoolExecutor(workers)
    events: queue.SimpleQueue[tuple[int, float | Future[Outcome]]] = queue.SimpleQueue()

    def submit(index: int) -> None:
        future = threads.submit(pool.run, jobs[index], lambda fraction: events.put((index, fraction)))
        future.add_done_callback(lambda done: events.put((index, done)))

    try:
        for index in range(len(jobs)):
            submit(index)
        for _ in jobs:
            index, event = events.get()
            while not isinstance(event, Future):
                yield index, event
                index, event = events.get()
            yield index, event.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()


def _stop(process: subprocess.Popen[bytes]) -> int:
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return process.wait()
