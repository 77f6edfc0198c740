"""Paths of the clock, wind and prices, which no action changes."""

from collections.abc import Mapping
from dataclasses import dataclass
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
    """Named channels of shape (steps + 1, count). A channel that all share may be given as one column."""

    def __init__(self, channels: Mapping[str, Array | float]) -> None:
        columns = [np.asarray(values, dtype=np.float64) for values in channels.values()]
        shaped = np.broadcast_arrays(*(values[:, None] if values.ndim == 1 else values for values in columns))
        self.channels: dict[str, Array] = dict(zip(channels, shaped, strict=True))
        self.steps: int = shaped[0].shape[0] - 1
        self.count: int = shaped[0].shape[1]

    def __getitem__(self, name: str) -> Array:
        return self.channels[name]

    def row(self, step: int) -> Row:
        return row_type(tuple(self.channels))._make([values[step] for values in self.channels.values()])

    def rows_of(self, index: int) -> list[Row]:
        """One scenario as plain floats, which are much faster than NumPy's one at a time."""
        rows = zip(*(values[:, index].tolist() for values in self.channels.values()), strict=True)
        return list(map(tuple.__new__, repeat(row_type(tuple(self.channels))), rows))

    def between(self, first_step: int, end_step: int) -> "Scenarios":
        """These steps, with the row that is observed after them."""
        return Scenarios({name: values[first_step : end_step + 1] for name, values in self.channels.items()})

    def repeated(self, count: int) -> "Scenarios":
        """A single scenario `count` times, as views that take no more memory."""
        shape = self.steps + 1, count
        return Scenarios({name: np.broadcast_to(values, shape) for name, values in self.channels.items()})


@dataclass(frozen=True)
class Replay:
    """A stretch of a history as one scenario. `times` holds the start of each step, in UTC."""

    times: Array
    scenario: Scenarios


def checked_episodes(episodes: int) -> int:
    if not isinstance(episodes, int | np.integer) or not 2 <= episodes <= MAX_EPISODES:
        raise InputError(f"episodes={episodes!r} is not valid: give from 2 to {MAX_EPISODES:,}.")
    return int(episodes)
