"""Times of day that stand apart from their dates: clock times, numbered hours and periods."""

import re
from dataclasses import replace

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import Table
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
_HOUR_AND_QUARTER = re.compile(r"H(\d\d?)Q([1-4])", re.IGNORECASE)


def with_best_time_of_day(table: Table, dates: list[Timeline], hints: Hints) -> Timeline | None:
    """The best date and time of day, unless they are on different clocks: then days change at another row."""
    times = time_columns.time_of_day_columns(table)
    times = times or list(filter(None, [time_columns.field_column(table, "period")]))

    def one_for_each_clock(columns: list[Column]) -> list[int]:
        zones = [time_columns.stated_zone(table, column) for column in columns]
        return [zones.index(zone) for zone in dict.fromkeys(zones)]

    def turns(timeline: Timeline) -> int:
        steps = np.diff((timeline.day * DAY_S + timeline.second)[timeline.valid])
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
    quarters = [_HOUR_AND_QUARTER.fullmatch(text) for text in cells.texts]
    if 2 * sum(map(bool, quarters)) > len(quarters):
        counts = np.array([4 * (int(each[1]) - 1) + int(each[2]) if each else -1 for each in quarters])
        return _with_periods(table, columns, day, counts[cells.codes])
    texts, numbers = cells.texts, parse_numbers(cells.texts).values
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
        if top > 25 or column not in time_columns.time_of_day_columns(table):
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


def _with_periods(table: Table, columns: tuple[Column, ...], day: Array, counts: Array) -> Timeline:
    numbered = counts[(counts >= 0) & (day != NO_DAY)]
    last = int(numbered.max(initial=0))
    per_day = _periods_a_day(last)
    if per_day is None:
        raise InputError(
            f"{table.name} numbers {quoted(columns[-1].title)} up to {last}, which is no whole day, so "
            "the length of a period is unknown. Export whole days."
        )
    step = DAY_S // per_day
    timeline = plain_timeline(columns, day, np.where(counts >= 0, counts * step, -1), "")
    edge = "end" if numbered.min() else "start"
    return replace(timeline, length=np.full(len(day), step), edge=edge, counted=True)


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
    column = minute or interval
    counts = counts_in(table.cells(column)) if column else np.zeros(len(table), np.int64)
    last = int(counts[timeline.valid].max())
    if column and minute and last <= 60:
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
