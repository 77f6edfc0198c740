"""Choosing among a table's columns of dates and times, and reading its timeline from them."""

import re
from dataclasses import replace

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import Table, matching_columns
from windstore_env.history.reading.stage3_times import time_columns, time_of_day
from windstore_env.history.reading.stage3_times.dates import NO_DAY, days_of, settle_days
from windstore_env.history.reading.stage3_times.local_time import offsets
from windstore_env.history.reading.stage3_times.timeline import (
    Timeline,
    counts_in,
    plain_timeline,
    stamped_timeline,
)
from windstore_env.history.reading.text.cells import Cells, key, listed, quoted
from windstore_env.history.reading.text.numbers import parse_numbers
from windstore_env.history.reading.text.stamps import DAY_S, HOUR_S, Spelling, parse_stamps
from windstore_env.history.reading.text.zones import ZONE_KEYS, zone_given

_EXCEL_1970 = 25569


def read_timeline(table: Table, hints: Hints, findings: Findings) -> Timeline:
    timeline = _without_drift(_with_closing_midnights(_best_timeline(table, hints, findings)))
    # Beside an offset, a region tells only where the site lies.
    for column in sorted(table.columns, key=lambda column: "offset" not in key(column.name)):
        name = key(time_columns.heading(column))
        tells_zone = ZONE_KEYS & {name, *map(key, column.labels)} or name.startswith(("timezone", "zeitzone"))
        if tells_zone and not timeline.zone.any():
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
    candidates = time_columns.date_columns(table, or_numbers=True)
    if hints.is_history:
        candidates.sort(key=lambda column: not time_columns.is_plain_time(column))
    chosen = matching_columns(candidates, hints.time)[1] if hints.time else []
    if "time" in hints.firm and len(chosen) != 1:
        raise InputError(f"--time {hints.time} fits no single column of dates in {table.name}.")
    period = matching_columns(table.columns, hints.period)[1] if hints.period else []
    clock = matching_columns(time_columns.time_of_day_columns(table), hints.time)[1] if hints.time else []
    findings.used |= {option for option, fit in (("time", chosen + clock), ("period", period)) if fit}
    dates_alone: list[Timeline] = []
    for column in chosen or candidates:
        timeline = _from_column(table, column, hints, findings)
        if timeline and timeline.has_times_of_day:
            is_doubtful = not chosen and time_columns.is_other_event(table, column)
            if period or (is_doubtful and dates_alone and time_of_day.times_of_day(table, dates_alone[0])):
                continue
            if not chosen:
                _refuse_rival(table, timeline, dated, hints)
            if is_doubtful and len(dated) > 1:
                said = f"{table.name}: {quoted(column.title)} may not be the time of delivery."
                findings.doubts.append(f"{said} Name that with --time COLUMN or --period COLUMN.")
            return time_of_day.with_hour_numbers(table, timeline, hints) if timeline.counted else timeline
        dates_alone += [timeline] if timeline else []
    days = [len(np.unique(each.day)) for each in dates_alone]
    # Those with far fewer days tell the week, the month or the day of the export.
    dates_alone = [each for each, count in zip(dates_alone, days, strict=True) if 2 * count > max(days)]
    dates = next(iter(dates_alone), None) or _from_fields(table)
    if dates is None:
        names = listed(column.title for column in table.columns)
        lack = "dates alone, as numbered periods need" if period else "dates or times that can be read"
        raise InputError(f"{table.name} has no column of {lack}. It has: {names}.")
    for rival in dates_alone[1:]:
        _refuse_rival_date(table, dates, rival)
    period = [] if time_of_day.part_of_hour(table, hints) else period
    times = period or clock or time_of_day.times_of_day(table, dates)
    return time_of_day.with_best_time_of_day(table, dates_alone or [dates], times, hints) or dates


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
    timeline = stamped_timeline((column,), day, replace(stamps, second=np.maximum(stamps.second, 0)))
    # Beside numbered periods, a day may be given as its local midnight in UTC, such as 22:00Z before it.
    if hints.tz and {*stamps.zone} & {"Z", "UTC", "+00:00"}:
        local = timeline.wall + offsets(timeline.wall * timeline.valid, zone_given(hints.tz))[0]
        dates = plain_timeline((column,), np.where(timeline.valid, local // DAY_S, NO_DAY), 0 * day, "")
        if not (local % DAY_S)[timeline.valid].any() and time_of_day.times_of_day(table, dates):
            return dates
    return timeline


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
    return plain_timeline((column,), np.where(valid, day, NO_DAY), second, zone)


def _from_fields(table: Table) -> Timeline | None:
    columns = tuple(
        filter(None, (time_columns.field_column(table, name) for name in ("year", "month", "day")))
    )
    if len(columns) < 3:
        # Without names that we know, a column of years is followed by the months and the days.
        firsts = ["".join(table.sample(column)[:1]) for column in table.columns]
        years = [at for at, text in enumerate(firsts) if re.fullmatch(r"(?:19|20)\d\d", text)]
        columns = tuple(table.columns[years[0] : years[0] + 3]) if years else ()
    if len(columns) < 3:
        return None
    date = np.column_stack([counts_in(table.cells(column)) for column in columns])
    day = np.where(date[:, 0] >= 0, days_of(date), NO_DAY)
    return plain_timeline(columns, day, np.zeros_like(day), "") if (day != NO_DAY).any() else None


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
        stated = {time_columns.stated_zone(table, each) for each in (column, other)}
        other_clock = len(stated) > 1 or (rival.zone != timeline.zone)[both].any()
        same_instants = standing[1] < 2 and other_clock and (np.abs(later) <= 14 * HOUR_S).all()
        if both.any() and not same_instants and not 0 <= np.median(later) <= HOUR_S:
            raise _two_times(table, column, other)


def _refuse_rival_date(table: Table, dates: Timeline, rival: Timeline) -> None:
    """As above for dates alone, such as the day of the auction beside that of delivery."""
    column, other = dates.columns[0], rival.columns[0]
    both, plainly_named = dates.valid & rival.valid, key(column.name) in ("date", "datum")
    equals = time_columns.rank(table, column) == time_columns.rank(table, other)
    if equals and not plainly_named and (dates.day != rival.day)[both].any():
        raise _two_times(table, column, other)


def _two_times(table: Table, column: Column, other: Column) -> InputError:
    return InputError(
        f"{table.name} has two columns of times, {quoted(column.title)} and {quoted(other.title)}. "
        "Name the time of delivery with --time COLUMN."
    )
