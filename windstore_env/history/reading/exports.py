"""Joining columns of publishers' exports into a history, with an account of what was understood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.history.reading.hints import Filter, Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.opening import Opened, open_files
from windstore_env.history.reading.stage2_table.table import EXACT, Table, matching_columns
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.stage3_times.timing import read_timeline
from windstore_env.history.reading.stage4_values.columns import (
    Reading,
    Selection,
    joined,
    kind_of,
    read_series,
)
from windstore_env.history.reading.stage4_values.hourly import time_text
from windstore_env.history.reading.text.cells import listed, quoted
from windstore_env.history.reading.text.stamps import HOUR_S
from windstore_env.history.reading.text.units import STANDARD
from windstore_env.history.series import History


@dataclass(frozen=True)
class Source:
    """A file, folder, pattern or archive, and the name of a column in it or a part of that name."""

    files: str
    column: str
    hints: Hints


@dataclass(frozen=True)
class Imported:
    history: History
    account: dict[str, Any]


def import_history(sources: Mapping[str, Source]) -> Imported:
    """`sources` is keyed by the history's column names."""
    readings: dict[str, Reading] = {}
    accounts, doubts, used = {}, [], set[Filter]()
    for files in dict.fromkeys(source.files for source in sources.values()):
        export = _Export(open_files(files))
        for name, source in sources.items():
            if source.files == files:
                findings = Findings()
                readings[name] = export.read(name, source, findings)
                accounts[name] = {"files": files, **_account(name, readings[name], findings)}
                doubts += findings.doubts
                used |= findings.filters_used
    _check_filters(sources, used)
    first = max(reading.first_hour for reading in readings.values())
    end = min(reading.end_hour for reading in readings.values())
    if first >= end:
        periods = "; ".join(
            f"{name} from {each['first']} to {each['last']}" for name, each in accounts.items()
        )
        raise InputError(f"The files have no hour in common: {periods}. Export the same period from each.")
    currencies = {currency for reading in readings.values() for currency in reading.currencies}
    if len(currencies) > 1:
        doubts.append(
            f"The prices are in different currencies, and were not converted: {listed(sorted(currencies))}."
        )
    history = joined("The import", {name: readings[name] for name in sources})
    start = int(history.start.astype(np.int64))
    account = {
        **_period(start, start + len(history)),
        "common": _period(first, end),
        "columns": {name: accounts[name] for name in sources},
        "warnings": list(dict.fromkeys(doubts)),
    }
    return Imported(history, account)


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


def _period(first_hour: int, end_hour: int) -> dict[str, Any]:
    first, last = time_text(first_hour * HOUR_S), time_text((end_hour - 1) * HOUR_S)
    return {"first": first, "last": last, "hours": end_hour - first_hour}


def _account(name: str, reading: Reading, findings: Findings) -> dict[str, Any]:
    missing = np.isnan(reading.values)
    edges = np.flatnonzero(np.diff(np.r_[False, missing, False])).reshape(-1, 2) + reading.first_hour
    return {
        **reading.understood,
        **_period(reading.first_hour, reading.end_hour),
        "steps_minutes": reading.steps_minutes,
        "missing_hours": int(missing.sum()),
        "gaps": [_period(first, end) for first, end in edges.tolist()],
        "written_unit": STANDARD[kind_of(name)].name,
        "min": float(np.nanmin(reading.values)),
        "mean": float(np.nanmean(reading.values)),
        "max": float(np.nanmax(reading.values)),
        "notes": list(dict.fromkeys(findings.notes)),
    }
