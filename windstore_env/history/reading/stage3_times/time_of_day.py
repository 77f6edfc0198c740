"""Times of day that stand apart from their dates: clock times, numbered hours and periods."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import Table, matching_columns
from windstore_env.history.reading.stage3_times import time_columns
from windstore_env.history.reading.stage3_times.dates import NO_DAY
from windstore_env.history.reading.stage3_times.timeline import (
    Timeline,
    counts_in,
    plain_timeline,
    stamped_timeline,
)
from windstore_env.history.reading.text.cells import quoted
from windstore_env.history.reading.text.numbers import parse_numbers
from windstore_env.history.reading.text.stamps import DAY_S, HOUR_S, parse_stamps

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_PART_OF_HOUR = re.compile(r"(\d\d?)(?:a|(b|x))?(?:[ _]?(?:qh?([1-4])|hh([12])))?", re.IGNORECASE)
_COUNT = re.compile(r"(?:[^\W\d]+ ?)?(\d{1,3})(?:[.,]0+| ?[a-z*]+\d?)?", re.IGNORECASE)


def times_of_day(table: Table, dates: Timeline) -> list[Column]:
    """The columns that may complete these dates: by their names, or else one that counts through each day."""
    period = time_columns.field_column(table, "period")
    columns = time_columns.time_of_day_columns(table) or ([period] if period else [])
    if not all(time_columns.is_other_event(table, column) for column in columns):
        return columns
    a_day = {}
    for column, counts in _counts(table):
        days, numbers = np.divmod(np.unique((dates.day * 1000 + counts)[dates.valid & (counts >= 0)]), 1000)
        _, first, size = np.unique(days, return_index=True, return_counts=True)
        if 3 * np.sum((size >= 23) & (numbers[first + size - 1] <= size + 1)) >= max(len(size), 1):
            a_day[column] = size.max()
    return [max(a_day, key=a_day.__getitem__)] if a_day else columns


def part_of_hour(table: Table, hints: Hints) -> Column | None:
    """The column of `--period`, if it has the few numbers of an hour's quarters or minutes."""
    columns = matching_columns(table.columns, hints.period or "")[1]
    return next(
        (each for each in columns if sum(map(str.isdigit, table.sample(each))) in (2, 4, 6, 12)), None
    )


def proves_ends(table: Table, timeline: Timeline) -> bool:
    """Whether the times are the ends of the periods beside them. With short steps, the clocks may differ."""
    gaps = np.diff(np.unique(timeline.wall[timeline.valid]))
    step = int(np.median(gaps)) if len(gaps) else DAY_S
    clocks = map(table.cells, time_columns.time_of_day_columns(table))
    ends = [parse_stamps(cells.texts).until[cells.codes] for cells in clocks]
    for column, counts in _counts(table):
        is_named = step < HOUR_S and column == time_columns.field_column(table, "period")
        if counts.all() and (is_named or DAY_S <= counts.max() * step <= DAY_S + HOUR_S):
            ends.append(counts * step)
    cycle = HOUR_S if step < HOUR_S else DAY_S
    agree = ((end >= 0) & ((timeline.second - end) % cycle == 0) for end in ends)
    return step <= HOUR_S and any(each[timeline.valid].mean() > 0.9 for each in agree)


def _counts(table: Table) -> Iterator[tuple[Column, Array]]:
    """The columns of small whole numbers, which may have a word or a mark, with -1 for other cells."""
    for column in (each for each in table.columns if time_columns.mostly(table, each, _COUNT.fullmatch)):
        matches = map(_COUNT.fullmatch, table.cells(column).texts)
        yield column, np.array([int(each[1]) if each else -1 for each in matches])[table.cells(column).codes]


def with_best_time_of_day(
    table: Table, dates: list[Timeline], times: list[Column], hints: Hints
) -> Timeline | None:
    """The best date and time of day, unless they are on different clocks: then days change at another row."""

    def one_for_each_clock(columns: list[Column]) -> list[int]:
        zones = [time_columns.stated_zone(table, column) for column in columns]
        return [zones.index(zone) for zone in dict.fromkeys(zones)]

    def turns(timeline: Timeline) -> int:
        steps = np.diff(timeline.wall[timeline.valid])
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    pairs = [
        _with_time_of_day(table, dates[date], times[time], hints)
        for date in one_for_each_clock([each.columns[0] for each in dates])
        for time in one_for_each_clock(times)
    ]
    found = [pair for pair in pairs if pair and pair.valid.any()]
    return next((pair for pair in found if turns(pair) <= 2 * min(map(turns, found))), None)


