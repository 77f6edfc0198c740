"""The history format: reading it from a file or a DataFrame, and writing it."""

import difflib
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.files import write_atomically
from windstore_env.core.progress import doing
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.opening import Opened, main_tables, open_files, open_frame
from windstore_env.history.reading.stage2_table.table import Table, without_unit
from windstore_env.history.reading.stage3_times.time_columns import is_plain_time
from windstore_env.history.reading.stage3_times.timing import read_timeline
from windstore_env.history.reading.stage4_values.columns import Selection, read_series
from windstore_env.history.reading.stage4_values.grid import joined
from windstore_env.history.reading.text.cells import key, listed, quoted
from windstore_env.history.series import COLUMNS, History
from windstore_env.history.times import format_times

# A column of this name labels a history as drawn from a model, and outlives a spreadsheet.
_SYNTHETIC = "synthetic"
_BY_KEY = {key(name): name for name in COLUMNS}


@doing("Reading the history")
def read(source: Any, step: np.timedelta64 | None) -> History:
    if isinstance(source, str | os.PathLike):
        name, opened = Path(source).name, open_files(os.fspath(source))
    else:
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            raise InputError(f"A history is a path or a pandas DataFrame, not a {type(source).__name__}.")
        name, opened = "The history", open_frame(source, "The history")
    findings = Findings()
    try:
        history = _history(name, opened, step, findings)
    except InputError as error:
        if " --" in str(error):
            raise InputError(
                f"{error} These are options of `windstore import`, which writes a history."
            ) from None
        raise
    for doubt in dict.fromkeys(findings.doubts + findings.repeats):
        warn(doubt)
    return history


def write(path: Path, history: History) -> None:
    columns = [
        ["" if math.isnan(value) else f"{value + 0.0:.12g}" for value in values.tolist()]
        for values in history.columns.values()
    ]
    header = ["time", *history.columns]
    if history.synthetic:
        header.append(_SYNTHETIC)
        columns.append(["1"] * len(history))
    rows = zip(format_times(history.times).tolist(), *columns, strict=True)
    write_atomically(path, "".join(",".join(row) + "\n" for row in [header, *rows]))


def is_synthetic(path: Path) -> bool:
    """Whether `write` labelled this file so."""
    with path.open("rb") as file:
        return file.readline(1000).rstrip().endswith(f",{_SYNTHETIC}".encode())


def _history(name: str, opened: Opened, step: np.timedelta64 | None, findings: Findings) -> History:
    hints = Hints(is_history=True)
    selections: dict[str, list[Selection]] = {column: [] for column in COLUMNS}
    columns = {table: known for table in opened.tables if (known := _known_columns(table, findings))}
    for table in main_tables(list(columns), findings):
        timeline = read_timeline(table, hints, findings)
        for known_name, column in columns[table].items():
            selections[known_name].append(Selection(table, timeline, column))
    if not any(selections.values()):
        found = listed(column.title for table in opened.tables for column in table.columns)
        raise InputError(
            f"{name} needs a column time and some of: {', '.join(COLUMNS)}. It has: {found}. "
            "`windstore import` turns an export into a history."
        )
    readings = {each: read_series(each, rows, hints, findings) for each, rows in selections.items() if rows}
    is_labelled = any(key(column.name) == _SYNTHETIC for table in columns for column in table.columns)
    return replace(joined(name, readings, step), synthetic=is_labelled)


def _known_columns(table: Table, findings: Findings) -> dict[str, Column]:
    known: dict[str, Column] = {}
    for column in table.columns:
        keys = [key(without_unit(label)) for label in column.labels] + [key(column.name)]
        name = next(filter(None, map(_BY_KEY.get, keys)), None)
        if name in known:
            raise InputError(f"{table.name} has two columns named {name}: delete one.")
        if name:
            known[name] = column
        elif not is_plain_time(column) and (near := difflib.get_close_matches(keys[0], _BY_KEY, 1, 0.8)):
            findings.doubts.append(
                f"{table.name}: {quoted(column.title)} is not used. Did you mean {_BY_KEY[near[0]]}?"
            )
    return known
