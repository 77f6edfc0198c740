"""The one reader behind imports and histories: from a column of some tables to intervals with values."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import Table
from windstore_env.history.reading.stage3_times import time_columns
from windstore_env.history.reading.stage3_times.local_time import to_utc
from windstore_env.history.reading.stage3_times.time_of_day import proves_ends
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.stage4_values.grid import (
    Intervals,
    Reading,
    check_span,
    steps_of,
    time_text,
)
from windstore_env.history.reading.stage4_values.values import read_values
from windstore_env.history.reading.text import units
from windstore_env.history.reading.text.cells import key, listed, quoted
from windstore_env.history.reading.text.stamps import DAY_S, HOUR_S, holds_date
from windstore_env.history.series import RESERVE_COLUMNS

_TOTALS = ("total", "totals", "sum", "all", "farm", "windfarm", "park", "windpark", "gesamt", "summe")


class Selection(NamedTuple):
    table: Table
    timeline: Timeline
    column: Column


def kind_of(name: str) -> str:
    return units.PRICE if name.endswith("price") else units.SPEED if name == "wind_speed" else units.POWER


def unit_name(name: str, unit: units.Unit) -> str:
    return unit.name.replace("Wh", "W for an hour") if name in RESERVE_COLUMNS else unit.name


def read_series(name: str, selections: list[Selection], hints: Hints, findings: Findings) -> Reading | None:
    """The history's column `name`, or None if the files have no value for it."""
    pieces = [piece for each in selections if (piece := _read_piece(each, name, hints, findings))]
    if not pieces:
        return None
    source = selections[0].table.name
    currencies = {currency for piece in pieces for currency in piece.currencies}
    if len(currencies) > 1:
        raise InputError(f"The files for {name} are in several currencies: {listed(sorted(currencies))}.")
    intervals = Intervals(*map(np.concatenate, zip(*(piece.intervals for piece in pieces), strict=True)))
    kept, clash = _distinct(intervals.start, intervals.value)
    if clash is not None:
        owner = np.repeat(np.arange(len(pieces)), [len(piece.intervals.start) for piece in pieces])
        one, other = (pieces[index].source for index in owner[clash])
        raise InputError(
            f"{one} and {other} give different values for {time_text(intervals.start[clash[0]])}. "
            "Name the column in full, or choose with --where file=NAME or --where sheet=NAME."
        )
    intervals = Intervals(*(each[kept] for each in intervals))
    check_span(intervals.start[0], intervals.start[-1], source)
    understood = {
        fact: "; ".join(dict.fromkeys(piece.understood[fact] for piece in pieces))
        for fact in pieces[0].understood
    }
    steps_s = sorted({step for piece in pieces for step in piece.steps_s})
    return Reading(source, intervals, understood, steps_s, currencies, findings)


def added_up(name: str, selections: list[Selection], hints: Hints, findings: Findings) -> Reading | None:
    """The sum of the turbines' power, or their mean wind speed, at the times that all of them have."""
    groups = defaultdict(list)
    for table, timeline, column in selections:
        cells = table.labels(hints.sum)[1] if hints.sum and kind_of(name) != units.PRICE else None
        if cells is None:
            return read_series(name, selections, hints, findings)
        for label in sorted({cells.texts[code] for code in np.unique(cells.codes[timeline.valid])}):
            rows = np.flatnonzero(cells.test(label.__eq__))
            if key(label) in _TOTALS:
                findings.doubts.append(f"{table.name}: {quoted(label)} was left out of the sum, as a total.")
            else:
                groups[label].append(Selection(table.take(rows), timeline.take(rows), column))
    findings.used.add("sum")
    parts = [part for each in groups.values() if (part := read_series(name, each, hints, findings))]
    if not parts:
        return None
    if empty := len(groups) - len(parts):
        findings.doubts.append(f"{parts[0].source}: {empty} of {len(groups)} in {hints.sum} have no values.")
    start, length, value = map(np.concatenate, zip(*(part.intervals for part in parts), strict=True))
    starts, first, time = np.unique(start, return_index=True, return_inverse=True)
    whole = np.bincount(time, length == length[first][time]) == len(parts)
    if not whole.all():
        said = f"{parts[0].source}: {(~whole).sum():,} time(s) lack a value for some {hints.sum}"
        if not whole.any():
            raise InputError(f"{said}, so none can be added up. Choose those to add with --where.")
        findings.doubts.append(f"{said}, and were left empty.")
    is_power = kind_of(name) == units.POWER
    findings.notes.append(f"The {'sum' if is_power else 'mean'} over {hints.sum}: {listed(groups)}.")
    total = np.bincount(time, value) / (1 if is_power else len(parts))
    return replace(parts[0], intervals=Intervals(starts[whole], length[first][whole], total[whole]))


