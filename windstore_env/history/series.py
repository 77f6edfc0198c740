"""A history in memory, and the rule for its gaps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.history.times import HOUR, format_times

COLUMNS = (
    "wind_mw",
    "wind_speed",
    "wind_forecast_mw",
    "day_ahead_price",
    "real_time_price",
    "up_price",
    "down_price",
)
MAX_GAP_HOURS = 3
MAX_HOURS = 30 * 8766
MAX_MAGNITUDE = 1e9


@dataclass(frozen=True, eq=False)
class History:
    """Consecutive steps from `start` in UTC. A value is its step's mean, and NaN if it is missing."""

    name: str
    start: np.datetime64
    columns: Mapping[str, Array]
    step: np.timedelta64 = field(default=HOUR, metadata={"added": True})

    def __post_init__(self) -> None:
        if self.step <= 0 * HOUR or HOUR % self.step:
            raise InputError(f"{self.name} has a step of {self.step}: it should divide an hour.")

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    @property
    def times(self) -> Array:
        return self.start + np.arange(len(self)) * self.step

    def index_of(self, moment: np.datetime64) -> int:
        """The step that holds this moment. It may lie outside the history."""
        return int((moment - self.start) // self.step)

    def has(self, column: str) -> bool:
        return column in self.columns and not np.isnan(self.columns[column]).all()

    def first_of(self, *choices: str) -> str:
        """The first of these columns that holds any value."""
        for column in choices:
            if self.has(column):
                return column
        present = ", ".join(column for column in self.columns if self.has(column)) or "none"
        raise InputError(
            f"{self.name} lacks a column {' or '.join(choices)} with values. Its columns are: {present}."
        )

    def between(self, first_step: int, end_step: int) -> "History":
        columns = {name: values[first_step:end_step] for name, values in self.columns.items()}
        return replace(self, start=self.start + first_step * self.step, columns=columns)

    def before(self, end_step: int) -> "History":
        return self.between(0, end_step)

    def hourly(self) -> "History":
        """The means of the hours in UTC. An hour that lacks one of its steps is missing."""
        if self.step == HOUR:
            return self
        start = self.start.astype("datetime64[h]")
        steps_an_hour = int(HOUR // self.step)
        early = -self.index_of(start)
        padding = early, -(early + len(self)) % steps_an_hour
        columns = {
            name: np.pad(values * 1.0, padding, constant_values=np.nan)
            .reshape(-1, steps_an_hour)
            .mean(axis=1)
            for name, values in self.columns.items()
        }
        return History(self.name, start, columns)

    def without_gaps(self, columns: Iterable[str]) -> "History":
        """Just these columns, over the period that all cover, with short gaps filled from the past."""
        chosen = replace(self, columns={name: self[name] for name in columns})._common_period()
        return replace(chosen, columns={name: chosen._filled(name) for name in chosen.columns})

    def _hours(self, steps: int) -> str:
        return f"{steps * self.step / HOUR:,.8g}"

    def _common_period(self) -> "History":
        known = ~np.isnan(list(self.columns.values()))
        names = ", ".join(self.columns)
        if not known.all(axis=0).any():
            raise InputError(f"{self.name} has no hour with all of {names}.")
        first = int(known.all(axis=0).argmax())
        missing_at_end = int(known[:, ::-1].argmax(axis=1).max())
        end = len(self) - missing_at_end if missing_at_end * self.step > MAX_GAP_HOURS * HOUR else len(self)
        if end - first < len(self):
            since, until = format_times(self.times[[first, end - 1]])
            warn(
                f"{self.name} has all of {names} only from {since} to {until}: "
                f"the other {self._hours(len(self) - (end - first))} hours are left out."
            )
        return self.between(first, end)

    def _filled(self, column: str) -> Array:
        values = self[column]
        steps = np.arange(len(self))
        missing = np.isnan(values)
        if not missing.any():
            return values
        last_known = np.maximum.accumulate(np.where(missing, 0, steps))
        too_long = np.unique(last_known[(steps - last_known) * self.step > MAX_GAP_HOURS * HOUR])
        if len(too_long):
            gaps = [steps[missing & (last_known == before)] for before in too_long[:3]]
            named = "; ".join(
                f"{self._hours(len(gap))} hours from {format_times(self.times[gap[0]])}" for gap in gaps
            )
            more = f"; and {len(too_long) - 3} more" if len(too_long) > 3 else ""
            raise InputError(
                f"{self.name} has a gap in {column} of more than {MAX_GAP_HOURS} hours: {named}{more}. "
                "Fill it, or cut the history to one side of it."
            )
        warn(
            f"{self.name} lacks {column} for {self._hours(missing.sum())} hour(s), first at "
            f"{format_times(self.times[missing][0])}: the last value is carried forward."
        )
        return values[last_known]