def _with_time_of_day(table: Table, dates: Timeline, column: Column, hints: Hints) -> Timeline | None:
    day, written = dates.day, table.cells(dates.columns[-1]).test(bool)
    if written.mean() < 0.5:
        # A date is written once for its whole day.
        day = day[np.maximum.accumulate(np.where(written, np.arange(len(table)), 0))]
    columns, cells = (*dates.columns, column), table.cells(column)
    # As in "Hour 3", or in "POS_00_04" for a block of hours.
    texts = [re.sub(r"^[^\W\d]+ ?(?=\d)", "", re.sub(r"(\d)_(\d)", r"\1 - \2", text)) for text in cells.texts]
    cells = cells._replace(texts=texts)
    parts = list(map(_PART_OF_HOUR.fullmatch, texts))
    if any(each and (each[3] or each[4]) for each in parts):
        return _with_parts_of_hours(columns, day, parts, cells.codes)
    numbers = parse_numbers(texts).values
    dated = numbers[np.unique(cells.codes[day != NO_DAY])]
    known = dated[np.isfinite(dated)]
    if 2 * len(known) > len(dated):
        # Not the very largest, which a row of totals may hold.
        counts, top = counts_in(cells), np.quantile(known, 0.9, method="lower")
        if known.min() >= 0 and top <= 1 and (known % 1).any():
            minutes = np.round(np.where(numbers <= 1, numbers, -1) * 1440).astype(np.int64)
            return plain_timeline(columns, day, minutes[cells.codes] * 60, "")
        if top > 300:
            clock = np.where((counts >= 0) & (counts % 100 < 60), counts // 100 * 60 + counts % 100, -1)
            return plain_timeline(columns, day, clock * 60, "")
        is_hour = any(each and each[2] for each in parts) or part_of_hour(table, hints)
        if top > 25 or not (is_hour or column in time_columns.time_of_day_columns(table)):
            return _with_periods(table, columns, day, counts)
        if not (known % 1).any():
            # However they are spelled, such as 1.0, these are numbers of hours.
            texts = [
                text if np.isnan(number) else f"{number:g}" * bool(number <= 25)
                for text, number in zip(texts, numbers, strict=True)
            ]
    timeline = stamped_timeline(columns, day, parse_stamps(texts).take(cells.codes))
    if not timeline.valid.any():
        return None
    return with_hour_numbers(table, timeline, hints) if timeline.counted else timeline


def _with_parts_of_hours(
    columns: tuple[Column, ...], day: Array, parts: list[re.Match[str] | None], codes: Array
) -> Timeline:
    """Labels such as 3, 3B, 3Q2 and 3Bhh1: the hour, its second pass in autumn, its quarter or its half."""
    numbers = [[int(each[group] or 0) for group in (1, 3, 4)] if each else [-1, 0, 0] for each in parts]
    hour, quarter, half = np.array(numbers)[codes].T
    repeated = np.array([bool(each and each[2]) for each in parts])[codes]
    length = np.select([quarter > 0, half > 0], [HOUR_S // 4, HOUR_S // 2], HOUR_S)
    second = (hour - hour[hour >= 0].all()) * HOUR_S + np.maximum(quarter + half - 1, 0) * length
    timeline = plain_timeline(columns, day, np.where((hour >= 0) & (hour <= 25), second, -1), "")
    return replace(timeline, repeated=repeated, length=length, edge="start", counted=True)


def _with_periods(table: Table, columns: tuple[Column, ...], day: Array, counts: Array) -> Timeline:
    numbered = counts[(counts >= 0) & (day != NO_DAY)]
    last = int(numbered.max(initial=0))
    per_day = _periods_a_day(last)
    if per_day is None:
        raise InputError(
            f"{table.name} numbers {quoted(columns[-1].title)} up to {last}, which is no whole day, so "
            "the length of a period is unknown. Export whole days."
        )
    # A market may have moved to shorter periods: until then, its whole days have fewer.
    days, day_of_row = np.unique(day, return_inverse=True)
    last_of_day = np.zeros(len(days), np.int64)
    np.maximum.at(last_of_day, day_of_row, np.where(day != NO_DAY, counts, 0))
    is_whole = np.bincount(day_of_row) >= last_of_day - 1
    so_far = np.maximum.accumulate(np.where(is_whole, last_of_day, last))
    step = DAY_S // np.array([_periods_a_day(each) or per_day for each in so_far.tolist()])[day_of_row]
    timeline = plain_timeline(columns, day, np.where(counts >= 0, counts * step, -1), "")
    edge = "end" if numbered.min() else "start"
    return replace(timeline, length=step, edge=edge, counted=True)


def _periods_a_day(last: int) -> int | None:
    return next((count for count in _PERIODS_A_DAY if abs(last - count) <= count // 24), None)


def with_hour_numbers(table: Table, timeline: Timeline, hints: Hints) -> Timeline:
    """Hours from 0 to 23 or from 1 to 24, with the minute or the interval of the hour if a column has it."""
    hours = timeline.second[timeline.valid] // HOUR_S
    named = time_columns.marked_edge(timeline.columns[-1])
    ending = hours.min() > 0 and (hours.max() >= 24 or (named or hints.stamps) == "end")
    minute, interval = (time_columns.field_column(table, name) for name in ("minute", "period"))
    if hours.min() > 0 and not (ending or named or hints.stamps or minute):
        raise InputError(
            f"{table.name} numbers its hours from {hours.min()} to {hours.max()}, so they may run "
            "from 0 to 23 or from 1 to 24. Give --stamps start or --stamps end."
        )
    part = None if part_of_hour(table, hints) in timeline.columns else part_of_hour(table, hints)
    column = part or minute or interval
    counts = counts_in(table.cells(column)) if column else np.zeros(len(table), np.int64)
    last = int(counts[timeline.valid].max())
    if column and (last > 12 if part else minute) and last <= 60:
        into_hour = counts * 60
        edge = ("end" if last == 60 else "start") if ending else None
    elif column and last in (2, 4, 6, 12):
        into_hour, edge = counts * (HOUR_S // last), "end"
    elif column and not minute and last > 25 and _periods_a_day(last):
        return _with_periods(table, (*timeline.columns, column), timeline.day, counts)
    else:
        return replace(timeline, edge="end" if ending else None)
    second = np.where(timeline.valid & (counts >= 0), timeline.second - ending * HOUR_S + into_hour, -1)
    if (second < 0).all():
        return timeline
    return replace(timeline, columns=(*timeline.columns, column), second=second, edge=edge)