def _read_piece(selection: Selection, name: str, hints: Hints, findings: Findings) -> Reading | None:
    table, timeline, column = selection
    kind = kind_of(name)
    if column in timeline.columns:
        raise InputError(f"{table.name}: {quoted(column.title)} tells the time. Name a column of values.")
    values, unit = read_values(table, column, timeline, kind, hints, findings)
    if np.isnan(values).all():
        return None
    _drop_other_products(values, table, timeline, hints, findings)
    edge = _edge(table, timeline, hints, findings)
    rows, seconds, clock = to_utc(table, timeline, values, edge, hints, findings)
    # Seen in a mirror, the ends of intervals are starts.
    sign = -1 if edge == "end" else 1
    times, time_of_row = np.unique(sign * seconds, return_inverse=True)
    valued = np.flatnonzero(~np.isnan(values[rows]))
    if not len(valued):
        return None
    kept, clash = _distinct(seconds[valued], values[rows[valued]])
    if clash is not None:
        raise _clash_error(selection, kind, rows[valued[clash]], seconds[valued[clash[0]]], clock)
    kept = valued[kept]
    step, length = _lengths(times, time_of_row[kept], timeline.length[rows[kept]], name, table, hints)
    value = values[rows[kept]] * unit.factor * (HOUR_S / step if unit.per_step else 1) * hints.scale
    if kind == units.POWER and unit.assumed and np.median(step) < HOUR_S:
        findings.doubts.append(
            f"{table.name} states no unit for {quoted(column.title)}, so it was read as MW. "
            "If it is energy for each step, give --unit MWh."
        )
    if name in RESERVE_COLUMNS and unit.assumed and not hints.is_history and np.median(step) != HOUR_S:
        said = f"{table.name}: {quoted(column.title)} was read per MW for an hour, and not for a row's time"
        findings.doubts.append(f"{said}. If that is wrong, give --scale {name}={HOUR_S / np.median(step):g}.")
    understood = {
        "column": column.title,
        "time": timeline.title,
        "clock": clock,
        "stamps": edge,
        "unit": unit_name(name, unit) + " (assumed)" * unit.assumed,
    }
    intervals = Intervals(seconds[kept] - (length if edge == "end" else 0), length, value)
    source = f"{quoted(column.title)} of {table.name}"
    return Reading(source, intervals, understood, np.unique(step).tolist(), {unit.currency} - {""}, findings)


def _lengths(times: Array, valued: Array, stated: Array, name: str, table: Table, hints: Hints) -> Array:
    """The step at each of the `valued` among the sorted `times`, and how long its value holds."""
    # Reserves are sold in blocks of several hours.
    longest = 12 * HOUR_S if name in RESERVE_COLUMNS else HOUR_S
    is_stated = (stated > 0) & (stated % 60 == 0) & (longest % np.maximum(stated, 1) == 0)
    # A coarser series may have its values in every second or fourth row.
    is_coarser = len(valued) > 23 and np.diff(times).max() < np.gcd.reduce(np.diff(times[valued])) <= HOUR_S
    if is_stated.all() or (is_coarser and not hints.is_history and name not in RESERVE_COLUMNS):
        times, valued = np.unique(times[valued], return_inverse=True)
    found = stated if is_stated.all() else steps_of(times, table.name, longest)[valued]
    step = np.where(is_stated, stated, found)
    return np.array([step, np.minimum(step, np.r_[np.diff(times), longest][valued])])


