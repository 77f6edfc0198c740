"""The numbers in one column of a table, and their unit."""

import re
from collections.abc import Collection

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Findings, Hints
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import TYPED, Table
from windstore_env.history.reading.stage3_times.timeline import Timeline
from windstore_env.history.reading.text import units
from windstore_env.history.reading.text.cells import Cells, key, listed, quoted, words
from windstore_env.history.reading.text.numbers import Numbers, is_number, parse_numbers
from windstore_env.history.reading.text.units import Unit
from windstore_env.history.series import MAX_MAGNITUDE

DECIMAL_MARKS = {"point": ".", "comma": ","}

_SUMMARY = re.compile(
    r"(?:sub|grand )?(?:total|sum|min|max|av[eg]|mean|peak|off.?peak|base|gesamt|mittel)|#(?: |\d)", re.I
)
_UNIT_NAMES = ("unit", "units", "einheit", "uom", "unitofmeasure")
_SHARE = re.compile(r"%|percent|factor|\bp\.u\b|normali[sz]ed", re.IGNORECASE)
_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_SPEED_SENTINELS = (-99.0, -99.9, 99.9, 999.0, 999.9, 9999.0, 99999.0)


def read_values(
    table: Table, column: Column, timeline: Timeline, kind: str, hints: Hints, findings: Findings
) -> tuple[Array, Unit]:
    """A value for each row, in the file's unit: NaN where it is missing or the row is no data."""
    cells = table.cells(column)
    _check_untimed_rows(table, column, timeline, findings)
    rows = np.flatnonzero(timeline.valid)
    if (overlong := table.overlong[rows]).any():
        raise InputError(
            f"{table.place(rows[overlong][0])} has more cells than the header has names. If a number there "
            "holds the separator, put it in quotes."
        )
    timed = cells.take(rows)
    numbers = parse_numbers(timed.texts)
    settled = numbers.with_decimal(_decimal_mark(table, column, timed, numbers, hints, findings))
    unit = _unit(table, column, rows, numbers.units, kind, hints, findings)
    too_large = np.abs(settled) > MAX_MAGNITUDE / abs(unit.factor * hints.scale)
    for bad, fault in ((numbers.unreadable, "is no number"), (too_large, "is too large to be real")):
        if bad.any():
            row = rows[bad[timed.codes]][0]
            raise InputError(
                f"{table.place(row)}: {quoted(column.title)} holds {quoted(cells.at(row))}, which {fault}. "
                "Correct it, or empty the cell."
            )
    values = np.full(len(table), np.nan)
    values[rows] = settled[timed.codes]
    for sentinel in _SENTINELS + (_SPEED_SENTINELS if kind == units.SPEED else ()):
        marked = values == sentinel
        # Prices do reach their floor, but then others come near it too.
        if marked.any() and (kind != units.PRICE or not (values[~marked] < sentinel / 2).any()):
            values[marked] = np.nan
            findings.doubts.append(
                f"{table.name}: {sentinel:g} in {quoted(column.title)} was read as missing, "
                f"{marked.sum()} time(s)."
            )
    return values, unit


def _check_untimed_rows(table: Table, column: Column, timeline: Timeline, findings: Findings) -> None:
    """Totals, footers and repeated headers are left out. Any other value without a time is a fault."""
    cells, last_timed = table.cells(column), np.flatnonzero(timeline.valid)[-1]
    untimed = np.flatnonzero(~timeline.valid)
    # A header that returns with its columns in another order would otherwise pass for a plain repeat.
    other_names = {label for other in table.columns for label in other.labels} - set(column.labels)
    suspect = cells.take(untimed).test(lambda text: is_number(text) or text in other_names)
    totals, footers = [], []
    for row in untimed[suspect].tolist():
        times = [table.cells(each).at(row) for each in timeline.columns]
        written = " ".join(times).strip()
        if any(map(_SUMMARY.match, [*times, table.cells(table.columns[0]).at(row)])):
            totals.append(row)
        elif row > last_timed and not written[:1].isdigit():
            footers.append(row)
        else:
            raise InputError(
                f"{table.place(row)} has a value, but {quoted(written)} in {quoted(timeline.title)} is "
                "no date and time. Correct it, or delete the row."
            )
    for rows, said in ((totals, findings.notes), (footers, findings.doubts)):
        if rows:
            said.append(
                f"Left out {len(rows)} row(s) with a value but no time, first {table.place(rows[0])}."
            )


