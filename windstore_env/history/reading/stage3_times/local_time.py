"""From a file's own clock to UTC, through the days of 23 and 25 hours."""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.table import Table
from windstore_env.history.reading.stage3_times import time_columns
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.text.cells import quoted
from windstore_env.history.reading.text.stamps import DAY_S, HOUR_S
from windstore_env.history.reading.text.zones import (
    UTC,
    Zone,
    zone_given,
    zone_in_notes,
    zone_named,
    zone_within,
)

_EPOCH = datetime.datetime(1970, 1, 1)
_IN_ORDER = 0.6
# The one market on this clock, CAISO, calls the repeated hour 25.
_CALIFORNIA = "America/Los_Angeles"


class _Placing(NamedTuple):
    seconds: Array
    skipped: Array  # In the hour that spring leaves out.
    ambiguous: Array  # In the hour that autumn repeats.
    second_pass: Array


def to_utc(
    table: Table, timeline: Timeline, values: Array, edge: str, hints: Hints, findings: Findings
) -> tuple[Array, Array, str]:
    """The rows that have a time, their seconds since 1970 in UTC, and the name of their clock."""
    rows = np.flatnonzero(timeline.valid)
    valued = ~np.isnan(values)
    wall = timeline.wall
    seconds, exists, names = wall.copy(), timeline.valid, set()
    groups = _rows_by_zone(table, timeline, rows, hints, findings)
    for zone, chosen in groups:
        if zone.winter:
            zone = _summer_time_or_not(table, zone, wall[chosen[valued[chosen]]] - (edge == "end"), findings)
        renumbered = _with_hour_25_placed(table, timeline, chosen[valued[chosen]], zone, edge, findings)
        placing = _best_placing(table, renumbered, chosen, valued[chosen], zone, edge)
        _check_spring(table, chosen, values[chosen], placing, zone, hints, findings)
        if len(groups) == 1:
            _check_autumn(table, chosen[placing.ambiguous & valued[chosen]], placing, zone, findings)
        seconds[chosen], exists[chosen] = placing.seconds, ~placing.skipped
        names.add(zone.name)
    return np.flatnonzero(exists), seconds[exists], ", ".join(sorted(names))


def _rows_by_zone(
    table: Table, timeline: Timeline, rows: Array, hints: Hints, findings: Findings
) -> list[tuple[Zone, Array]]:
    labels = timeline.zone[rows]
    named = {label: zone_named(label) for label in dict.fromkeys(labels.tolist())}
    groups = []
    for label, zone in named.items():
        chosen = rows[labels == label]
        if zone is None and label and not hints.tz:
            raise InputError(
                f"{table.place(chosen[0])} names the unknown time zone {quoted(label)}. Give --tz."
            )
        if zone is None:
            zone = _zone_of_column(table, timeline, timeline.wall[chosen], hints, findings)
        elif zone.winter and len(named) > 1:
            # Beside CEST, CET can only mean winter time.
            zone = zone.winter
        else:
            binding = isinstance(zone.rules, datetime.timezone)
            zone = _reconciled(table, zone, timeline.wall[chosen], hints, findings, binding)
        groups.append((zone, chosen))
    return groups


def _zone_of_column(table: Table, timeline: Timeline, wall: Array, hints: Hints, findings: Findings) -> Zone:
    headings = [time_columns.heading(column) for column in reversed(timeline.columns)]
    named = next(filter(None, map(zone_within, headings)), None)
    if stated := named or zone_in_notes(table.notes, headings[0]):
        return _reconciled(table, stated, wall, hints, findings, binding=named == UTC)
    if hints.tz:
        findings.used.add("tz")
        return zone_given(hints.tz)
    if not hints.is_history:
        raise InputError(
            f"{table.name} does not say which time zone {quoted(timeline.title)} is in. "
            "Give it with --tz, such as --tz Europe/Berlin, --tz America/New_York or --tz UTC."
        )
    if not time_columns.is_plain_time(timeline.columns[0]):
        findings.doubts.append(
            f"{table.name}: {quoted(timeline.title)} names no time zone and was read as UTC."
        )
    return UTC


