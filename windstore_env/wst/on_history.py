"""WST on real data: the fit to a history's past, and the replay of the rest."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay
from windstore_env.history import History
from windstore_env.history.calendar import HOUR, format_times, local_calendar
from windstore_env.history.forecasts import forecast, hours_announced, recent_error
from windstore_env.wst.price_fit import fit_price, read_prices
from windstore_env.wst.problem import OUTLOOK_HOURS, WST, Outlook
from windstore_env.wst.wind_fit import fit_power, fit_speed, speed_for_power

MIN_FIT_HOURS = 7 * 24
# Above any wind ever measured, so the column has another unit or a marker for missing values.
_MAX_SPEED = 120.0
# On the market's clock, the day before delivery.
_WIND_FORECAST_HOUR, _DAY_AHEAD_PRICE_HOUR = 10, 13
# Older hours have all but faded from the outlook.
_OUTLOOK_PAST_HOURS = 365 * 24


def fit(past: History, settings: Mapping[str, Any]) -> WST:
    if len(past) < MIN_FIT_HOURS:
        raise InputError(
            f"Fitting needs at least {MIN_FIT_HOURS} hours, and {past.name} has {len(past)} before trading "
            "starts. Trade from a later date, or give a longer history."
        )
    chosen = WST.create(settings)
    calendar = local_calendar(past.times, chosen.timezone)
    wind_column, price_column = WST.history_columns(past)
    fitted: dict[str, Any] = {
        "price": fit_price(past[price_column], calendar),
        "outlook_hours": OUTLOOK_HOURS,
    }
    if wind_column == "wind_speed":
        fitted["wind"] = fit_speed(_speeds(past), calendar, chosen.wind.power_curve_mw)
    elif "turbines" in settings:
        raise InputError(f"{past.name} gives the whole farm's power as wind_mw: leave out 'turbines'.")
    else:
        fitted |= {"wind": fit_power(np.maximum(past["wind_mw"], 0), calendar), "turbines": 1}
    problem = WST().replace(start=format_times(past.times[-1] + HOUR), **fitted).replace(**settings)
    peak_mw = problem.turbines * max(problem.wind.power_curve_mw)
    if "line_mw" not in settings and peak_mw > 2 * problem.line_mw:
        warn(
            f"The farm produces more than twice what the default line of {problem.line_mw:g} MW carries: "
            "set line_mw to your grid connection."
        )
    return problem


def replay(problem: WST, history: History, first_hour: int) -> Replay:
    wind_column, price_column = WST.history_columns(history)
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
        if (drawing := int((history["wind_mw"][first_hour:] < 0).sum())) > 0:
            warn(f"{history.name} has wind_mw below zero in {drawing:,} traded hour(s): it counts as zero.")
        wind_mw = np.maximum(history["wind_mw"], 0)
        speeds = speed_for_power(wind_mw / max(problem.turbines, 1), curve)
    prices = history[price_column]
    scale, deviation = read_prices(problem.price, prices, local_calendar(history.times, problem.timezone))
    paths = [_traded(values, first_hour) for values in (wind_mw, speeds, prices, deviation, scale)]
    outlook = _outlook(problem, history, wind_mw, first_hour) if problem.outlook_hours else None
    return Replay(history.times[first_hour:], problem.scenarios(paths, outlook))


def _outlook(problem: WST, history: History, wind_mw: Array, first_hour: int) -> Outlook:
    skipped = max(first_hour - _OUTLOOK_PAST_HOURS, 0)
    recent = history.between(skipped, len(history))
    price_column, unknown = WST.history_columns(history)[1], np.full(len(recent), np.nan)
    series = np.array(
        [
            recent[price_column],
            recent.columns.get("day_ahead_price", unknown),
            wind_mw[skipped:],
            recent.columns.get("wind_forecast_mw", unknown),
        ],
        dtype=np.float64,
    )
    is_announced = price_column == "day_ahead_price"
    clock = recent.start, problem.timezone
    return _outlook_of(series.tobytes(), is_announced, clock, first_hour - skipped, problem.outlook_hours)


# The outlook is most of a replay's cost, and is the same for every battery that a sizing tries.
@lru_cache(maxsize=64)
def _outlook_of(
    series: bytes, is_announced: bool, clock: tuple[np.datetime64, str], first_hour: int, leads: int
) -> Outlook:
    prices, day_ahead, wind_mw, wind_forecast = np.frombuffer(series).reshape(4, -1)
    calendar = local_calendar(clock[0] + np.arange(len(prices)) * HOUR, clock[1])
    announced = prices if is_announced else day_ahead
    price = forecast(prices, announced, hours_announced(calendar, _DAY_AHEAD_PRICE_HOUR), leads)
    wind = forecast(wind_mw, wind_forecast, hours_announced(calendar, _WIND_FORECAST_HOUR), leads)
    parts = recent_error(prices, price[0]), price, np.maximum(wind, 0)
    return Outlook(*(_traded(part, first_hour) for part in parts))


def _traded(values: Array, first_hour: int) -> Array:
    # The row after the last hour is only observed.
    return np.concatenate([values[..., first_hour:], values[..., -1:]], axis=-1)


def _speeds(history: History) -> Array:
    speeds = history["wind_speed"]
    impossible = (speeds < 0) | (speeds > _MAX_SPEED)
    if impossible.any():
        raise InputError(
            f"{history.name} has a wind_speed of {speeds[impossible][0]:g} at "
            f"{format_times(history.times[impossible][0])}: give m/s, and leave a missing value empty."
        )
    return speeds
