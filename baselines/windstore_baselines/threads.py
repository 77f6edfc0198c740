"""Using Numba's threads only while they pay.

A backward sweep's threads meet after every step, and spin while they wait. If other programs hold the
cores, each meeting can take a scheduler's time slice, and the sweep many times as long as on one thread.
"""

from collections.abc import Iterator
from time import perf_counter

import numba

_TRIAL_STEPS, _SPAN_STEPS = 8, 24
# What the threads may lose against a single one before they are dropped.
_PATIENCE_SECONDS = 0.05
# The trial is of the last steps, whose simple values make them the cheapest.
_TRIAL_ALLOWANCE = 1.5


def spans_back(steps: int) -> Iterator[slice]:
    """Slices that cover the steps from last to first, with the thread count set for the work on each."""
    threads, end = numba.get_num_threads(), steps

    def span(length: int) -> slice:
        nonlocal end
        taken = slice(max(end - length, 0), end)
        end = taken.start
        return taken

    try:
        numba.set_num_threads(1)
        if threads > 1 and steps > 2 * _SPAN_STEPS:
            yield span(1)  # Not timed, as it may load or compile the kernel.
            started = perf_counter()
            yield span(_TRIAL_STEPS)
            seconds_a_step = _TRIAL_ALLOWANCE * (perf_counter() - started) / _TRIAL_STEPS
            started, first_end = perf_counter(), end
            numba.set_num_threads(threads)
            while end and perf_counter() - started < seconds_a_step * (first_end - end) + _PATIENCE_SECONDS:
                yield span(_SPAN_STEPS)
            numba.set_num_threads(1)
        if end:
            yield span(end)
    finally:
        numba.set_num_threads(threads)
