"""From the intervals of several columns to a history: the mean of each of its steps in UTC."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Findings
from windstore_env.history.reading.text.stamps import HOUR_S
from windstore_env.history.series import MAX_HOURS, RESERVE_COLUMNS, History
from windstore_env.history.times import HOUR, MINUTE, format_times

# So many equal gaps in a row are a step, and fewer may be missing rows.
_STEADY_GAPS = 3
_SLIVER_S = 72


class Intervals(NamedTuple):
    """Starts and lengths are in seconds."""

    start: Array
    length: Array
    value: Array


@dataclass(frozen=True)
class Reading:
    """One column of a history as its files give it, and how they were understood."""

    source: str
    intervals: Intervals
    understood: dict[str, str]
    steps_s: list[int]
    currencies: set[str]
    findings: Findings


def time_text(seconds: int) -> str:
    return str(format_times(np.datetime64(int(seconds), "s")))


def steps_of(starts: Array, name: str, longest_s: int) -> Array:
    """The step in force at each of these sorted, distinct times. It may change within a file."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.full(len(starts), HOUR_S)
    # Where most steps are short, a long one is a gap.
    longest_s = longest_s if np.median(gaps) > HOUR_S else HOUR_S
    short = gaps[gaps <= longest_s]
    if 4 * len(short) < len(gaps) and len(gaps) > 1:
        raise InputError(
            f"{name} has a row every {np.median(gaps) / HOUR_S:g} hours. A history needs a row for each hour "
            "or shorter step, with the time of day in a column. If it has a column for each, give FILE alone."
        )
    edges = np.flatnonzero(np.r_[True, gaps[1:] != gaps[:-1], True])
    steady = (np.repeat(np.diff(edges), np.diff(edges)) >= _STEADY_GAPS) & (gaps <= longest_s)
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


def joined(name: str, readings: Mapping[str, Reading | None], step: np.timedelta64 | None) -> History:
    """From the first step that any column has to the last. With no `step`, the columns' finest is kept."""
    present = {column: reading for column, reading in readings.items() if reading}
    if not present:
        raise InputError(f"{name} has no values in {', '.join(readings)}.")
    step_s = math.gcd(*map(_native_step_s, present.values())) if step is None else int(step // MINUTE) * 60
    placed = {column: _on_steps(column, reading, step_s) for column, reading in present.items()}
    first = min(start for start, _ in placed.values())
    end = max(start + len(values) for start, values in placed.values())
    check_span(first * step_s, (end - 1) * step_s, name)
    columns = {column: np.full(end - first, np.nan) for column in readings}
    for column, (start, values) in placed.items():
        columns[column][start - first :][: len(values)] = values
    step = HOUR if step_s == HOUR_S else step_s // 60 * MINUTE
    return History(name, np.datetime64(0, "h") + first * step, columns, step)


def _native_step_s(reading: Reading) -> int:
    """The longest step that every interval fills whole. India's hours start at half past those of UTC."""
    starts_s = int(np.gcd.reduce(reading.intervals.start))
    step_s = math.gcd(HOUR_S, *reading.steps_s, starts_s if starts_s % 900 == 0 else 0)
    if step_s % 60:
        raise InputError(f"{reading.source} has no step of whole minutes: give one, such as --step 5min.")
    return step_s


def _on_steps(column: str, reading: Reading, step_s: int) -> tuple[int, Array]:
    first, values, covered = step_means(reading.intervals, step_s)
    start, length, _ = reading.intervals
    noun = "hour" if step_s == HOUR_S else "step"
    doubts = reading.findings.doubts
    if (partial := (covered > 0) & (covered < 0.95)).any():
        values[partial & (column in RESERVE_COLUMNS)] = np.nan
        outcome = "were left empty" if column in RESERVE_COLUMNS else "hold that part's mean"
        said = f"{partial.sum():,} {noun}(s) of {column} are covered only in part, and {outcome}."
        doubts.append(f"{reading.source}: {said}")
    if ((length >= step_s) & ((start + 60) % step_s > 120)).mean() > 0.5:
        doubts.append(f"{reading.source}: its {noun}s straddle those of UTC, so ours are each a mean of two.")
    if coarser := " and ".join(f"{each / 60:g}" for each in reading.steps_s if each > step_s):
        said = f"Values of {column} for {coarser} minutes are repeated over steps of {step_s // 60} minutes."
        reading.findings.repeats.append(said)
    return first, values