def _reconciled(
    table: Table, stated: Zone, wall: Array, hints: Hints, findings: Findings, binding: bool
) -> Zone:
    """A file's own zone stands, unless `--tz` is for this file alone or says which CET is meant."""
    if not hints.tz:
        return stated
    given = zone_given(hints.tz)
    winter = datetime.datetime(2020, 7 if stated.name.startswith("Australia") else 1, 15)
    refines = stated.winter and given.rules.utcoffset(winter) == stated.rules.utcoffset(winter)
    obeyed = not binding and (refines or "tz" in hints.firm)
    if obeyed or (np.array(offsets(wall, given)) == offsets(wall, stated)[0]).any(axis=0).all():
        findings.used.add("tz")
        return given if obeyed else stated
    said = f"{table.name} states its own clock, {stated.name}, so --tz {hints.tz} was not applied to it."
    (findings.notes if binding and "tz" not in hints.firm else findings.doubts).append(said)
    findings.tz_unused[said] = binding
    return stated


def _summer_time_or_not(table: Table, zone: Zone, wall: Array, findings: Findings) -> Zone:
    """What a file means by CET or EST shows on the days when the clocks change."""
    assert zone.winter
    early, late = offsets(wall, zone)
    repeated = wall[early > late]
    if (early == offsets(wall, zone.winter)[0]).all() and not (early < late).any():
        return zone
    if len(np.unique(repeated)) < len(repeated):
        return zone
    if (early < late).any():
        findings.doubts.append(
            f"{table.name} has values in the hour that summer time skips, so it was read as "
            f"{zone.winter.name} all year. If that is wrong, give --tz."
        )
        return zone.winter
    passes_spring = (np.diff(early[np.argsort(wall)]) > 0).any()
    # In Europe the winter name is the everyday name of the clock; elsewhere markets use it in earnest.
    if passes_spring or zone.name.startswith("Europe/"):
        return zone
    raise InputError(
        f"{table.name} names standard time for days in summer. Give --tz {zone.winter.name} if its clock "
        f"never changes, or --tz {zone.name} if it does."
    )


def _with_hour_25_placed(
    table: Table, timeline: Timeline, rows: Array, zone: Zone, edge: str, findings: Findings
) -> Timeline:
    """Hour 25 is the last of the long day, or else the repeated one while the others follow the clock."""
    day, start = timeline.day[rows], timeline.second[rows] - (edge == "end")
    hour = start // HOUR_S
    if not timeline.counted or not (hour == 24).any():
        return timeline
    early, late = offsets(day * DAY_S + start, zone)
    short_days = offsets(day * DAY_S, zone)[0] < offsets((day + 1) * DAY_S - 1, zone)[1]
    spring_by_clock = bool((short_days & (hour == 23)).any())
    likely_repeated = spring_by_clock or (zone.name == _CALIFORNIA and not short_days.any())
    second, repeated = timeline.second.copy(), timeline.repeated.copy()
    for long_day in np.intersect1d(day[hour == 24], day[early > late]):
        today, twice = day == long_day, hour[(day == long_day) & (early > late)][0]
        extra = rows[today & (hour == 24)]
        in_its_place = abs(_direction(np.where(hour == 24, twice + 0.5, hour)[today])) == 1
        said = f"{table.place(extra[0])}: hour 25 was read as"
        if not in_its_place and not likely_repeated:
            findings.notes.append(f"{said} the last of its day.")
            continue
        if not in_its_place:
            findings.doubts.append(
                f"{said} the one that autumn repeats. If it is the day's last, number that day's hours by "
                "the clock, with the repeated one twice."
            )
        second[extra], repeated[extra] = second[extra] - (24 - twice) * HOUR_S, True
    return replace(timeline, second=second, repeated=repeated)


def _best_placing(
    table: Table, timeline: Timeline, rows: Array, valued: Array, zone: Zone, edge: str
) -> _Placing:
    """Where clocks change, some label an end by the clock of its interval and others by that of the next."""
    leads = (1, 0) if edge == "end" else (0,)
    placings = [_placed(table, timeline, rows, valued, zone, edge, lead) for lead in leads]

    def faults(placing: _Placing) -> int:
        kept = np.sort(placing.seconds[valued & ~placing.skipped])
        return int((valued & placing.skipped).sum() + (np.diff(kept) == 0).sum())

    return min(placings, key=faults) if len(placings) > 1 else placings[0]


