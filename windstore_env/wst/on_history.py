"""WST on real data: the fit to a history's past, and the replay of the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay, with_last_row
from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.history.forecasts import MEMORY_HOURS, forecast, recent_error
from windstore_env.history.on_history import OnHistory, check_enough, produced_mw
from windstore_env.history.times import HOUR, format_times
from windstore_env.wst.price_fit import fit_price, read_prices
from windstore_env.wst.problem import OUTLOOK_HOURS, WST, Outlook
from windstore_env.wst.wind_fit import fit_power, fit_speed, speed_for_power

# Above any wind ever measured, so the column has another unit or a marker for missing values.
_MAX_SPEED = 120.0


def on_history(problem: WST) -> OnHistory[WST]:
    return _WSTOnHistory(problem, Calendar(problem.timezone))


class _WSTOnHistory(OnHistory[WST]):
    optional_columns = ("day_ahead_price", "wind_forecast_mw")

    def columns(self, history: History) -> tuple[str, str]:
        wind_column = history.first_of("wind_mw", "wind_speed")
        return wind_column, history.first_of("real_time_price", "day_ahead_price")

    def fit(self, past: History, settings: Mapping[str, Any]) -> WST:
        check_enough(past, len(past))
        local = self.calendar.local(past.times)
        wind_column, price_column = self.columns(past)
        fitted: dict[str, Any] = {
            "price": fit_price(past[price_column], local),
            "outlook_hours": OUTLOOK_HOURS,
        }
        if wind_column == "wind_speed":
            fitted["wind"] = fit_speed(_speeds(past), local, self.problem.wind.power_curve_mw)
        elif "turbines" in settings:
            raise InputError(f"{past.name} gives the whole farm's power as wind_mw: leave out 'turbines'.")
        else:
            fitted |= {"wind": fit_power(np.maximum(past["wind_mw"], 0), local), "turbines": 1}
        problem = WST().replace(start=format_times(past.times[-1] + HOUR), **fitted).replace(**settings)
        peak_mw = problem.turbines * max(problem.wind.power_curve_mw)
        if "line_mw" not in settings and peak_mw > problem.line_mw:
            warn(
                f"The farm can produce more than the default line of {problem.line_mw:g} MW carries: "
                "set line_mw to your grid connection."
            )
        return problem

    def placed(self, start: np.datetime64, steps: int) -> WST:
        return self.problem.replace(start=format_times(start), hours=steps)

    def replay(self, history: History, first_step: int) -> Replay:
        return self._replay(history, first_step, len(history), first_step)

    def resumed(self, whole: Replay, history: History, first_step: int, end_step: int) -> Replay:
        return self._replay(history, first_step, end_step, history.index_of(whole.times[0]))

    def _replay(self, history: History, first_step: int, end_step: int, forecast_step: int) -> Replay:
        """The forecasts are those for trading from `forecast_step` on, which all fits share."""
        problem = self.problem
        wind_column, price_column = self.columns(history)
        curve = problem.wind.power_curve_mw
        if wind_column == "wind_speed":
            if problem.wind.from_power:
                raise InputError(
                    f"The model was fitted to power and has no curve for the wind_speed of {history.name}: "
                    "give a history with wind_mw, or calibrate on this one."
                )
            speeds = _speeds(history)
            # Above the curve's last speed the turbines shut down.
            wind_mw = problem.turbines * np.interp(speeds, problem.wind.speeds, curve, right=0.0)
        else:
            wind_mw = produced_mw(history, first_step)
            speeds = speed_for_power(wind_mw / max(problem.turbines, 1), curve)
        prices = history[price_column]
        scale, deviation = read_prices(problem.price, prices, self.calendar.local(history.times))
        paths = {"wind_mw": wind_mw, "wind_speed": speeds, "price": prices}
        paths |= {"price_deviation": deviation, "price_scale": scale}
        traded = {name: with_last_row(values[first_step:end_step]) for name, values in paths.items()}
        outlook = None
        if problem.outlook_hours:
            skipped = max(forecast_step - MEMORY_HOURS, 0)
            parts = self._outlook(history.between(skipped, len(history)), wind_mw[skipped:])
            rows = slice(first_step - skipped, end_step - skipped)
            outlook = Outlook(*(with_last_row(part[..., rows]) for part in parts))
        return Replay(history.times[first_step:end_step], problem.scenarios(**traded, outlook=outlook))

    def caveats(self, history: History) -> list[str]:
        if history.has("real_time_price"):
            return [
                "Each hour's real-time price and wind are seen before acting. A real operator knows the "
                "price only as the hour goes by, and so catches less of its spikes."
            ]
        return [
            "All energy is traded at the day-ahead price once the hour's wind is known, so no bid is ever "
            "missed and no imbalance is paid for."
        ]

    def _outlook(self, history: History, wind_mw: Array) -> Outlook:
        _, price_column = self.columns(history)

        def forecast_of(values: Array, column: str) -> Array:
            announced = history.columns.get(column, np.full(len(history), np.nan))
            announced = values if column == price_column else announced
            reach = self.calendar.steps_ahead(history, column)
            return forecast(values, announced, reach, self.problem.outlook_hours)

        prices = history[price_column]
        price = forecast_of(prices, "day_ahead_price")
        return Outlook(
            recent_error(prices, price[0]), price, np.maximum(forecast_of(wind_mw, "wind_forecast_mw"), 0)
        )


def _speeds(history: History) -> Array:
    speeds = history["wind_speed"]
    impossible = (speeds < 0) | (speeds > _MAX_SPEED)
    if impossible.any():
        raise InputError(
            f"{history.name} has a wind_speed of {speeds[impossible][0]:g} at "
            f"{format_times(history.times[impossible][0])}: give m/s, and leave a missing value empty."
        )
    return speeds
