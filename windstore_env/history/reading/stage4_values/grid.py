"""From intervals to the mean of each of a history's steps in UTC."""

from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.text.stamps import HOUR_S
from windstore_env.history.series import MAX_HOURS
from windstore_env.history.times import format_times

# So many equal gaps in a row are a step, and fewer may be missing rows.
_STEADY_GAPS = 3
_SLIVER_S = 72


class Intervals(NamedTuple):
    """Starts and lengths are in seconds."""

    start: Array
    length: Array
    value: Array


def time_text(seconds: int) -> str:
    return str(format_times(np.datetime64(int(seconds), "s")))


def steps_of(starts: Array, name: str) -> Array:
    """The step in force at each of these sorted, distinct times. It may change within a file."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.full(len(starts), HOUR_S)
    short = gaps[gaps <= HOUR_S]
    if 4 * len(short) < len(gaps) and len(gaps) > 1:
        raise InputError(
            f"{name} has a row every {np.median(gaps) / HOUR_S:g} hours. A history needs a row for each hour "
            "or shorter step, with the time of day in a column."
        )
    edges = np.flatnonzero(np.r_[True, gaps[1:] != gaps[:-1], True])
    steady = (np.repeat(np.diff(edges), np.diff(edges)) >= _STEADY_GAPS) & (gaps <= HOUR_S)
    if not steady.any():
        lengths, counts = np.unique(short if len(short) else [HOUR_S], return_counts=True)
        return np.full(len(starts), lengths[counts.argmax()])
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(gaps)), steady.argmax()))
    return gaps[np.r_[latest, latest[-1]]]


def check_span(first_second: int, last_second: int, name: str) -> None:
    if last_second - first_second >= MAX_HOURS * HOUR_S:
        raise InputError(
            f"{name} runs from {time_text(first_second)} to {time_text(last_second)}, past the limit of "
            f"{MAX_HOURS:,} hours. Check for a mistyped year."
        )


def step_means(intervals: Intervals, step_s: int) -> tuple[int, Array, Array]:
    """The first step since 1970, each step's mean weighted by time, and the share of it that has a value."""
    start, length, value = intervals
    spanned = (start + length - 1) // step_s - start // step_s + 1
    row = np.repeat(np.arange(len(start)), spanned)
    step = start[row] // step_s + np.arange(len(row)) - (np.cumsum(spanned) - spanned)[row]
    inside_s = np.minimum((start + length)[row], (step + 1) * step_s) - np.maximum(start[row], step * step_s)
    first = int(step.min())
    covered = np.bincount(step - first, inside_s / step_s)
    total = np.bincount(step - first, inside_s / step_s * value[row])
    # A sliver from a time that is some seconds off does not make a step known.
    known = covered >= min(_SLIVER_S / step_s, 0.5, covered.max())
    means = np.divide(total, covered, out=np.full(len(total), np.nan), where=known)
    kept = slice(known.argmax(), len(known) - known[::-1].argmax())
    return first + int(kept.start), means[kept], (covered * known)[kept]
