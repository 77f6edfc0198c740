"""From files of every format, and from DataFrames, to tables."""

import csv
import io
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from windstore_env.core.errors import InputError
from windstore_env.history.reading.hints import Findings
from windstore_env.history.reading.stage1_bytes.decoding import to_utf8
from windstore_env.history.reading.stage1_bytes.sources import files_of
from windstore_env.history.reading.stage2_table.documents import DOCUMENT, Document
from windstore_env.history.reading.stage2_table.layout import HEAD_ROWS, Layout, Row, columns_of, find_layout
from windstore_env.history.reading.stage2_table.parquet import parquet_rows
from windstore_env.history.reading.stage2_table.table import MAX_COLUMNS, TYPED, Part, Table
from windstore_env.history.reading.stage2_table.workbooks import (
    is_web_page,
    is_workbook,
    rows_of_page,
    sheets_of,
)
from windstore_env.history.reading.text.cells import as_text, clean, key, listed
from windstore_env.history.reading.text.stamps import holds_date
from windstore_env.history.reading.text.units import units_in_notes
from windstore_env.history.reading.text.zones import zone_in_notes

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 2_000_000


class Opened(NamedTuple):
    """Files and sheets under the same header form one table. `skipped` are those that hold none."""

    tables: list[Table]
    skipped: list[str]


class _Sheet(NamedTuple):
    layout: Layout
    separator: str
    rows: Iterator[Row]


# The opening lines of the text file read last, and what they meant. Thousands of daily files share them.
_Headers = dict[bytes, tuple[Layout, str]]


def open_files(pattern: str) -> Opened:
    tables: dict[Any, Table] = {}
    skipped = []
    headers: _Headers = {}
    for name, content in files_of(pattern):
        try:
            for part, sheet in _sheets(name, content, headers):
                if sheet is None:
                    skipped.append(str(part))
                    continue
                _add(tables, part, sheet)
        except csv.Error as error:
            raise InputError(
                f"{name} is not a table, or has a quote that is never closed: {error}."
            ) from None
    if not tables:
        raise InputError(
            f"Found no table in {listed(skipped, 3) or pattern}: it is empty, or it is not a CSV, JSON, XML "
            "or Parquet file or a workbook with rows of times and values."
        )
    # Beside tables with names, one without is a page of notes.
    named = [table for (names, *_), table in tables.items() if any(names) or table.separator == TYPED]
    skipped += [table.name for table in tables.values() if named and table not in named]
    return Opened(named or list(tables.values()), skipped)


def main_tables(tables: list[Table], findings: Findings) -> list[Table]:
    """Without hidden sheets and the shorter lists of a document, unless their file has nothing else."""
    ranked = sorted(tables, key=lambda table: (not table.parts[0].hidden, len(table)))
    best = set({part.file: table for table in ranked for part in table.parts}.values())
    main = [each for each in tables if each in best or not (each.parts[0].hidden or each.separator == TYPED)]
    findings.doubts += [f"Left out {each.name}, as a lesser table." for each in tables if each not in main]
    return main