def _drop_other_products(
    values: Array, table: Table, timeline: Timeline, hints: Hints, findings: Findings
) -> None:
    """Where products of several lengths overlap, those of the history's step are read, or else the hours."""
    for length in (hints.step_s, HOUR_S):
        stated = ~np.isnan(values) & (timeline.length > 0) & (timeline.edge == "start")
        starts = timeline.wall[stated & (timeline.length == length)]
        rivals = stated & (timeline.length != length) & np.isin(timeline.wall // HOUR_S, starts // HOUR_S)
        if np.isin(timeline.wall[rivals], starts).any():
            values[rivals] = np.nan
            findings.doubts.append(f"{table.name} mixes products: those of {length // 60} minutes are read.")


def _edge(table: Table, timeline: Timeline, hints: Hints, findings: Findings) -> str:
    """Whether a row's time starts or ends its interval."""
    named = next(filter(None, map(time_columns.marked_edge, reversed(timeline.columns))), None)
    if not (named or timeline.edge or hints.is_history) and proves_ends(table, timeline):
        named = "end"
    if edge := timeline.edge or (None if "stamps" in hints.firm else named):
        if hints.stamps not in (None, edge):
            said = f"The times of {table.name} plainly {edge} their intervals, so --stamps was not applied."
            (findings.doubts if "stamps" in hints.firm else findings.notes).append(said)
        return edge
    if hints.stamps or hints.is_history:
        return hints.stamps or "start"
    wall = timeline.wall[timeline.valid]
    first, last = wall.min(), wall.max()
    step = wall[wall > first].min(initial=last) - first
    # A trading day may begin at any hour.
    past_its_start = first % (DAY_S if step == HOUR_S else HOUR_S)
    is_whole_days = last % DAY_S == (first - step) % DAY_S
    if is_whole_days and last > first + step and 0 < past_its_start == step <= HOUR_S:
        raise InputError(
            f"{table.name} runs for whole days from one step past the hour, so its times may mark the end "
            "of each interval. Give --stamps end if they do, or else --stamps start."
        )
    if last % HOUR_S == 0 and last > first + HOUR_S and 0 < first % HOUR_S == step < HOUR_S:
        findings.doubts.append(
            f"{table.name} runs from one step past an hour to a whole hour. If its times mark the end of "
            "each interval, give --stamps end."
        )
    return "start"


def _distinct(times: Array, values: Array) -> tuple[Array, Array | None]:
    """One entry for each time, in order of time, and two entries that disagree if there are any."""
    order = np.argsort(times, kind="stable")
    again = np.diff(times[order]) == 0
    clashes = np.flatnonzero(again & ~np.isclose(values[order[1:]], values[order[:-1]], rtol=1e-9))
    return order[np.r_[True, ~again]], order[clashes[0] : clashes[0] + 2] if len(clashes) else None


def _clash_error(selection: Selection, kind: str, rows: Array, second: int, clock: str) -> InputError:
    table, timeline, column = selection
    one, other = rows.tolist()
    if not timeline.has_times_of_day and len(table) > 22 * len(np.unique(timeline.day)):
        return InputError(f"{table.name} has no times of day: name its periods with --period COLUMN.")
    labels = []
    for each in table.columns:
        if each not in (column, *timeline.columns) and not any(map(holds_date, table.sample(each)[:3])):
            cells = table.cells(each)
            texts = [text for text in cells.texts if text and text not in each.labels]
            numeric = table.holds_numbers(each)
            is_label = not numeric or (all(map(str.isdigit, texts)) and 2 * len(texts) <= len(table))
            if is_label and cells.at(one) != cells.at(other):
                labels.append((numeric, len(texts), each, texts))
    products = table.cells(timeline.columns[-1])
    if products.at(one) != products.at(other) and "_" in products.at(one):
        texts = sorted({text.partition("_")[0] + "_*" for text in products.texts if "_" in text})
        labels.append((False, len(texts), timeline.columns[-1], texts))
    if labels:
        numeric, _, label, texts = min(labels)
        title = label.title
        adding = f", or add them up with --sum {quoted(title)}" * (kind == units.POWER and len(texts) > 1)
        are_parts = numeric and timeline.counted and len(texts) in (2, 4, 6, 12)
        parting = f" If they are parts of the hour, give --period {quoted(title)}." * are_parts
        return InputError(
            f"{table.name} has several rows for each time, which differ in {quoted(title)}: {listed(texts)}. "
            f"Choose one with --where {f'{title}={texts[0]}'!r}{adding}.{parting}"
        )
    parts = [table.parts[index] for index in table.part_of_row[rows]]
    twice = 2 * len(np.unique(timeline.wall))
    finer = [each.title for each in time_columns.date_columns(table) if len(table.cells(each).texts) >= twice]
    if finer:
        remedy = f"If {quoted(finer[0])} is the time of delivery, give --time {quoted(finer[0])}."
    elif parts[0] != parts[1]:
        remedy = f"Choose one with --where {'sheet' if parts[0].file == parts[1].file else 'file'}=NAME."
    else:
        remedy = f"Delete one, or, if the clock is not {clock} and repeats an hour in autumn, give --tz."
    return InputError(
        f"The time {time_text(second)} comes twice with different values of {quoted(column.title)}: "
        f"{table.place(one)} and {table.place(other)}. {remedy}"
    )
