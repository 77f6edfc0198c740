"""Joining columns of publishers' exports into a history, with an account of what was understood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Filter, Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.opening import Opened, open_files
from windstore_env.history.reading.stage2_table.table import EXACT, Table, matching_columns
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.stage3_times.timing import read_timeline
from windstore_env.history.reading.stage4_values.columns import (
    Reading,
    Selection,
    kind_of,
    read_series,
    unit_name,
)
from windstore_env.history.reading.stage4_values.joining import joined
from windstore_env.history.reading.text.cells import listed, quoted
from windstore_env.history.reading.text.units import STANDARD
from windstore_env.history.series import MAX_MAGNITUDE, MINUTE, RESERVE_COLUMNS, History
from windstore_env.history.times import HOUR, format_times


@dataclass(frozen=True)
class Source:
    """A file, folder, pattern or archive, and the name of a column in it or a part of that name."""

    files: str
    column: str
    hints: Hints
    scale: float = 1.0


@dataclass(frozen=True)
class Imported:
    history: History
    account: dict[str, Any]


def import_history(sources: Mapping[str, Source], step: np.timedelta64 | None = HOUR) -> Imported:
    """`sources` is keyed by the history's column names. With no `step`, the files' finest is kept."""
    readings: dict[str, Reading] = {}
    for files in dict.fromkeys(source.files for source in sources.values()):
        export = _Export(open_files(files))
        for name, source in sources.items():
            if source.files == files:
                readings[name] = _scaled(name, export.read(name, source, Findings()), source.scale)
    _check_filters(sources, {each for reading in readings.values() for each in reading.findings.filters_used})
    history = joined("The import", {name: readings[name] for name in sources}, step)
    accounts = {name: _account(history, name, sources[name], readings[name]) for name in sources}
    doubts = [doubt for reading in readings.values() for doubt in reading.findings.doubts]
    account = {
        **_period(history, 0, len(history)),
        "step_minutes": int(history.step // MINUTE),
        "common": _period(history, *_common_steps(history, accounts, doubts)),
        "columns": accounts,
    }
    currencies = {currency for reading in readings.values() for currency in reading.currencies}
    if len(currencies) > 1:
        doubts.append(
            f"The prices are in different currencies, and were not converted: {listed(sorted(currencies))}."
        )
    for output, forecast in (("wind_mw", "wind_forecast_mw"), ("solar_mw", "solar_forecast_mw")):
        if {output, forecast} <= set(sources) and sources[output].scale != sources[forecast].scale:
            doubts.append(f"{output} and {forecast} are scaled differently: --scale is for one column.")
    return Imported(history, {**account, "warnings": list(dict.fromkeys(doubts))})


def _scaled(name: str, reading: Reading, scale: float) -> Reading:
    if scale == 1:
        return reading
    if np.abs(reading.intervals.value).max() > MAX_MAGNITUDE / abs(scale):
        raise InputError(f"--scale makes {name} too large to be real: check its factor, {scale:g}.")
    reading.findings.notes.append(f"Multiplied by {scale:g}.")
    return replace(reading, intervals=reading.intervals._replace(value=reading.intervals.value * scale))


def _common_steps(history: History, accounts: Mapping[str, Any], doubts: list[str]) -> tuple[int, int]:
    """The steps that all columns span. Reserves need not be sold throughout, so their prices do not count."""
    needed = [name for name in accounts if name not in RESERVE_COLUMNS] or [next(iter(accounts))]
    first = max(_span(history[name])[0] for name in needed)
    end = min(_span(history[name])[1] for name in needed)
    if first >= end:
        periods = "; ".join(
            f"{name} from {each['first']} to {each['last']}" for name, each in accounts.items()
        )
        raise InputError(f"The files have no hour in common: {periods}. Export the same period from each.")
    unused = (name for name in accounts if np.isnan(history[name][first:end]).all())
    doubts += [f"{name} has no value in the period that the other columns cover." for name in unused]
    return first, end


def _check_filters(sources: Mapping[str, Source], used: set[Filter]) -> None:
    for each in (each for source in sources.values() for each in source.hints.where):
        if each not in used:
            raise InputError(f"--where {each.column}={each.value} fits no file: none has such rows.")


class _Export:
    """The tables of one source. Several columns of it share the work of reading its times."""

    def __init__(self, opened: Opened) -> None:
        self.tables, self.skipped = opened
        self._timelines: dict[tuple[Table, Hints], tuple[Timeline, Findings]] = {}

    def read(self, name: str, source: Source, findings: Findings) -> Reading:
        columns = self._columns(source)
        selections = []
        for whole, column in columns.items():
            table = whole.where(source.hints.where, findings)
            if not len(table):
                continue
            if (whole, source.hints) not in self._timelines:
                of_times = Findings()
                self._timelines[whole, source.hints] = read_timeline(table, source.hints, of_times), of_times
            timeline, of_times = self._timelines[whole, source.hints]
            findings.notes += of_times.notes
            findings.doubts += of_times.doubts
            selections.append(Selection(table, timeline, column))
        if not selections:
            raise InputError(next(iter(findings.refusals), f"No row of {source.files} passes every --where."))
        if passed_over := self.skipped + [table.name for table in self.tables if table not in columns]:
            findings.doubts.append(
                f"Found no column {quoted(source.column)} in {listed(passed_over, 5)}: left out."
            )
        reading = read_series(name, selections, source.hints, findings)
        if reading is None:
            raise InputError(f"{quoted(selections[0].column.title)} of {source.files} holds no values.")
        return reading

    def _columns(self, source: Source) -> dict[Table, Column]:
        matches = {table: matching_columns(table.columns, source.column) for table in self.tables}
        best = max(min(rank for rank, _ in matches.values()), EXACT)
        chosen = {}
        for table, (rank, columns) in matches.items():
            if not columns or (best == EXACT and rank > EXACT + 1):
                continue
            columns = [column for column in columns if table.holds_numbers(column)] or columns
            if len(columns) > 1:
                titles = [column.title for column in columns]
                if len(set(titles)) < len(titles):
                    titles = [f"#{column.position + 1}" for column in columns]
                raise InputError(
                    f"{quoted(source.column)} fits several columns of {table.name}. "
                    f"Name one of: {listed(titles)}."
                )
            chosen[table] = columns[0]
        if not chosen:
            names = listed((column.title for table in self.tables for column in table.columns), 40)
            lack = (
                f"has no column {quoted(source.column)}"
                if source.column
                else "needs a column, as FILE:COLUMN"
            )
            raise InputError(f"{source.files} {lack}. It has: {names}.")
        return chosen


def _span(values: Array) -> tuple[int, int]:
    known = np.flatnonzero(~np.isnan(values))
    return int(known[0]), int(known[-1]) + 1


def _hours(history: History, steps: int) -> float:
    hours = float(steps * history.step / HOUR)
    return int(hours) if hours.is_integer() else round(hours, 4)


def _period(history: History, first_step: int, end_step: int) -> dict[str, Any]:
    first, last = format_times(history.start + np.array([first_step, end_step - 1]) * history.step).tolist()
    return {"first": first, "last": last, "hours": _hours(history, end_step - first_step)}


def _account(history: History, name: str, source: Source, reading: Reading) -> dict[str, Any]:
    if not history.has(name):
        raise InputError(f"{source.files} fills no whole step of {name}: give --step native.")
    first, end = _span(history[name])
    values = history[name][first:end]
    missing = np.isnan(values)
    edges = np.flatnonzero(np.diff(np.r_[False, missing, False])).reshape(-1, 2) + first
    return {
        "files": source.files,
        **reading.understood,
        **_period(history, first, end),
        "steps_minutes": [step_s / 60 for step_s in reading.steps_s],
        "missing_hours": _hours(history, int(missing.sum())),
        "gaps": [_period(history, *gap) for gap in edges.tolist()],
        "written_unit": unit_name(name, STANDARD[kind_of(name)]),
        "min": float(np.nanmin(values)),
        "mean": float(np.nanmean(values)),
        "max": float(np.nanmax(values)),
        "notes": list(dict.fromkeys(reading.findings.notes + reading.findings.repeats)),
    }
