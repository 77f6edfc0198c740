"""The rows of one or more files under one header, and finding a column by its name."""

import copy
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.history.reading.hints import Filter, Findings
from windstore_env.history.reading.stage1_bytes.decoding import garblings
from windstore_env.history.reading.stage2_table.layout import Column, Layout, Row
from windstore_env.history.reading.text.cells import Cells, clean, key, listed, quoted
from windstore_env.history.reading.text.numbers import is_missing, is_number

MAX_ROWS = 8_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 150_000_000

_CHUNK_ROWS = 500
_SAMPLE_ROWS = 200
EXACT, NO_MATCH = 2, 99
TYPED = "typed"  # In place of a separator, for formats that spell numbers in one way only.


class Part(NamedTuple):
    """A file, or a sheet of one."""

    file: str
    sheet: str = ""
    hidden: bool = False

    def __str__(self) -> str:
        return (
            f"{self.file}, {'hidden ' * self.hidden}sheet {quoted(self.sheet)}" if self.sheet else self.file
        )


class Table:
    """Each column is kept as a few long strings, which take about as much memory as the file did.

    Only the columns that are asked for are split into cells again.
    """

    def __init__(self, layout: Layout, separator: str) -> None:
        self.columns, self.notes, self.separator = layout.columns, layout.notes, separator
        self.parts: list[Part] = []
        self.part_notes: list[list[Row]] = []
        self._chunks: list[list[str]] = [[] for _ in self.columns]
        self._cells: dict[int, Cells] = {}
        self._starts = [0]
        self._first_rows: list[int] = []
        self._overlong: list[int] = []
        self._kept: Array | None = None
        self._taken: tuple[Table, Array] | None = None

    def __len__(self) -> int:
        return self._starts[-1] if self._kept is None else len(self._kept)

    @property
    def name(self) -> str:
        more = f" and {len(self.parts) - 1} more" if len(self.parts) > 1 else ""
        return f"{self.parts[0]}{more}"

    @property
    def part_of_row(self) -> Array:
        return np.searchsorted(self._starts, self._rows, side="right") - 1

    @property
    def overlong(self) -> Array:
        """The rows with more cells than the header."""
        return np.isin(self._rows, self._overlong)

    @property
    def _rows(self) -> Array:
        return np.arange(len(self)) if self._kept is None else self._kept

    def add(self, part: Part, layout: Layout, rows: Iterator[Sequence[str]]) -> None:
        width, count = len(self.columns), self._starts[-1]
        while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
            if count + len(chunk) > min(MAX_ROWS, MAX_CELLS // width):
                raise InputError(
                    f"{part} brings the table past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells: "
                    "export a shorter period or fewer zones."
                )
            for index, row in enumerate(chunk):
                if len(row) != width:
                    if "".join(row[width:]).strip():
                        self._overlong.append(count + index)
                    chunk[index] = [*row[:width], *[""] * (width - len(row))]
            for chunks, cells in zip(self._chunks, zip(*chunk, strict=True), strict=True):
                chunks.append("\0".join(cells))
            count += len(chunk)
        self.parts.append(part)
        self.part_notes.append(layout.notes)
        self._first_rows.append(layout.first_row)
        self._starts.append(count)

    def cells(self, column: Column) -> Cells:
        if column.position not in self._cells:
            if self._taken:
                self._cells[column.position] = self._taken[0].cells(column).take(self._taken[1])
            else:
                chunks = (chunk.split("\0") for chunk in self._chunks[column.position])
                self._cells[column.position] = Cells.of(itertools.chain.from_iterable(chunks))
        return self._cells[column.position]

    def sample(self, column: Column) -> list[str]:
        """Some of a column's cells that are not empty, from all through the table."""
        chunks = self._chunks[column.position]
        cells = "\0".join(chunks[:: len(chunks) // 4 + 1]).split("\0")
        texts = map(clean, dict.fromkeys(cells))
        return list(
            itertools.islice((text for text in texts if text not in ("", *column.labels)), _SAMPLE_ROWS)
        )

    def place(self, row: int) -> str:
        """Where a row stands, counted as a spreadsheet would."""
        part = self.part_of_row[row]
        return f"{self.parts[part]}, row {self._rows[row] - self._starts[part] + self._first_rows[part] + 1}"

    def where(self, filters: Iterable[Filter], findings: Findings) -> "Table":
        """The rows that pass each filter that fits this table. Values for one column are alternatives."""
        passing: dict[str, Array] = {}
        refusals = {}
        for each in filters:
            title, cells, exact = self.labels(each.column)
            if cells is None:
                continue
            wanted = re.sub(r"(?<=.)\\\*$", ".*", re.escape(clean(each.value)))
            rows = cells.test(re.compile(wanted, re.IGNORECASE).fullmatch)
            if rows.any():
                findings.used.add(each)
                findings.notes.append(f"Only rows where {title} is {quoted(each.value)}.")
            elif exact or each.firm:
                refusals[title] = (
                    f"No row of {self.name} has {quoted(each.value)} in {quoted(title)}. "
                    f"Give --where one of: {listed(filter(None, cells.texts))}."
                )
            else:
                continue
            passing[title] = passing.get(title, False) | rows
        findings.refusals += [refusal for title, refusal in refusals.items() if not passing[title].any()]
        return self.take(np.flatnonzero(np.all([*passing.values()], axis=0))) if passing else self

    def take(self, rows: Array) -> "Table":
        kept = copy.copy(self)
        kept._cells = {}
        kept._kept = self._rows[rows]
        kept._taken = self, rows
        return kept

    def append(self, name: str, cells: Cells) -> None:
        """A further column, for rows that were taken from a table."""
        self.columns = [*self.columns, Column(len(self._chunks), (name,), (name,))]
        self._chunks = [*self._chunks, ["\0".join(cells.texts)]]
        self._cells[self.columns[-1].position] = cells

    def labels(self, name: str) -> tuple[str, Cells | None, bool]:
        """The title and cells of the column that tells rows apart, and whether `name` is its whole name."""
        rank, columns = matching_columns(self.columns, name)
        if rank > EXACT and key(name) in ("file", "sheet"):
            texts = [getattr(part, key(name)).rpartition("/")[2] for part in self.parts]
            return key(name), Cells(texts, self.part_of_row) if any(texts) else None, True
        if len(columns) > 1:
            columns = [column for column in columns if not self.holds_numbers(column)]
        if len(columns) > 1:
            raise InputError(
                f"{quoted(name)} fits several columns of {self.name}: {listed(c.title for c in columns)}."
            )
        return (columns[0].title, self.cells(columns[0]), rank <= EXACT) if columns else (name, None, False)

    def holds_numbers(self, column: Column) -> bool:
        """Also true of a column without values."""
        texts = [text for text in self.sample(column) if not is_missing(text)]
        return not texts or any(map(is_number, texts))


def matching_columns(columns: list[Column], wanted: str) -> tuple[int, list[Column]]:
    """The columns that fit best, and how well: a rank up to EXACT is a match of the whole name."""
    wanted = " ".join(clean(wanted).split())
    lower, wanted_key = wanted.casefold(), key(wanted)

    garbled = set(map(clean, garblings(wanted))) - {""}

    def rank(column: Column) -> int:
        spans = itertools.combinations(range(len(column.levels) + 1), 2)
        names = [" ".join(" ".join(column.levels[start:end]).split()) for start, end in spans]
        tests = (
            wanted in (*names, f"#{column.position + 1}"),
            any(lower == name.casefold() for name in names),
            wanted_key and any(wanted_key == key(name) for name in names),
            wanted_key and any(wanted_key == key(without_unit(name)) for name in names),
            wanted and lower in column.name.casefold(),
            wanted_key and wanted_key in key(column.name),
            wanted_key and all(key(word) in key(column.name) for word in wanted.split()),
            any(spelling in column.name for spelling in garbled),
        )
        return next((index for index, passed in enumerate(tests) if passed), NO_MATCH)

    ranks = [rank(column) for column in columns]
    best = min(ranks, default=NO_MATCH)
    return best, [column for column, each in zip(columns, ranks, strict=True) if each == best != NO_MATCH]


def without_unit(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]$", "", name)
