"""The program of a worker process: jobs arrive on standard input, and messages leave on standard output."""

import os
import pickle
import queue
import threading
from typing import IO

from windstore_train.jobs.job import Outcome, execute


def serve() -> None:
    # The pipes move to other descriptors, so that nothing a job prints or reads can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def send(message: float | Outcome) -> None:
        try:
            pickle.dump(message, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)

    while True:
        try:
            job = pickle.loads(inbox.get())
        except Exception as fault:
            send(Outcome.crashed(f"A worker cannot load the job: {fault}"))
        else:
            send(execute(job, lambda fraction: send(float(fraction))))


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes however the caller ends, so a worker never outlives it."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
