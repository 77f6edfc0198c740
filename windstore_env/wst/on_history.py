"""WST on real data: the fit to a history's past, and the replay of the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.clock import HOUR, format_times, local_calendar
from windstore_env.errors import InputError, warn
from windstore_env.history import History
from windstore_env.ops import Array
from windstore_env.scenarios import Replay
from windstore_env.wst.price_fit import fit_price, read_prices
from windstore_env.wst.problem import WST
from windstore_env.wst.wind_fit import fit_power, fit_speed, speed_for_power

MIN_FIT_HOURS = 7 * 24
# Above any wind ever measured, so the column has another unit or a marker for missing values.
_MAX_SPEED = 120.0


def fit(past: History, settings: Mapping[str, Any]) -> WST:
    if len(past) < MIN_FIT_HOURS:
        raise InputError(
            f"Fitting needs at least {MIN_FIT_HOURS} hours, and {past.name} has {len(past)} before trading "
            "starts. Trade from a later date, or give a longer history."
        )
    chosen = WST.create(settings)
    calendar = local_calendar(past.times, chosen.timezone)
    wind_column, price_column = WST.history_columns(past)
    fitted: dict[str, Any] = {"price": fit_price(past[price_column], calendar)}
    if wind_column == "wind_speed":
        fitted["wind"] = fit_speed(_speeds(past), calendar, chosen.wind.power_curve_mw)
    elif "turbines" in settings:
        raise InputError(f"{past.name} gives the whole farm's power as wind_mw: leave out 'turbines'.")
    else:
        fitted |= {"wind": fit_power(np.maximum(past["wind_mw"], 0), calendar), "turbines": 1}
    return WST().replace(start=format_times(past.times[-1] + HOUR), **fitted).replace(**settings)


def replay(problem: WST, history: History, first_hour: int) -> Replay:
    wind_column, price_column = WST.history_columns(history)
    curve = problem.wind.power_curve_mw
    if wind_column == "wind_speed":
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

    def traded(values: Array) -> Array:
        # The row after the last hour is only observed.
        return np.append(values[first_hour:], values[-1])

    scenario = problem.scenarios(*map(traded, (wind_mw, speeds, prices, deviation, scale)))
    return Replay(history.times[first_hour:], scenario)


def _speeds(history: History) -> Array:
    speeds = history["wind_speed"]
    impossible = (speeds < 0) | (speeds > _MAX_SPEED)
    if impossible.any():
        raise InputError(
            f"{history.name} has a wind_speed of {speeds[impossible][0]:g} at "
            f"{format_times(history.times[impossible][0])}: give m/s, and leave a missing value empty."
        )
    return speeds
