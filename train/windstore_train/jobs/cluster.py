"""Jobs on a Dask cluster, which need share no disk with the caller.

Each thread of a Dask worker hands its job to a process of its own. Jobs that shared a process would
share torch's random state, and their results would depend on their neighbours.
"""

import dataclasses
import pickle
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError, warn
from windstore_env.core.files import write_atomically
from windstore_train.jobs.job import Job, Outcome
from windstore_train.jobs.processes import Events, Pool
from windstore_train.jobs.store import RELEASE, file_names

CONNECT_SECONDS = 10

# On a Dask worker: the processes of each call of `run_on_cluster`.
_pools: defaultdict[str, Pool] = defaultdict(Pool)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Events:
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. The jobs wait for one.")
        call = uuid.uuid4().hex
        index_of = {
            client.submit(_work, call, RELEASE, pickle.dumps(job), key=f"windstore-{call}-{index}"): index
            for index, job in enumerate(jobs)
        }
        try:
            for future in as_completed(index_of, loop=client.loop):
                index = index_of.pop(future)
                yield index, _collect(future, jobs[index])
                # So that the cluster does not hold every job's files until the end.
                future.release()
        finally:
            if client.status == "running":
                # Dask cannot stop a task that has begun, but it can end the process that the task waits for.
                with suppress(OSError):
                    client.cancel(list(index_of))
                    client.run(_close, call, on_error="ignore")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask: pip install 'windstore[cluster]'.") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None


def _collect(future: Any, job: Job) -> Outcome:
    try:
        outcome, files = future.result()
    except Exception as fault:
        return Outcome.crashed(f"The cluster lost the job. {type(fault).__name__}: {fault}".splitlines()[0])
    if job.output is not None:
        for name, content in files.items():
            write_atomically(job.output / name, content)
    return outcome


def _work(call: str, release: str, request: bytes) -> tuple[Outcome, dict[str, bytes]]:
    if release != RELEASE:
        return Outcome(error=f"A worker has windstore {RELEASE}: install {release} there, as here."), {}
    job = pickle.loads(request)
    with tempfile.TemporaryDirectory(prefix="windstore-") as scratch:
        folder = Path(scratch) / "output"
        if job.output is not None:
            job = dataclasses.replace(job, output=folder)
        outcome = _pools[call].run(job, lambda fraction: None)
        names = file_names(folder) if outcome.error is None else []
        return outcome, {name: (folder / name).read_bytes() for name in names}


def _close(call: str) -> None:
    # The closed pool stays, so that a task which was already on its way starts no process.
    _pools[call].close()
