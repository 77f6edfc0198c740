"""The time of each row on the file's own clock."""

from dataclasses import dataclass, replace

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage3_times.dates import NO_DAY
from windstore_env.history.reading.text.cells import Cells
from windstore_env.history.reading.text.numbers import parse_numbers
from windstore_env.history.reading.text.stamps import DAY_S, Stamps


@dataclass(frozen=True)
class Timeline:
    """An entry for each row. `second` counts from midnight, and is -1 where the row has no time."""

    columns: tuple[Column, ...]
    day: Array
    second: Array
    zone: Array  # As the row names it, or "".
    repeated: Array
    length: Array  # Of the row's interval in seconds, or 0 where the file does not give it.
    edge: str | None = None  # "start" or "end", where the cells themselves show it.
    counted: bool = False  # Hours or periods are numbered through the day.

    @property
    def valid(self) -> Array:
        return (self.day != NO_DAY) & (self.second >= 0)

    @property
    def wall(self) -> Array:
        return self.day * DAY_S + self.second

    @property
    def has_times_of_day(self) -> bool:
        seconds = self.second[self.valid]
        return bool((seconds != seconds[:1]).any())

    @property
    def title(self) -> str:
        return " + ".join(column.title for column in self.columns)

    def take(self, rows: Array) -> "Timeline":
        by_row = ("day", "second", "zone", "repeated", "length")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})


def stamped_timeline(columns: tuple[Column, ...], day: Array, stamps: Stamps) -> Timeline:
    ranged = stamps.until >= 0
    length = np.where(ranged, (stamps.until - stamps.second) % DAY_S, 0)
    edge = "start" if ranged.any() else None
    counted = bool(stamps.bare_hour.any() and not ranged.any() and not stamps.zone.any())
    return Timeline(columns, day, stamps.second, stamps.zone, stamps.repeated, length, edge, counted)


def plain_timeline(columns: tuple[Column, ...], day: Array, second: Array, zone: str) -> Timeline:
    count = len(day)
    return Timeline(
        columns, day, second, np.full(count, zone, object), np.zeros(count, bool), np.zeros_like(day)
    )


def counts_in(cells: Cells) -> Array:
    """Small whole numbers, and -1 for anything else."""
    values = parse_numbers(cells.texts).values
    whole = (values >= 0) & (values < 10_000) & (values == np.round(values))
    return np.where(whole, values, -1).astype(np.int64)[cells.codes]
