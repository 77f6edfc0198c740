"""The time of each row on the file's own clock."""

from dataclasses import dataclass, replace

import numpy as np

from windstore_env.errors import InputError
from windstore_env.history import time_columns
from windstore_env.history.cells import Cells, key, listed, quoted
from windstore_env.history.dates import NO_DAY, days_of, settle_days
from windstore_env.history.hints import Findings, Hints
from windstore_env.history.layout import Column
from windstore_env.history.numbers import parse_numbers
from windstore_env.history.stamps import DAY_S, HOUR_S, Spelling, Stamps, parse_stamps
from windstore_env.history.table import Table, matching_columns
from windstore_env.history.zones import is_zone_key
from windstore_env.ops import Array

_EXCEL_1970 = 25569
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Timeline:
    """An entry for each row. `second` counts from midnight, and is -1 where the row has no time."""

    columns: tuple[Column, ...]
    day: Array
    second: Array
    zone: Array  # As the row names it, or "".
    repeated: Array
    length: Array  # Of the row's interval in seconds, or 0 where the file does not give it.
    edge: str | None = None  # "start" or "end", where the cells themselves show it.
    counted: bool = False  # Hours or periods are numbered through the day.

    @property
    def valid(self) -> Array:
        return (self.day != NO_DAY) & (self.second >= 0)

    @property
    def has_times_of_day(self) -> bool:
        seconds = self.second[self.valid]
        return bool((seconds != seconds[:1]).any())

    @property
    def title(self) -> str:
        return " + ".join(column.title for column in self.columns)


