"""From intervals of up to an hour to the mean of each hour in UTC."""

from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.text.stamps import HOUR_S
from windstore_env.history.series import MAX_HOURS
from windstore_env.history.times import format_times

# So many equal gaps in a row are a step, and fewer may be missing rows.
_STEADY_GAPS = 3
_SLIVER = 0.02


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


def hourly_means(intervals: Intervals) -> tuple[int, Array, Array]:
    """The first hour, each hour's mean weighted by time, and the share of each hour that has a value."""
    start, length, value = intervals
    first = int(start.min()) // HOUR_S
    inside = np.minimum(length, HOUR_S - start % HOUR_S)
    spills = inside < length
    hour = np.r_[start, start[spills] + HOUR_S] // HOUR_S - first
    share = np.r_[inside, (length - inside)[spills]] / HOUR_S
    covered = np.bincount(hour, share)
    total = np.bincount(hour, share * np.r_[value, value[spills]])
    # A sliver from a time that is some seconds off does not make an hour known.
    known = covered >= min(_SLIVER, covered.max())
    means = np.divide(total, covered, out=np.full(len(total), np.nan), where=known)
    kept = slice(known.argmax(), len(known) - known[::-1].argmax())
    return first + int(kept.start), means[kept], (covered * known)[kept]
