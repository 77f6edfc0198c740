"""Paths of the clock, wind and prices, which no action changes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from windstore_env.core.channels import Row, row_type
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array

MAX_EPISODES = 1_000_000
# Episodes times steps: what a batch environment may hold, and what scoring holds at a time.
MAX_BATCH_STEPS = 50_000_000
SCORING_BATCH_STEPS = 2_000_000
# However short they are, as a network's layers take memory for each.
SCORING_BATCH_EPISODES = 100_000


class Scenarios:
    """Named channels of shape (steps + 1, count). A channel that all share may be given as one column.

    Much that seldom changes, such as a day's forecasts, lies in `pages`, of shape (pages, entries, count).
    The last channel then numbers each step's page, alike in all scenarios, and a row holds that page itself.
    """

    # Set only where there are any, as stored jobs are named after an instance's own entries.
    pages: Array | None = None

    def __init__(self, channels: Mapping[str, Array | float], pages: Array | None = None) -> None:
        columns = [np.asarray(values, dtype=np.float64) for values in channels.values()]
        shaped = np.broadcast_arrays(*(values[:, None] if values.ndim == 1 else values for values in columns))
        self.channels: dict[str, Array] = dict(zip(channels, shaped, strict=True))
        if pages is not None:
            self.pages = pages
        self.steps: int = shaped[0].shape[0] - 1
        self.count: int = shaped[0].shape[1]

    def __getitem__(self, name: str) -> Array:
        return self.channels[name]

    def row(self, step: int) -> Row:
        entries = [values[step] for values in self.channels.values()]
        if self.pages is not None:
            entries[-1] = self.pages[int(entries[-1][0])]
        return row_type(tuple(self.channels))._make(entries)

    def rows_of(self, index: int) -> list[Row]:
        """One scenario as plain floats, which are much faster than NumPy's one at a time."""
        columns = [values[:, index].tolist() for values in self.channels.values()]
        if self.pages is not None:
            pages = {number: self.pages[int(number), :, index].copy() for number in set(columns[-1])}
            columns[-1] = list(map(pages.__getitem__, columns[-1]))
        return list(map(tuple.__new__, repeat(row_type(tuple(self.channels))), zip(*columns, strict=True)))

    def between(self, first_step: int, end_step: int) -> "Scenarios":
        """These steps, with the row that is observed after them."""
        channels = {name: values[first_step : end_step + 1] for name, values in self.channels.items()}
        return Scenarios(channels, self.pages)

    def some(self, chosen: slice | Array) -> "Scenarios":
        return self._each(lambda values: values[..., chosen])

    def repeated(self, count: int) -> "Scenarios":
        """A single scenario `count` times, as views that take no more memory."""
        return self._each(lambda values: np.broadcast_to(values, (*values.shape[:-1], count)))

    def _each(self, changed: Callable[[Array], Array]) -> "Scenarios":
        pages = None if self.pages is None else changed(self.pages)
        return Scenarios({name: changed(values) for name, values in self.channels.items()}, pages)


@dataclass(frozen=True)
class Replay:
    """A stretch of a history as one scenario. `times` holds the start of each step, in UTC.

    Where steps may be left out, or take no time, `hours` holds the length of each. One that takes no time
    starts with the step after it.
    """

    times: Array
    scenario: Scenarios
    hours: Array | None = field(default=None, metadata={"added": True})

    @property
    def timed(self) -> Array | slice:
        """The steps that take time."""
        return slice(None) if self.hours is None else self.hours > 0

    def between(self, start: np.datetime64, end: np.datetime64) -> "Replay":
        first, last = np.searchsorted(self.times, [start, end])
        hours = None if self.hours is None else self.hours[first:last]
        return Replay(self.times[first:last], self.scenario.between(first, last), hours)


def with_last_row(values: Array) -> Array:
    """A scenario ends in a row that is only observed."""
    return np.concatenate([values, values[..., -1:]], axis=-1)


def checked_episodes(episodes: int) -> int:
    if not isinstance(episodes, int | np.integer) or not 2 <= episodes <= MAX_EPISODES:
        raise InputError(f"episodes={episodes!r} is not valid: give from 2 to {MAX_EPISODES:,}.")
    return int(episodes)
