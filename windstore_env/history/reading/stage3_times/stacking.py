"""From a table with a column for each period of the day to one with a row for each."""

import re
from collections import defaultdict

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.history.reading.stage2_table.layout import Column, columns_of
from windstore_env.history.reading.stage2_table.table import Table, matching_columns
from windstore_env.history.reading.stage3_times import time_columns
from windstore_env.history.reading.text.cells import Cells, listed, quoted
from windstore_env.history.reading.text.stamps import holds_date, parse_stamps

_CLOCK = r"\d+(?::\d\d){0,2}(?: ?[ap]m)?[abx*]?"
_PERIOD = re.compile(rf"{_CLOCK}(?:(?: ?- ?|_){_CLOCK})?(?:[ _]?(?:qh?|hh)\d)?(?=\D*$)", re.IGNORECASE)


def stacked(table: Table, wanted: str) -> Table | None:
    """It ends in a period and a value. `wanted` is empty, a word that the columns share, or a row's name."""
    columns = matching_columns(table.columns, wanted)[1]
    by_stem: dict[str, dict[Column, str]] = defaultdict(dict)
    for column in columns or table.columns:
        if period := _PERIOD.search(column.name):
            by_stem[_PERIOD.sub("", column.name).strip()][column] = period[0]
    titles = stems = [stem for stem, periods in by_stem.items() if len(periods) >= 23]
    if len(stems) == 1 and wanted and not columns:
        labels = [table.cells(column) for column in table.columns if not table.holds_numbers(column)]
        names = columns_of([["", *dict.fromkeys(text for cells in labels for text in cells.texts)]])
        titles = [row.name for row in matching_columns(names, wanted)[1]]
        table = table.take(np.flatnonzero(np.any([cells.test(titles.__contains__) for cells in labels], 0)))
    if len(titles) > 1:
        raise InputError(f"{quoted(wanted)} fits several series of {table.name}. Name one: {listed(titles)}.")
    if not titles or not len(table):
        return None
    periods = by_stem[stems[0]]
    stack = table.take(np.repeat(np.arange(len(table)), len(periods)))
    stack.columns = [column for column in table.columns if column not in periods]
    dated = time_columns.date_columns(stack) or time_columns.date_columns(stack, or_numbers=True)
    stamps = parse_stamps(table.sample(dated[0]) if dated else [])
    if time_columns.field_column(stack, "hour") or len(set(stamps.second[stamps.spelling > 0])) > 2:
        return None  # Its rows have times of day, so its numbered columns are turbines or the like.
    if not dated:
        dates = [{cell for row in notes for cell in row if holds_date(cell)} for notes in table.part_notes]
        if any(len(each) != 1 for each in dates):
            raise InputError(f"{table.name} needs a column of dates, or one date in a cell above its names.")
        stack.append("date", Cells([each.pop() for each in dates], stack.part_of_row))
    stack.append(f"{stems[0]} (period)".strip(), Cells.of([*periods.values()] * len(table)))
    values = [table.cells(column) for column in periods]
    stack.append(titles[0] or "value", Cells.of(each.at(row) for row in range(len(table)) for each in values))
    # Days of hours leave the later columns of quarters empty. The fullest day keeps the table's width.
    filled = stack.cells(stack.columns[-1]).test(bool).reshape(len(table), -1)
    filled[filled.sum(axis=1).argmax()] = True
    return stack.take(np.flatnonzero(np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]))
