"""The one reader behind imports and histories: from a column of some tables to intervals with values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import Table
from windstore_env.history.reading.stage3_times import time_columns
from windstore_env.history.reading.stage3_times.local_time import to_utc
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.stage4_values.grid import Intervals, check_span, steps_of, time_text
from windstore_env.history.reading.stage4_values.values import read_values
from windstore_env.history.reading.text import units
from windstore_env.history.reading.text.cells import listed, quoted
from windstore_env.history.reading.text.stamps import DAY_S, HOUR_S, holds_date
from windstore_env.history.series import RESERVE_COLUMNS


class Selection(NamedTuple):
    table: Table
    timeline: Timeline
    column: Column


@dataclass(frozen=True)
class Reading:
    """One column of a history as its files give it, and how they were understood."""

    source: str
    intervals: Intervals
    understood: dict[str, str]
    steps_s: list[int]
    currencies: set[str]
    findings: Findings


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
    currencies = {piece.unit.currency for piece in pieces} - {""}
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


class _Piece(NamedTuple):
    source: str
    intervals: Intervals
    unit: units.Unit
    understood: dict[str, str]
    steps_s: list[int]


def _read_piece(selection: Selection, name: str, hints: Hints, findings: Findings) -> _Piece | None:
    table, timeline, column = selection
    kind = kind_of(name)
    if column in timeline.columns:
        raise InputError(f"{table.name}: {quoted(column.title)} tells the time. Name a column of values.")
    values, unit = read_values(table, column, timeline, kind, hints, findings)
    if np.isnan(values).all():
        return None
    edge = _edge(table, timeline, hints, findings)
    rows, seconds, clock = to_utc(table, timeline, ~np.isnan(values), edge, hints, findings)
    # Seen in a mirror, the ends of intervals are starts.
    sign = -1 if edge == "end" else 1
    times, time_of_row = np.unique(sign * seconds, return_inverse=True)
    valued = np.flatnonzero(~np.isnan(values[rows]))
    if not len(valued):
        return None
    kept, clash = _distinct(seconds[valued], values[rows[valued]])
    if clash is not None:
        raise _clash_error(selection, rows[valued[clash]], seconds[valued[clash[0]]], clock)
    kept = valued[kept]
    stated = timeline.length[rows[kept]]
    is_stated = (stated > 0) & (stated <= HOUR_S) & (stated % 60 == 0) & (HOUR_S % np.maximum(stated, 1) == 0)
    step = (
        stated
        if is_stated.all()
        else np.where(is_stated, stated, steps_of(times, table.name)[time_of_row[kept]])
    )
    length = np.minimum(step, np.r_[np.diff(times), HOUR_S][time_of_row[kept]])
    value = values[rows[kept]] * unit.factor * (HOUR_S / step if unit.per_step else 1)
    if kind == units.POWER and unit.assumed and np.median(step) < HOUR_S:
        findings.doubts.append(
            f"{table.name} states no unit for {quoted(column.title)}, so it was read as MW. "
            "If it is energy for each step, give --unit MWh."
        )
    understood = {
        "column": column.title,
        "time": timeline.title,
        "clock": clock,
        "stamps": edge,
        "unit": unit_name(name, unit) + " (assumed)" * unit.assumed,
    }
    intervals = Intervals(seconds[kept] - (length if edge == "end" else 0), length, value)
    source = f"{quoted(column.title)} of {table.name}"
    return _Piece(source, intervals, unit, understood, np.unique(step).tolist())


def _edge(table: Table, timeline: Timeline, hints: Hints, findings: Findings) -> str:
    """Whether a row's time starts or ends its interval."""
    named = next(filter(None, map(time_columns.marked_edge, reversed(timeline.columns))), None)
    if edge := timeline.edge or (None if "stamps" in hints.firm else named):
        if hints.stamps not in (None, edge):
            said = f"The times of {table.name} plainly {edge} their intervals, so --stamps was not applied."
            (findings.doubts if "stamps" in hints.firm else findings.notes).append(said)
        return edge
    if hints.stamps or hints.is_history:
        return hints.stamps or "start"
    wall = (timeline.day * DAY_S + timeline.second)[timeline.valid]
    first, last = wall.min(), wall.max()
    step = wall[wall > first].min(initial=last) - first
    if last % DAY_S == 0 and last > first + step and 0 < first % DAY_S == step <= HOUR_S:
        raise InputError(
            f"{table.name} runs from one step after midnight to midnight, so its times may mark the end "
            "of each interval. Give --stamps end if they do, or else --stamps start."
        )
    if last % HOUR_S == 0 and last > first + HOUR_S and 0 < first % HOUR_S == step < HOUR_S // 2:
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


def _clash_error(selection: Selection, rows: Array, second: int, clock: str) -> InputError:
    table, timeline, column = selection
    one, other = rows.tolist()
    labels = []
    for each in table.columns:
        if (
            each != column
            and each not in timeline.columns
            and not any(map(holds_date, table.sample(each)[:3]))
        ):
            cells = table.cells(each)
            texts = [text for text in cells.texts if text and text not in each.labels]
            numeric = table.holds_numbers(each)
            is_label = not numeric or (all(map(str.isdigit, texts)) and 2 * len(texts) <= len(table))
            if is_label and cells.at(one) != cells.at(other):
                labels.append((numeric, len(texts), each.position, texts))
    if labels:
        _, _, position, texts = min(labels)
        title = table.columns[position].title
        return InputError(
            f"{table.name} has several rows for each time, which differ in {quoted(title)}: {listed(texts)}. "
            f"Choose one with --where {quoted(f'{title}={texts[0]}')}."
        )
    parts = [table.parts[index] for index in table.part_of_row[rows]]
    if parts[0] != parts[1]:
        remedy = f"Choose one with --where {'sheet' if parts[0].file == parts[1].file else 'file'}=NAME."
    else:
        remedy = f"Delete one, or, if the clock is not {clock} and repeats an hour in autumn, give --tz."
    return InputError(
        f"The time {time_text(second)} comes twice with different values of {quoted(column.title)}: "
        f"{table.place(one)} and {table.place(other)}. {remedy}"
    )