def _decimal_mark(
    table: Table, column: Column, cells: Cells, numbers: Numbers, hints: Hints, findings: Findings
) -> str:
    """The mark for texts such as 1.234, from the rest of the column or else from the other columns."""
    open_marks = set(numbers.unsettled.tolist()) - {""}
    if not open_marks:
        return "."
    if table.separator == TYPED and open_marks | numbers.marks == {"."} and "decimal" not in hints.firm:
        return "."
    if len(numbers.marks) != 1 and hints.decimal:
        return DECIMAL_MARKS[hints.decimal]
    samples = (table.sample(other) for other in table.columns if other != column and not numbers.marks)
    columns = [numbers, *(parse_numbers(texts) for texts in samples if all(map(_is_value, texts)))]
    proven = {mark for each in columns for mark in each.marks}
    if len(proven) == 1:
        return proven.pop()
    example = quoted(cells.texts[int((numbers.unsettled != "").argmax())])
    if not proven and len(open_marks) == 1:
        (mark,) = open_marks
        thousands = any(map(_shows_thousands, columns))
        if mark == "." and table.separator == "," and (hints.is_history or not thousands):
            return mark
        if thousands:
            findings.doubts.append(f"{table.name}: {example} was read as thousands, not as a decimal number.")
            return "," if mark == "." else "."
        all_marked = not np.nan_to_num(numbers.values[numbers.unsettled == ""]).any()
        if all_marked and (hints.is_history or (mark == "." and table.separator != ";")):
            findings.doubts.append(f"{table.name}: {example} was read as a decimal number, not as thousands.")
            return mark
    raise InputError(
        f"{table.name}: {quoted(column.title)} holds {example}, and nothing shows whether that is a decimal "
        "or a thousands mark. Give the file's decimal mark with --decimal point or --decimal comma."
    )


def _shows_thousands(numbers: Numbers) -> bool:
    """A program that writes 987 for 987.000 would write 1.23 for 1.230, were these decimals."""
    marked = numbers.unsettled != ""
    whole = np.abs(numbers.values[~marked & np.isfinite(numbers.values)])
    ends_in_zero = np.round(numbers.values[marked] * 1000) % 10 == 0
    return bool(np.count_nonzero(whole) >= 3 and whole.max() < 1000 and ends_in_zero.any())


def _is_value(text: str) -> bool:
    return is_number(text) or not any(map(str.isdigit, text))


def _unit(
    table: Table, column: Column, rows: Array, in_cells: set[str], kind: str, hints: Hints, findings: Findings
) -> Unit:
    """From the nearest place that states one: the cells, the name, a column of units, the notes above."""
    given = units.unit_in(hints.unit) if hints.unit else None
    if given and given.kind != kind:
        if "unit" in hints.firm:
            raise InputError(f"--unit {hints.unit} is not a unit of {kind}, as {quoted(column.title)} needs.")
        given = None
    if given and "unit" in hints.firm:
        return given
    named = [units.unit_in_name(level, kind) for level in reversed(column.levels)]
    its_units = {own + word for own in ("", kind, *words(column.name)) for word in _UNIT_NAMES}
    beside = [other for other in table.columns if key(other.name) in its_units]
    places: list[Collection[Unit | None]] = [
        set(map(units.unit_in, in_cells)),
        *({unit} for unit in named),
        {units.unit_in(text) for other in beside for text in table.cells(other).take(rows).texts},
        units.units_in_notes(table.notes, column.labels[-1] if column.labels else ""),
    ]
    fitting = [sorted(unit for unit in place if unit and unit.kind == kind) for place in places]
    for stated in ([unit for unit in place if not unit.assumed] for place in fitting):
        if len({(unit.factor, unit.per_step) for unit in stated}) == 1:
            return stated[0]
        if stated and not given:
            raise InputError(
                f"{table.name} gives {quoted(column.title)} in several units: "
                f"{listed(unit.name for unit in stated)}. Keep the rows of one with --where, or give --unit."
            )
    if unit := given or next((place[0] for place in fitting if place), None):
        return unit
    if any(named) or in_cells or _SHARE.search(column.name):
        findings.doubts.append(
            f"{table.name}: {quoted(column.title)} does not seem to be a {kind}. Its values were taken as "
            "they stand: check that it is the right column."
        )
    return units.STANDARD[kind]._replace(assumed=True)
