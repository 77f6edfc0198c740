"""Steps arranged into a market's local days, of 23 to 25 hours."""

from functools import cached_property
from typing import Self

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.hybrid.plant import LONGEST_DAY_HOURS, Plant


def calendar_of(plant: Plant) -> Calendar:
    """A day's forecasts are known from its gate, and its prices an hour later."""
    return Calendar(plant.timezone, plant.gate_hour, plant.gate_hour, plant.gate_hour + 1)


class Days:
    """Whole days of steps. A step's *slot* counts the steps since its day began.

    Args:
        plant: Its step is that of the days.
        dates: Each step's local date.
        clock: Each step's time on the local clock, in steps since midnight.
        gates: For each day, the first step that ends after its gate. The first day's is negative.
        published: For each day, the first step that starts with its prices known.
    """

    def __init__(self, plant: Plant, dates: Array, clock: Array, gates: Array, published: Array) -> None:
        self.plant = plant
        self.dates, self.starts, self.day = np.unique(dates, return_index=True, return_inverse=True)
        self.clock = clock
        self.gates = gates
        self.published = published
        self.slot = np.arange(len(clock)) - self.starts[self.day]
        self.block = self.day * plant.blocks + clock // (plant.reserve_block_hours * plant.hour_steps)

    @classmethod
    def regular(cls, plant: Plant, count: int) -> Self:
        """Days of 24 hours, from a Monday on."""
        day_steps = 24 * plant.hour_steps
        day, clock = np.divmod(np.arange(count * day_steps), day_steps)
        gates = np.arange(-1, count - 1) * day_steps + plant.gate_hour * plant.hour_steps
        return cls(plant, np.datetime64("2001-01-01") + day, clock, gates, gates + plant.hour_steps)

    @classmethod
    def of(cls, plant: Plant, history: History) -> tuple[Self, History]:
        """The days that a history touches, and the history with the rest of them as missing steps."""
        calendar = calendar_of(plant)
        spare = LONGEST_DAY_HOURS * plant.hour_steps
        wide = history.padded(spare, spare)
        local = calendar.local(wide.times)
        first = int(np.searchsorted(local.day, local.day[spare]))
        end = int(np.searchsorted(local.day, local.day[-spare - 1], side="right"))
        whole = wide.between(first, end)
        dates = local.day[first:end]
        gates = np.array([whole.index_of(calendar.gate_of(date)) for date in np.unique(dates).tolist()])
        priced_steps = calendar.known_steps(whole, "day_ahead_price", whole.times)
        published = np.searchsorted(priced_steps, np.unique(dates, return_index=True)[1], side="right")
        return cls(
            plant, dates, local.minute_of_day[first:end] // plant.step_minutes, gates, published
        ), whole

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def weekday(self) -> Array:
        """Monday is 0."""
        return (self.dates.astype(np.int64) + 3) % 7

    @cached_property
    def by_slot(self) -> Array:
        """The step in each slot of each day. Unused slots repeat the day's last."""
        ends = np.append(self.starts[1:], len(self.day))
        return np.minimum(self.starts[:, None] + np.arange(self.plant.slots), ends[:, None] - 1)

    @cached_property
    def by_clock(self) -> Array:
        """The step at each time of each day: the first of a repeat, and the last before a skip."""
        day_steps = 24 * self.plant.hour_steps
        times, firsts = np.unique(self.day * day_steps + self.clock, return_index=True)
        steps = np.zeros(len(self) * day_steps, np.intp)
        steps[times] = firsts
        return np.maximum(np.maximum.accumulate(steps).reshape(-1, day_steps), self.starts[:, None])

    def clock_changes(self) -> tuple[Array, Array]:
        """Each day's slot from which its clock is shifted, and by how many steps."""
        shifts = (self.clock - self.slot)[self.by_slot]
        return (shifts != 0).argmax(axis=1), shifts[:, -1]

    def at_steps(self, by_clock: Array) -> Array:
        """A value for each step, from one for each day and time of day."""
        return by_clock[self.day, self.clock]
