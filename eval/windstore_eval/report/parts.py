"""What a report is made of. All text in it is plain: the page escapes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from windstore_env.core.currency import signed, unsigned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Formatted cells. Columns of figures are set to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    # Given a title, the table is folded away under it.
    folded_as: str = ""

    def is_numeric(self, column: int) -> bool:
        cells = [
            unsigned(str(row[column])).lstrip("+-−<>≤≥ ")
            for row in self.rows
            if row[column] not in ("", "n/a")
        ]
        return column > 0 and all(cell[:1].isdigit() and len(cell) < 32 for cell in cells)


@dataclass(frozen=True)
class Chart:
    figure: Figure
    caption: str


class Section:
    """A heading over paragraphs, tables and charts. Narrow charts in a row share a line where they fit."""

    def __init__(self, title: str, *parts: str | Table | Chart) -> None:
        self.title, self.parts = title, parts


def money(amount: float | None, half_width: float | None = None) -> str:
    if amount is None:
        return "n/a"
    digits = 0 if abs(amount) >= 10_000 else 2
    return signed(f"{amount:z,.{digits}f}") + (f" ± {half_width:,.{digits}f}" if half_width else "")


def percent(fraction: float | None, half_width: float | None = None) -> str:
    if fraction is None:
        return "n/a"
    digits = 2 if half_width and half_width < 0.0005 else 1
    return f"{fraction:z.{digits}%}" + (f" ± {100 * half_width:.{digits}f}" if half_width else "")
