"""Two pieces of work side by side.

The second thread is Python's own and ends with the work, so it is safe after a fork and beside others.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

First = TypeVar("First")
Second = TypeVar("Second")


def side_by_side(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    """Their results. `second` runs on the caller's thread."""
    if thread_limit() == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        try:
            started = pool.submit(first)
        except RuntimeError:
            # No thread starts once Python has begun to shut down.
            return first(), second()
        result = second()
        return started.result(), result


def thread_limit() -> int:
    """What NUMBA_NUM_THREADS or `numba.set_num_threads` allows."""
    try:
        numba.threading_layer()
    except ValueError:
        # Asking would start Numba's threads, and a forked child could then run no parallel code of its own.
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()
