"""Running a backward sweep on several threads, for as long as they pay.

The threads are Python's own and end with the sweep, so it is safe after a fork and beside other sweeps.
They meet after every step. If other programs hold the cores, each meeting can take a scheduler's time
slice, and the sweep longer than on one thread.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import perf_counter, sleep

import numba
import numpy as np

from windstore_baselines.turns import TAKEN
from windstore_env.core.ops import Array

_TRIAL_STEPS, _SPAN_STEPS = 8, 24
# What the threads may lose against a single one before they are dropped.
_PATIENCE_SECONDS = 0.05
# The trial is of the last steps, whose simple values make them the cheapest.
_TRIAL_ALLOWANCE = 1.5
_REST_SECONDS = 1e-4


def share_steps(take_turns: Callable[[Array, int], None], steps: int, turns_a_step: int) -> None:
    """Do all the steps. `take_turns(tally, end)` does the turns that it gets from `turns.take_turn`.

    `end` is the number of steps to give that function, and grows from call to call.
    """
    tally = np.zeros(2, dtype=np.int64)
    most_threads = min(thread_limit(), turns_a_step)

    def work(end: int) -> None:
        take_turns(tally, end)
        while tally[TAKEN] < end * turns_a_step:
            sleep(_REST_SECONDS)
            take_turns(tally, end)

    with ThreadPoolExecutor(most_threads) as pool:
        for end, threads in spans(steps, most_threads):
            helpers = []
            # No thread starts once Python has begun to shut down. This one then works alone.
            with suppress(RuntimeError):
                for _ in range(threads - 1):
                    helpers.append(pool.submit(work, end))
            work(end)
            for helper in helpers:
                helper.result()


def thread_limit() -> int:
    """What NUMBA_NUM_THREADS or `numba.set_num_threads` allows."""
    try:
        numba.threading_layer()
    except ValueError:
        # Asking would start Numba's threads, and a forked child could then run no parallel code of its own.
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def spans(steps: int, threads: int) -> Iterator[tuple[int, int]]:
    """The step at which each span of the work ends, and the number of threads for it."""
    end = 0
    if threads > 1 and steps > 2 * _SPAN_STEPS:
        yield 1, 1  # Not timed, as it may load or compile the kernel.
        started = perf_counter()
        end = trial_end = 1 + _TRIAL_STEPS
        yield end, 1
        seconds_a_step = _TRIAL_ALLOWANCE * (perf_counter() - started) / _TRIAL_STEPS
        deadline = perf_counter() + _PATIENCE_SECONDS
        while end < steps and perf_counter() < deadline + seconds_a_step * (end - trial_end):
            end = min(end + _SPAN_STEPS, steps)
            yield end, threads
    if end < steps:
        yield steps, 1
