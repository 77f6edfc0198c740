"""A market's calendar: its days, their gates, and what was known at any moment."""

import datetime
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.series import RESERVE_COLUMNS, History
from windstore_env.history.times import LocalTimes, local_times


@dataclass(frozen=True)
class Calendar:
    """The hours are on the market's clock, and count from the start of the day before delivery."""

    timezone: str = "UTC"
    gate_hour: int = 12
    wind_forecast_hour: int = 10
    day_ahead_price_hour: int = 13

    def local(self, times: Array) -> LocalTimes:
        return local_times(times, self.timezone)

    def gate_of(self, day: datetime.date) -> np.datetime64:
        """The moment, in UTC, at which bids for this local day close."""
        return self.start_of(day, self.gate_hour - 24)

    def start_of(self, day: datetime.date, hour: int = 0) -> np.datetime64:
        """The moment, in UTC, at which this local day begins, or an hour on its clock."""
        midnight = datetime.datetime.combine(day, datetime.time(), ZoneInfo(self.timezone))
        return np.datetime64(int((midnight + datetime.timedelta(hours=hour)).timestamp()), "s")

    def known_steps(self, history: History, column: str, moments: Array) -> Array:
        """At each moment, how many steps of a column are known, counted from the history's start.

        Forecasts, and day-ahead and reserve prices, come out a whole day at a time. Any other column is an
        outcome, known once its step has ended.
        """
        hours = dict.fromkeys(("wind_forecast_mw", "solar_forecast_mw"), self.wind_forecast_hour)
        hours |= dict.fromkeys(("day_ahead_price", *RESERVE_COLUMNS), self.day_ahead_price_hour)
        if column not in hours:
            return ((moments - history.start) // history.step).clip(0, len(history))
        now = self.local(moments)
        last_day = now.day + (now.hour_of_day >= hours[column])
        return np.searchsorted(self.local(history.times).day, last_day, side="right")

    def steps_ahead(self, history: History, column: str) -> Array:
        """As each step begins, how many later ones of a column are known."""
        return self.known_steps(history, column, history.times) - np.arange(1, len(history) + 1)

    def known_at(self, history: History, moment: np.datetime64) -> History:
        """The history with every value missing that was not yet known at this moment."""
        steps = np.arange(len(history))
        columns = {
            name: np.where(steps < self.known_steps(history, name, np.array([moment])), values, np.nan)
            for name, values in history.columns.items()
        }
        return replace(history, columns=columns)