def _placed(
    table: Table, timeline: Timeline, rows: Array, valued: Array, zone: Zone, edge: str, lead: int
) -> _Placing:
    day, second = timeline.day[rows], timeline.second[rows]
    wall = day * DAY_S + second
    early, late = offsets(wall - lead, zone)
    skipped, ambiguous = early < late, early > late
    offset, second_pass = early.copy(), np.zeros(len(rows), bool)
    for changing in np.unique(day[skipped | ambiguous]) if timeline.counted else ():
        today = day == changing
        last_hour = (second[today & valued].max(initial=0) - (edge == "end")) // HOUR_S
        short_day = last_hour == 22 and (skipped & valued)[today].any()
        if short_day or (last_hour == 24 and ambiguous[today].any()):
            # Numbered straight through to 23 or 25: these hours count from midnight.
            offset[today] = offsets(np.array([changing * DAY_S]), zone)[0]
            skipped[today] = ambiguous[today] = False
    if ambiguous.any():
        part, marked = table.part_of_row[rows], timeline.repeated[rows]
        # A mark on other hours too means something else, such as summer time.
        marks_tell = not (marked & valued & ~ambiguous).any()
        for each, changing in set(zip(part[ambiguous].tolist(), day[ambiguous].tolist(), strict=True)):
            chosen = np.flatnonzero(ambiguous & (part == each) & (day == changing))
            if marks_tell and marked[chosen].any():
                second_pass[chosen], ambiguous[chosen] = marked[chosen], False
            else:
                chosen = chosen[:: -1 if _direction(wall[part == each]) < -_IN_ORDER else 1]
                second_pass[chosen] = _second_pass(wall[chosen])
    return _Placing(wall - np.where(second_pass, late, offset), skipped, ambiguous, second_pass)


def _second_pass(wall: Array) -> Array:
    """Which rows of a repeated hour come after the clock was put back."""
    back = np.flatnonzero(np.diff(wall) < 0)
    if len(back) == 1:
        return np.arange(len(wall)) > back[0]
    later = np.zeros(len(wall), bool)
    for time in np.unique(wall):
        same = np.flatnonzero(wall == time)
        later[same[(len(same) + 1) // 2 :]] = True
    return later


def _direction(wall: Array) -> float:
    """From 1 for oldest first, through 0 for no order, to -1 for newest first."""
    steps = np.sign(np.diff(wall))
    return float(steps.sum() / max(np.count_nonzero(steps), 1))


def _check_spring(
    table: Table, rows: Array, values: Array, placing: _Placing, zone: Zone, hints: Hints, findings: Findings
) -> None:
    """Files with the same rows for every day fill the skipped hour with zeros or with its neighbours."""
    skipped = placing.skipped & ~np.isnan(values)
    if not skipped.any():
        return
    hours = placing.seconds // HOUR_S
    near = ~placing.skipped & np.isin(hours, hours[skipped, None] + np.arange(-2, 3))
    is_filler = hints.filler or np.isin(values[skipped], [0, *values[near]]).all()
    said = f"{table.place(rows[skipped][0])} has a value at a time that {zone.name} skips in spring"
    remedy = "If the file's clock never changes, give its offset, such as --tz UTC+1"
    if not is_filler and not placing.second_pass.any():
        raise InputError(
            f"{said}. {remedy}; if its times end their intervals, give --stamps end; "
            "if the row is filler, give --filler drop."
        )
    (findings.notes if hints.filler else findings.doubts).append(f"{said}: it was left out. {remedy}.")


def _check_autumn(table: Table, repeated: Array, placing: _Placing, zone: Zone, findings: Findings) -> None:
    if not len(repeated):
        return
    if not placing.second_pass.any():
        findings.doubts.append(
            f"{table.place(repeated[0])} is in the hour that {zone.name} repeats in autumn, but comes once: "
            "it was read as the first of the two. If the file's clock never changes, give --tz its offset."
        )
    elif abs(_direction(placing.seconds)) < _IN_ORDER:
        findings.doubts.append(
            f"{table.place(repeated[0])} is in the hour that {zone.name} repeats in autumn, and the rows are "
            "in no order: the upper row was read as the earlier hour."
        )


def offsets(wall: Array, zone: Zone) -> tuple[Array, Array]:
    """Each time's offset from UTC by the clock before a change and after it. They differ only at one."""

    def at(times: Array, fold: int) -> Array:
        moments = (_EPOCH + datetime.timedelta(seconds=time) for time in times.tolist())
        shifts = (zone.rules.utcoffset(moment.replace(fold=fold)) for moment in moments)
        return np.array([shift.total_seconds() if shift else 0 for shift in shifts], np.int64)

    days, day_of_row = np.unique(wall // DAY_S, return_inverse=True)
    at_dawn = at(days * DAY_S, 0)
    early, late = at_dawn[day_of_row], at_dawn[day_of_row]
    changing = (at_dawn != at((days + 1) * DAY_S - 1, 1))[day_of_row]
    times, time_of_row = np.unique(wall[changing], return_inverse=True)
    early[changing], late[changing] = at(times, 0)[time_of_row], at(times, 1)[time_of_row]
    return early, late