def read_timeline(table: Table, hints: Hints, findings: Findings) -> Timeline:
    timeline = _without_drift(_with_closing_midnights(_best_timeline(table, hints, findings)))
    for column in table.columns:
        name = key(time_columns.heading(column))
        if (is_zone_key(name) or name.startswith(("timezone", "zeitzone"))) and not timeline.zone.any():
            # Beside a column in UTC, it tells the zone of the site and not of the times.
            if not time_columns.stated_zone(table, timeline.columns[0]):
                cells = table.cells(column)
                labels = [f"+{text}" if text.isdecimal() else text for text in cells.texts]
                timeline = replace(timeline, zone=np.array(labels, object)[cells.codes])
        elif name in ("repeatedhourflag", "dstflag"):
            flagged = table.cells(column).test(lambda text: text.lower() in ("y", "yes", "true", "1"))
            # Some publishers flag the whole summer under the same name.
            if len(np.unique((timeline.second[flagged] - (timeline.edge == "end")) // HOUR_S)) == 1:
                timeline = replace(timeline, repeated=flagged)
    return timeline


def _with_closing_midnights(timeline: Timeline) -> Timeline:
    """A day that closes with 24:00, or with 00:00 under its own date, gives the ends of its intervals."""
    day, second = timeline.day[timeline.valid], timeline.second[timeline.valid]
    midnight = second == 0
    closing = np.r_[False, (day[1:] == day[:-1]) & (second[:-1] >= DAY_S - HOUR_S)]
    if midnight.any() and closing[midnight].all() and not timeline.length.any():
        closed = second + midnight * DAY_S
        if (np.diff(day * DAY_S + closed) >= 0).mean() > 0.9:
            second = closed
            timeline = replace(timeline, second=np.where(timeline.second == 0, DAY_S, timeline.second))
    if timeline.edge is None and second.min() > 0 and second.max() >= DAY_S:
        return replace(timeline, edge="end", counted=True)
    return timeline


def _without_drift(timeline: Timeline) -> Timeline:
    """Spreadsheets keep times as fractions of a day, and so write 00:59:59 for 01:00. Loggers run late."""
    nearest = (timeline.second + 150) // 300 * 300
    if np.abs(nearest - timeline.second)[timeline.valid].max() > 60:
        return timeline
    return replace(timeline, second=np.where(timeline.valid, nearest, -1))


def _best_timeline(table: Table, hints: Hints, findings: Findings) -> Timeline:
    dated = time_columns.date_columns(table)
    candidates = sorted(
        dated + time_columns.numbered_date_columns(table), key=lambda c: time_columns.rank(table, c)
    )
    if hints.is_history:
        candidates.sort(key=lambda column: not time_columns.is_plain_time(column))
    chosen = matching_columns(candidates, hints.time)[1] if hints.time else []
    if "time" in hints.firm and len(chosen) != 1:
        raise InputError(f"--time {hints.time} fits no single column of dates in {table.name}.")
    dates_alone = []
    for column in chosen or candidates:
        timeline = _from_column(table, column, hints, findings)
        if timeline and timeline.has_times_of_day:
            if not chosen:
                _refuse_rival(table, timeline, dated, hints)
            return _with_hour_numbers(table, timeline, hints) if timeline.counted else timeline
        dates_alone += [timeline] if timeline else []
    dates = next(iter(dates_alone), None) or _from_fields(table)
    if dates is None:
        names = listed(column.title for column in table.columns)
        raise InputError(f"{table.name} has no column of dates or times that can be read. It has: {names}.")
    timeline = _with_time_of_day(table, dates, hints)
    return timeline if timeline and timeline.valid.any() else dates


def _from_column(table: Table, column: Column, hints: Hints, findings: Findings) -> Timeline | None:
    cells = table.cells(column)
    stamps = parse_stamps(cells.texts)
    plain = (stamps.spelling == Spelling.YEAR_FIRST) & (days_of(stamps.date) != NO_DAY)
    if (plain | (stamps.spelling > Spelling.YEAR_FIRST)).mean() < 0.5 and (
        serial := _from_serials(column, cells)
    ):
        return serial
    stamps = stamps.take(cells.codes)
    day = settle_days(stamps.date, stamps.spelling, hints.dates, table.name, findings)
    if (day == NO_DAY).all():
        return None
    # Spreadsheets leave the time out at midnight.
    return _timeline((column,), day, replace(stamps, second=np.maximum(stamps.second, 0)))


def _timeline(columns: tuple[Column, ...], day: Array, stamps: Stamps) -> Timeline:
    ranged = stamps.until >= 0
    length = np.where(ranged, (stamps.until - stamps.second) % DAY_S, 0)
    edge = "start" if ranged.any() else None
    counted = bool(stamps.bare_hour.any() and not ranged.any() and not stamps.zone.any())
    return Timeline(columns, day, stamps.second, stamps.zone, stamps.repeated, length, edge, counted)


def _from_serials(column: Column, cells: Cells) -> Timeline | None:
    """A spreadsheet's count of days, or Unix time in seconds or smaller units."""
    values = parse_numbers(cells.texts).values
    known = values[np.isfinite(values)]
    typical = np.median(known) if len(known) else 0
    if 20_000 < typical < 80_000:
        seconds, zone = np.round((np.clip(values, 0, 1e6) - _EXCEL_1970) * 1440) * 60, ""
    elif scale := next((scale for scale in (1, 1e3, 1e6, 1e9) if 3e8 < typical / scale < 4e9), None):
        seconds, zone = np.round(values / scale), "UTC"
    else:
        return None
    seconds = seconds[cells.codes]
    valid = (seconds > -1e9) & (seconds < 7e9)
    day, second = np.divmod(np.where(valid, seconds, 0).astype(np.int64), DAY_S)
    return _plain((column,), np.where(valid, day, NO_DAY), second, zone)


def _from_fields(table: Table) -> Timeline | None:
    columns = tuple(
        filter(None, (time_columns.field_column(table, name) for name in ("year", "month", "day")))
    )
    if len(columns) < 3:
        return None
    date = np.column_stack([_counts(table.cells(column)) for column in columns])
    day = np.where(date[:, 0] >= 0, days_of(date), NO_DAY)
    return _plain(columns, day, np.zeros_like(day), "") if (day != NO_DAY).any() else None


def _plain(columns: tuple[Column, ...], day: Array, second: Array, zone: str) -> Timeline:
    count = len(day)
    return Timeline(
        columns, day, second, np.full(count, zone, object), np.zeros(count, bool), np.zeros_like(day)
    )


def _with_time_of_day(table: Table, dates: Timeline, hints: Hints) -> Timeline | None:
    column = time_columns.time_of_day_column(table) or time_columns.field_column(table, "period")
    if column is None:
        return None
    # A date may be written once for its whole day.
    rows = np.arange(len(table))
    written = table.cells(dates.columns[-1]).test(bool)
    day = dates.day[np.maximum.accumulate(np.where(written, rows, 0))]
    columns, cells = (*dates.columns, column), table.cells(column)
    numbers = parse_numbers(cells.texts).values
    known = numbers[np.isfinite(numbers)]
    if 2 * len(known) > len(numbers):
        counts = _counts(cells)
        if known.min() >= 0 and known.max() <= 1 and (known % 1).any():
            minutes = np.round(np.where(np.isfinite(numbers), numbers, -1) * 1440).astype(np.int64)
            return _plain(columns, day, minutes[cells.codes] * 60, "")
        if counts.max() > 300:
            clock = np.where((counts >= 0) & (counts % 100 < 60), counts // 100 * 60 + counts % 100, -1)
            return _plain(columns, day, clock * 60, "")
        if counts.max() > 25 or column != time_columns.time_of_day_column(table):
            return _with_periods(table, columns, day, counts)
    timeline = _timeline(columns, day, parse_stamps(cells.texts).take(cells.codes))
    if not timeline.valid.any():
        return None
    return _with_hour_numbers(table, timeline, hints) if timeline.counted else timeline


def _with_periods(table: Table, columns: tuple[Column, ...], day: Array, counts: Array) -> Timeline:
    numbered = counts[(counts >= 0) & (day != NO_DAY)]
    last = int(numbered.max(initial=0))
    per_day = next((count for count in _PERIODS_A_DAY if abs(last - count) <= count // 24), None)
    if per_day is None:
        raise InputError(
            f"{table.name} numbers {quoted(columns[-1].title)} up to {last}, which is no whole day, so "
            "the length of a period is unknown. Export whole days."
        )
    step = DAY_S // per_day
    timeline = _plain(columns, day, np.where(counts >= 0, counts * step, -1), "")
    edge = "end" if numbered.min() else "start"
    return replace(timeline, length=np.full(len(day), step), edge=edge, counted=True)


def _with_hour_numbers(table: Table, timeline: Timeline, hints: Hints) -> Timeline:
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
    counts = _counts(table.cells(column)) if column else np.zeros(len(table), np.int64)
    last = int(counts[timeline.valid].max())
    if column and minute and last <= 60:
        into_hour = counts * 60
        edge = ("end" if last == 60 else "start") if ending else None
    elif column and last in (2, 4, 6, 12):
        into_hour, edge = counts * (HOUR_S // last), "end"
    else:
        return replace(timeline, edge="end" if ending else None)
    second = np.where(timeline.valid & (counts >= 0), timeline.second - ending * HOUR_S + into_hour, -1)
    if (second < 0).all():
        return timeline
    return replace(timeline, columns=(*timeline.columns, column), second=second, edge=edge)


def _counts(cells: Cells) -> Array:
    """Small whole numbers, and -1 for anything else."""
    values = parse_numbers(cells.texts).values
    whole = (values >= 0) & (values < 10_000) & (values == np.round(values))
    return np.where(whole, values, -1).astype(np.int64)[cells.codes]


def _refuse_rival(table: Table, timeline: Timeline, dated: list[Column], hints: Hints) -> None:
    """Two columns of equal standing must tell the same time, or the start and the end of one interval."""
    (column,) = timeline.columns
    standing = time_columns.rank(table, column)
    if time_columns.is_plain_time(column):
        return
    for other in dated:
        if other == column or time_columns.rank(table, other) != standing:
            continue
        rival = _from_column(table, other, hints, Findings())
        if rival is None or not rival.has_times_of_day:
            continue
        both = timeline.valid & rival.valid
        later = ((rival.day - timeline.day) * DAY_S + rival.second - timeline.second)[both]
        same_instants = standing[1] < 2 and (np.abs(later) <= 14 * HOUR_S).all()
        if both.any() and not same_instants and not 0 <= np.median(later) <= HOUR_S:
            raise InputError(
                f"{table.name} has two columns of times, {quoted(column.title)} and {quoted(other.title)}. "
                "Name the time of delivery with --time COLUMN."
            )
