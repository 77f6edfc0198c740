"""Where a table starts among the first rows of a file, and what its columns are called."""

import itertools
from typing import NamedTuple

from windstore_env.history.cells import key
from windstore_env.history.numbers import is_missing, is_number
from windstore_env.history.stamps import holds_date

HEAD_ROWS = 120
_MAX_HEADER_ROWS = 6
_NUMBERS_ONLY = -1
_NOTE_KEYS = {"unit", "units", "timezone", "source", "note", "title"}

Row = list[str]


class Column(NamedTuple):
    """`labels` are its own cells of the header. `levels` add the names of the groups that span it."""

    position: int
    labels: tuple[str, ...]
    levels: tuple[str, ...]

    @property
    def name(self) -> str:
        return " ".join(self.levels)

    @property
    def title(self) -> str:
        return self.name or f"#{self.position + 1}"


class Layout(NamedTuple):
    """`fit` ranks the layouts that different separators give."""

    columns: list[Column]
    notes: list[Row]
    first_row: int
    fit: tuple[bool, bool, int] = (True, True, 0)


def find_layout(head: list[Row]) -> Layout | None:
    """The data are the longest run of rows alike, and the header is the best row of names before them."""
    rows = [(index, row) for index, row in enumerate(head) if any(row) and not _is_remark(row)]
    kinds = {index: _kind(row) for index, row in rows}
    runs = [
        (kind, list(run)) for kind, run in itertools.groupby(kinds, kinds.__getitem__) if kind is not None
    ]
    if not runs:
        return None
    kind, longest = max(reversed(runs), key=lambda run: len(run[1]))
    starts = [run[0] for other, run in runs if other == kind and run[0] <= longest[0]]
    headers = []
    for start in starts:
        above = [index for index in kinds if index < start and kinds[index] != kind]
        if len(above) > 1 and _is_damaged_data(head[above[-1]], head[above[-2]]):
            above.pop()
        headers += above[-1:]
    if not headers:
        return None
    if kind == _NUMBERS_ONLY:
        # Rows of numbers are common among the details above a table, under names of their own.
        headers = [index for index in headers if _filled(head[index]) <= len(head[longest[0]])] or headers
    best = max(reversed(headers), key=lambda index: max(map(_filled, head[_top(head, index) : index + 1])))
    if kind == _NUMBERS_ONLY and _filled(head[headers[-1]]) >= _filled(head[longest[0]]):
        best = headers[-1]
    last = next(index for index in headers if head[index] == head[best])
    header = head[_top(head, last) : last + 1]
    width = max(map(len, header))
    if width < 2:
        return None
    fit = (kind != _NUMBERS_ONLY, abs(len(head[longest[-1]]) - width) <= 1, width)
    notes = [row for row in head[: _top(head, last)] + head[last + 1 : starts[0]] if any(row)]
    return Layout(columns_of(header), notes, last + 1, fit)


def columns_of(header: list[Row]) -> list[Column]:
    width = max(map(len, header))
    own = [[row[0].lstrip("# "), *row[1:]] + [""] * (width - len(row)) for row in header]
    fullest = max(reversed(range(len(own))), key=lambda index: _filled(own[index]))
    spanned = [
        list(itertools.accumulate(row, lambda left, cell: cell or left)) if index < fullest else row
        for index, row in enumerate(own)
    ]
    columns = []
    for position in range(width):
        labels, levels = (
            tuple(dict.fromkeys(row[position] for row in rows if row[position].strip("-")))
            for rows in (own, spanned)
        )
        columns.append(Column(position, labels, levels if labels else ()))
    return columns


def _kind(row: Row) -> int | None:
    """The position of the row's first date, if it has one."""
    dated = next((position for position, cell in enumerate(row) if holds_date(cell)), None)
    if dated is None and sum(map(is_number, row)) > 1:
        return _NUMBERS_ONLY
    return dated


def _top(head: list[Row], last: int) -> int:
    """The first row of the header that ends at `last`."""
    top = last
    while top > 0 and last - top + 1 < _MAX_HEADER_ROWS:
        row = head[top - 1]
        if not any(row[1:]) or row[0].startswith("#") or row[0].endswith(":") or key(row[0]) in _NOTE_KEYS:
            break
        if any(row[len(head[last]) :]) or any(is_number(cell) or holds_date(cell) for cell in row):
            break
        top -= 1
    return top


def _is_remark(row: Row) -> bool:
    return row[0].startswith(("#", "```")) and not any(row[1:])


def _is_damaged_data(row: Row, above: Row) -> bool:
    has_values = any(map(is_number, row)) or all(map(is_missing, row[1:]))
    return has_values and not any(map(is_number, above)) and _filled(above) >= max(_filled(row), 2)


def _filled(row: Row) -> int:
    return sum(map(bool, row))
