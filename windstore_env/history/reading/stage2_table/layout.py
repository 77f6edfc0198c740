"""Where a table starts among the first rows of a file, and what its columns are called."""

import itertools
import re
from typing import NamedTuple

from windstore_env.history.reading.text.cells import key
from windstore_env.history.reading.text.numbers import is_number
from windstore_env.history.reading.text.stamps import holds_date

HEAD_ROWS = 120
_MAX_HEADER_ROWS = 6
_NUMBERS_ONLY = -1
_NOTE_KEYS = {"unit", "units", "timezone", "source", "note", "title"}
_TIME_KEYS = {"time", "date", "datetime", "timestamp", "utc"}
_HOURS = ";".join(map(str, range(1, 24)))
_DATE_WITHIN = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d:\d")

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
    fit: tuple[int, ...] = ()


def find_layout(head: list[Row]) -> Layout | None:
    """The data are the longest run of rows alike, and the header is the best row of names before them."""
    kinds = _kinds(head)
    grouped = itertools.groupby(kinds, kinds.__getitem__)
    runs = [(kind, list(run)) for kind, run in grouped if kind is not None]
    if not runs:
        return None
    kind, longest = max(reversed(runs), key=lambda run: len(run[1]))
    starts = [run[0] for other, run in runs if other == kind and run[0] <= longest[0]]
    others = [index for index in kinds if kinds[index] != kind]
    last = _last_header_row(head, others, starts, kind)
    top = 0 if last is None else _top(head, last)
    # A lone word above wider rows is a title.
    if last is None or (top == last and not any(head[last][1:]) and _filled(head[longest[0]]) > 2):
        width = max(len(head[index]) for index in longest)
        fit = (False, kind != _NUMBERS_ONLY, False, width)
        return Layout(columns_of([[""] * width]), head[: starts[0]], starts[0], fit) if width > 1 else None
    width = max(map(len, head[top : last + 1]))
    if width < 2:
        return None
    fit = (True, kind != _NUMBERS_ONLY, abs(len(head[longest[-1]]) - width) <= 1, width)
    notes = [row for row in head[:top] + head[last + 1 : starts[0]] if any(row)]
    return Layout(columns_of(head[top : last + 1]), notes, last + 1, fit)


def columns_of(header: list[Row]) -> list[Column]:
    width = max(map(len, header))
    own = [[row[0].lstrip("# "), *row[1:]] + [""] * (width - len(row)) for row in header]
    fullest = max(reversed(range(len(own))), key=lambda index: _filled(own[index]))
    spanned = [list(itertools.accumulate(row, _group_in_force)) for row in own[:fullest]] + own[fullest:]
    columns = []
    for position in range(width):
        labels, levels = (
            tuple(dict.fromkeys(row[position] for row in rows if row[position].strip("-")))
            for rows in (own, spanned)
        )
        columns.append(Column(position, labels, levels if labels else ()))
    return columns


def _group_in_force(before: str, cell: str) -> str:
    return cell or before


def _kinds(head: list[Row]) -> dict[int, int | None]:
    """For each row that holds anything: the position of its first date, _NUMBERS_ONLY, or None for text."""
    kinds: dict[int, int | None] = {}
    previous = None
    for index, row in enumerate(head):
        if not any(row) or _is_remark(row):
            continue
        kind = next((position for position, cell in enumerate(row) if holds_date(cell)), None)
        numbers = sum(map(is_number, row)) if kind is None else 0
        if numbers > 22 and previous != _NUMBERS_ONLY and _HOURS in ";".join(row).replace(";0", ";"):
            # The hours of a day, as the names of columns.
            kind = None
        elif numbers and previous is not None and row[previous : previous + 1] == [""]:
            # A date may be written once for its whole day.
            kind = previous
        elif numbers > 1:
            kind = _NUMBERS_ONLY
        kinds[index] = previous = kind
    return kinds


def _last_header_row(head: list[Row], others: list[int], starts: list[int], kind: int) -> int | None:
    """Of the rows just above a run of data, the one with most names: details above a table have fewer."""
    candidates = []
    for start in starts:
        above = [index for index in others if index < start]
        # The first rows of data may be too empty or damaged to look like the rest.
        named = [index for index in above if _holds_names(head[index])]
        if named and all(
            _filled(head[index]) <= _filled(head[named[-1]]) for index in above if index > named[-1]
        ):
            above = named
        candidates += above[-1:]
    if not candidates:
        return None
    if kind == _NUMBERS_ONLY and _filled(head[candidates[-1]]) >= _filled(head[starts[-1]]):
        # Details of a site, though, may come as a wide row of numbers under names of their own.
        best = candidates[-1]
    else:
        best = max(reversed(candidates), key=lambda row: max(map(_filled, head[_top(head, row) : row + 1])))
    return next(index for index in candidates if head[index] == head[best])


def _top(head: list[Row], last: int) -> int:
    """The first row of the header that ends at `last`."""
    top = last
    while top > 0 and last - top + 1 < _MAX_HEADER_ROWS and _heads_columns(head[top - 1], len(head[last])):
        top -= 1
    return top


def _heads_columns(row: Row, width: int) -> bool:
    """Whether a row above the names is part of the header, and not a title or a detail of the export."""
    if not any(row[1:]) or any(row[width:]) or (row[0] and len(row) < width):
        return False
    if row[0].startswith("#") or row[0].endswith(":") or key(row[0]) in _NOTE_KEYS:
        return False
    return not any(is_number(cell) or holds_date(cell) or _DATE_WITHIN.search(cell) for cell in row)


def _is_remark(row: Row) -> bool:
    return row[0].startswith(("#", "```")) and not any(row[1:])


def _holds_names(row: Row) -> bool:
    """Columns may be named by numbers, such as heights, if the first is plainly named for the time."""
    return any(map(key, row[1:])) and (key(row[0]) in _TIME_KEYS or not any(map(is_number, row)))


def _filled(row: Row) -> int:
    return sum(map(bool, row))
