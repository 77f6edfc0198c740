"""A history in memory, and the rule for its gaps."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.history.times import HOUR, MINUTE, format_times

# Per MW for an hour. Where one is empty nothing is sold, so it is never filled in and makes no gap.
RESERVE_COLUMNS = ("reserve_price", "reserve_up_price", "reserve_down_price")
COLUMNS = (
    "wind_mw",
    "wind_speed",
    "wind_forecast_mw",
    "day_ahead_price",
    "real_time_price",
    "up_price",
    "down_price",
    "solar_mw",
    "solar_forecast_mw",
    *RESERVE_COLUMNS,
)
MAX_GAP_HOURS = 3
MAX_HOURS = 30 * 8766
MAX_MAGNITUDE = 1e9


def parse_step(text: str) -> np.timedelta64 | None:
    """The length of a step such as "15min" or "1h", or None for "native"."""
    name = str(text).strip().lower()
    if name == "native":
        return None
    if name in ("1h", "60min", "hourly"):
        return HOUR
    minutes = re.fullmatch(r"([1-9][0-9]?) ?min", name)
    if not minutes or 60 % int(minutes[1]):
        raise InputError(f"{text!r} is no step: give native, 1h, or minutes that divide an hour, as 15min.")
    return int(minutes[1]) * MINUTE


@dataclass(frozen=True, eq=False)
class History:
    """Consecutive steps from `start` in UTC. A value is its step's mean, and NaN if it is missing."""

    name: str
    start: np.datetime64
    columns: Mapping[str, Array]
    step: np.timedelta64 = field(default=HOUR, metadata={"added": True})
    # Drawn from a model, and no record of any real plant or market.
    synthetic: bool = field(default=False, metadata={"added": True})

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

    @property
    def hours(self) -> float:
        """A whole number where it is one."""
        whole, rest = divmod(len(self) * self.step, HOUR)
        return int(whole) + float(rest / HOUR) if rest else int(whole)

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

    def padded(self, steps_before: int, steps_after: int) -> "History":
        """With missing steps at both ends."""
        padding = steps_before, steps_after
        columns = {
            name: np.pad(each * 1.0, padding, constant_values=np.nan) for name, each in self.columns.items()
        }
        return replace(self, start=self.start - steps_before * self.step, columns=columns)

    def before(self, end_step: int) -> "History":
        return self.between(0, end_step)

    def hourly(self) -> "History":
        """The means of the hours in UTC. An hour that lacks one of its steps is missing."""
        return self.at_step(HOUR)

    def at_step(self, step: np.timedelta64) -> "History":
        """Coarser values are repeated and finer ones averaged. A step that lacks a part is missing."""
        if self.step == step:
            return self
        hour = self.start.astype("datetime64[h]")
        start = hour if step == HOUR else hour + (self.start - hour) // step * step
        spans_s = np.array([self.step, step, self.start - start], "timedelta64[s]").astype(np.int64)
        repeats, width, early = (spans_s // math.gcd(*spans_s)).tolist()
        padding = early, -(early + repeats * len(self)) % width
        columns = {
            name: np.pad(np.repeat(values * 1.0, repeats), padding, constant_values=np.nan)
            .reshape(-1, width)
            .mean(axis=1)
            for name, values in self.columns.items()
        }
        return replace(self, start=start, columns=columns, step=step)

    def without_gaps(self, columns: Iterable[str], keep_long: bool = False, remedy: str = "") -> "History":
        """Just these columns, over the period that all cover, with short gaps filled from the past.

        Reserve prices keep their gaps, and do not shorten the period. A long gap is refused, with this
        further `remedy`, unless it is kept: then only its first hours are filled.
        """
        chosen = replace(self, columns={name: self[name] for name in columns})._common_period()
        return chosen.filled(keep_long, remedy)

    def filled(self, keep_long: bool, remedy: str = "") -> "History":
        """The same, for all columns and the whole period, which has to start with no gap."""
        return replace(self, columns={name: self._filled(name, keep_long, remedy) for name in self.columns})

    def _hours(self, steps: int) -> str:
        return f"{steps * self.step / HOUR:,.8g}"

    def _common_period(self) -> "History":
        needed = [name for name in self.columns if name not in RESERVE_COLUMNS]
        if not needed:
            return self
        known = ~np.isnan([self[name] for name in needed])
        names = ", ".join(needed)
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

    def _filled(self, column: str, keep_long: bool, remedy: str) -> Array:
        values = self[column]
        steps = np.arange(len(self))
        missing = np.isnan(values)
        if not missing.any() or column in RESERVE_COLUMNS:
            return values
        last_known = np.maximum.accumulate(np.where(missing, 0, steps))
        beyond = (steps - last_known) * self.step > MAX_GAP_HOURS * HOUR
        too_long = np.unique(last_known[beyond])
        if len(too_long) and not keep_long:
            gaps = [steps[missing & (last_known == before)] for before in too_long[:3]]
            named = "; ".join(
                f"{self._hours(len(gap))} hours from {format_times(self.times[gap[0]])}" for gap in gaps
            )
            more = f"; and {len(too_long) - 3} more" if len(too_long) > 3 else ""
            raise InputError(
                f"{self.name} has a gap in {column} of more than {MAX_GAP_HOURS} hours: {named}{more}. "
                f"Fill it, or cut the history to one side of it{remedy}."
            )
        if (short := missing & ~np.isin(last_known, too_long)).any():
            warn(
                f"{self.name} lacks {column} for {self._hours(short.sum())} hour(s), first at "
                f"{format_times(self.times[short][0])}: the last value is carried forward."
            )
        return np.where(beyond, np.nan, values[last_known])
