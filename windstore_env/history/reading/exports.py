"""Joining columns of publishers' exports into a history, with an account of what was understood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.core.progress import doing
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.opening import Opened, main_tables, open_files
from windstore_env.history.reading.stage2_table.table import EXACT, TYPED, Table, matching_columns
from windstore_env.history.reading.stage3_times.stacking import stacked
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.stage3_times.timing import read_timeline
from windstore_env.history.reading.stage4_values.columns import Selection, added_up, kind_of, unit_name
from windstore_env.history.reading.stage4_values.grid import Reading, joined
from windstore_env.history.reading.text.cells import listed, quoted
from windstore_env.history.reading.text.units import STANDARD
from windstore_env.history.series import RESERVE_COLUMNS, History
from windstore_env.history.times import HOUR, MINUTE, format_times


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


@doing("Reading the exports")
def import_history(sources: Mapping[str, Source], step: np.timedelta64 | None = HOUR) -> Imported:
    """`sources` is keyed by the history's column names. With no `step`, the files' finest is kept."""
    readings: dict[str, Reading] = {}
    for files in dict.fromkeys(source.files for source in sources.values()):
        export = _Export(open_files(files))
        for name in (name for name, source in sources.items() if source.files == files):
            hints = replace(sources[name].hints, step_s=int((step or HOUR) // MINUTE) * 60)
            readings[name] = export.read(name, replace(sources[name], hints=hints), Findings())
    _check_options(sources, {name: reading.findings for name, reading in readings.items()})
    history = joined("The import", {name: readings[name] for name in sources}, step)
    accounts = {name: _account(history, name, sources[name], readings[name]) for name in sources}
    doubts = [doubt for reading in readings.values() for doubt in reading.findings.doubts]
    # Reserves need not be sold throughout.
    spans = [_span(history[name]) for name in sources if name not in RESERVE_COLUMNS] or [(0, len(history))]
    first, end = max(span[0] for span in spans), min(span[1] for span in spans)
    if first >= end:
        periods = "; ".join(f"{name} from {its['first']} to {its['last']}" for name, its in accounts.items())
        raise InputError(f"The files have no hour in common: {periods}. Export the same period from each.")
    currencies = {currency for reading in readings.values() for currency in reading.currencies}
    if len(currencies) > 1:
        doubts.append(
            f"The prices are in different currencies, and were not converted: {listed(sorted(currencies))}."
        )
    for output, forecast in (("wind_mw", "wind_forecast_mw"), ("solar_mw", "solar_forecast_mw")):
        if len({sources[name].hints.scale for name in (output, forecast) if name in sources}) > 1:
            doubts.append(f"{output} and {forecast} are scaled differently: --scale is for one column.")
    account = {
        **_period(history, 0, len(history)),
        "step_minutes": int(history.step // MINUTE),
        "common": _period(history, first, end),
        "columns": accounts,
        "warnings": list(dict.fromkeys(doubts)),
    }
    return Imported(history, account)


def _check_options(sources: Mapping[str, Source], findings: Mapping[str, Findings]) -> None:
    """An option may pass over some files, but not over all that it was given for."""
    for name, hints in ((name, source.hints) for name, source in sources.items()):
        for each in hints.where:
            if not any(each in found.used for found in findings.values()):
                raise InputError(f"--where {each.column}={each.value} fits no file: none has such rows.")
        for option in ("time", "period", "sum", "tz"):
            value = getattr(hints, option)
            given_to = [other for other in sources if getattr(sources[other].hints, option) == value]
            if not value or any(option in findings[other].used for other in given_to):
                continue
            if option != "tz":
                raise InputError(f"--{option} {value} fits no file: none has such a column to apply it to.")
            for said, is_proven in findings[name].tz_unused.items():
                if not is_proven:
                    raise InputError(f"{said} Leave it out, or overrule the file with --tz {name}:{value}.")
                findings[name].doubts.append(said)


class _Export:
    """The tables of one source. Several columns of it share the work of reading its times."""

    def __init__(self, opened: Opened) -> None:
        self.tables, self.skipped = opened
        self._timelines: dict[tuple[Table, Hints], tuple[Timeline, Findings]] = {}

    def read(self, name: str, source: Source, findings: Findings) -> Reading:
        kept = {whole: whole.where(source.hints.where, findings) for whole in self.tables}
        stacks = {whole: stack for whole in kept if (stack := stacked(kept[whole], source.column))}
        columns = {whole: stack.columns[-1:] for whole, stack in stacks.items()}
        columns = columns or (self._columns(source) if any(kept.values()) else {})
        if not any(kept[whole] for whole in columns):
            raise InputError(next(iter(findings.refusals), f"No row of {source.files} passes every --where."))
        selections = []
        for whole in main_tables([whole for whole in columns if len(kept[whole])], findings):
            table = stacks.get(whole, kept[whole])
            if len(columns[whole]) > 1:
                titles = [column.title for column in columns[whole]]
                if len(set(titles)) < len(titles):
                    titles = [f"#{column.position + 1}" for column in columns[whole]]
                raise InputError(
                    f"{quoted(source.column)} fits several columns of {table.name}. "
                    f"Name one of: {listed(titles)}."
                )
            hints = replace(source.hints, period=table.columns[-2].title) if stacks else source.hints
            alike = (stacks.get(whole, whole), hints)
            if alike not in self._timelines:
                of_times = Findings()
                self._timelines[alike] = read_timeline(table, hints, of_times), of_times
            timeline, of_times = self._timelines[alike]
            findings.notes += of_times.notes
            findings.doubts += of_times.doubts
            findings.used |= of_times.used
            selections.append(Selection(table, timeline, columns[whole][0]))
        # A document's other lists are no news.
        files = {part.file for whole in columns for part in whole.parts if whole.separator == TYPED}
        lacking = [each.name for each in kept if each not in columns and each.parts[0].file not in files]
        if passed_over := self.skipped + lacking:
            findings.doubts.append(
                f"Found no column {quoted(source.column)} in {listed(passed_over, 5)}: left out."
            )
        reading = added_up(name, selections, source.hints, findings)
        if reading is None:
            raise InputError(f"{quoted(selections[0].column.title)} of {source.files} holds no values.")
        return reading

    def _columns(self, source: Source) -> dict[Table, list[Column]]:
        matches = {table: matching_columns(table.columns, source.column) for table in self.tables}
        best = max(min(rank for rank, _ in matches.values()), EXACT)
        chosen = {}
        for table, (rank, columns) in matches.items():
            if not columns or (best == EXACT and rank > EXACT + 1):
                continue
            chosen[table] = [column for column in columns if table.holds_numbers(column)] or columns
        if not chosen:
            names = listed((column.title for table in self.tables for column in table.columns), 40)
            lack = f"has no column {quoted(source.column)}" if source.column else "needs a column"
            remedy = "Give one as FILE:COLUMN, or FILE alone if they are named for the periods of a day."
            raise InputError(f"{source.files} {lack}. It has: {names}. {remedy}")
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
    if source.hints.scale != 1:
        reading.findings.notes.append(f"Multiplied by {source.hints.scale:g}.")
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
