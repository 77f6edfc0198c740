"""From the intervals of several columns to one history at one step."""

import math
from collections.abc import Mapping

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.stage4_values.columns import Reading
from windstore_env.history.reading.stage4_values.grid import check_span, step_means
from windstore_env.history.reading.text.stamps import HOUR_S
from windstore_env.history.series import MINUTE, RESERVE_COLUMNS, History
from windstore_env.history.times import HOUR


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
        outcome = "hold that part's mean"
        if column in RESERVE_COLUMNS:
            values[partial] = np.nan
            outcome = "were left empty"
        doubts.append(
            f"{reading.source}: {partial.sum():,} {noun}(s) of {column} are covered only in part, "
            f"and {outcome}."
        )
    if ((length >= step_s) & ((start + 60) % step_s > 120)).mean() > 0.5:
        doubts.append(
            f"{reading.source}: its {noun}s straddle those of UTC, so each of ours is the mean of two."
        )
    if coarser := [f"{each / 60:g}" for each in reading.steps_s if each > step_s]:
        reading.findings.repeats.append(
            f"Values of {column} for {' and '.join(coarser)} minutes are repeated over steps of "
            f"{step_s // 60} minutes."
        )
    return first, values