def open_frame(frame: Any, name: str) -> Opened:
    """A pandas DataFrame, with its times in a column or in its index."""
    if frame.empty:
        raise InputError(f"{name} is empty.")
    names = [" ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in frame.columns]
    series = [frame.iloc[:, position] for position in range(len(names))]
    if "time" not in map(key, names):
        for level, label in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            if label is not None or values.dtype.kind not in "iu":
                names.append("time" if label is None else str(label))
                series.append(values.to_series())
    columns = [map(as_text, each.astype(object).where(each.notna(), None)) for each in series]
    layout = Layout(columns_of([[clean(each) for each in names]]), [], 0)
    table = Table(layout, "")
    table.add(Part(name), layout, zip(*columns, strict=True))
    return Opened([table], [])


def _add(tables: dict[Any, Table], part: Part, sheet: _Sheet) -> None:
    layout, separator, rows = sheet
    names = tuple(column.name.casefold() for column in layout.columns)
    stated = zone_in_notes(layout.notes), frozenset(units_in_notes(layout.notes))
    table = tables.setdefault((names, separator, part.hidden, stated), Table(layout, separator))
    table.add(part, layout, itertools.islice(rows, layout.first_row, None))


def _sheets(name: str, content: bytes, headers: _Headers) -> Iterator[tuple[Part, _Sheet | None]]:
    if is_workbook(content):
        for part, cells in sheets_of(name, content):
            yield part, _sheet_of_cells(name, cells)
    elif content.startswith(b"PAR1"):
        rows = parquet_rows(name, content)
        yield Part(name), _Sheet(Layout(columns_of([next(rows) or [""]]), [], 0), TYPED, rows)
    elif is_web_page(text := to_utf8(content)):
        yield Part(name), _sheet_of_cells(name, rows_of_page(name, text.decode(errors="replace")))
    elif DOCUMENT.match(text) and (document := Document(name, text)).blocks:
        for title, layout, rows in document.tables():
            yield Part(name, title), _Sheet(layout, TYPED, rows)
    else:
        yield Part(name), _text_sheet(name, text, headers)


def _sheet_of_cells(name: str, cells: list[list[Any]]) -> _Sheet | None:
    rows = ([as_text(cell) for cell in row] for row in cells)
    head = list(itertools.islice(rows, HEAD_ROWS))
    layout, every_row = _layout(name, head), itertools.chain(head, rows)
    return _Sheet(layout, "", every_row) if layout else _from_first_cells(name, head, every_row)


def _text_sheet(name: str, content: bytes, headers: _Headers, unwrap: bool = True) -> _Sheet | None:
    for opening, (known, separator) in headers.items():
        if content.startswith(opening):
            return _Sheet(known, separator, _checked_rows(name, content, separator))
    lines = content[:_HEAD_BYTES].splitlines(keepends=True)[:HEAD_ROWS]
    head = b"".join(lines)
    for separators in (_SEPARATORS, " "):
        layouts = {
            each: _layout(name, list(_reader(head, each))) for each in separators if each.encode() in head
        }
        if fits := {separator: layout for separator, layout in layouts.items() if layout}:
            best = max(fits, key=lambda separator: fits[separator].fit)
            reader = _reader(head, best)
            list(itertools.islice(reader, fits[best].first_row))
            headers.clear()
            if any(column.labels for column in fits[best].columns):
                headers[b"".join(lines[: reader.line_num])] = fits[best], best
            return _Sheet(fits[best], best, _checked_rows(name, content, best))
        if unwrap and head.startswith(b'"'):
            unwrap = False
            if sheet := _from_first_cells(name, list(_reader(head, ",")), _reader(content, ",")):
                return sheet
    return None


def _from_first_cells(name: str, head: list[Row], rows: Iterator[Row]) -> _Sheet | None:
    """A spreadsheet that did not know a file's separator has put each whole line into one cell."""
    if any(any(row[1:]) for row in head):
        return None
    return _text_sheet(name, "\n".join(",".join(row).rstrip(",") for row in rows).encode(), {}, unwrap=False)


def _layout(name: str, head: list[Row]) -> Layout | None:
    if any(len(row) > MAX_COLUMNS for row in head):
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns.")
    return find_layout([[clean(cell[:500]) for cell in row] for row in head])


def _reader(content: bytes, separator: str) -> Any:
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace", newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=True)


def _checked_rows(name: str, content: bytes, separator: str) -> Iterator[Row]:
    reader, line = _reader(content, separator), 0
    for row in reader:
        if reader.line_num > line + 1:
            swallowed = (inner for cell in row for inner in cell.splitlines()[1:] if separator in inner)
            cells = (cell.strip('" ') for inner in swallowed for cell in inner.split(separator))
            if any(holds_date(cell) or cell.isdigit() for cell in cells):
                raise InputError(f"{name}, line {line + 1} opens a quote that it does not close: remove it.")
        line = reader.line_num
        yield row
