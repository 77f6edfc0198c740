"""Intraday on real data: the fit to a history's past, and the replay of the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay, Scenarios
from windstore_env.history import History
from windstore_env.history.calendar import Calendar, local_calendar
from windstore_env.intraday.calibration import MIN_DAYS, calibrate
from windstore_env.intraday.day import CURVES_KNOWN_FROM_HOUR, OUTLOOK_HOURS
from windstore_env.intraday.factors import HOURS, Dynamics
from windstore_env.intraday.problem import Intraday


def intraday_prices(history: History) -> Array:
    """The real-time price, or else the regulating price that lies further from the day-ahead one."""
    if "real_time_price" in history.columns:
        return history["real_time_price"]
    up, down, day_ahead = history["up_price"], history["down_price"], history["day_ahead_price"]
    return np.where(np.abs(up - day_ahead) >= np.abs(down - day_ahead), up, down)


def whole_days(history: History, timezone: str) -> list[Array]:
    """Forecast, production, day-ahead and intraday price, with a row for each day of 24 hours."""
    hour_of_day = local_calendar(history.times, timezone).hour_of_day if len(history) else np.empty(0)
    padded = np.pad(hour_of_day, (0, HOURS), constant_values=-1)
    first_hours = np.flatnonzero((sliding_window_view(padded, HOURS) == np.arange(HOURS)).all(axis=1))
    return [values[first_hours[:, None] + np.arange(HOURS)] for values in _series(history)]


def fit(past: History, settings: Mapping[str, Any]) -> Intraday:
    days = whole_days(past, Intraday.create(settings).timezone)
    if len(days[0]) < MIN_DAYS:
        raise InputError(
            f"Fitting needs at least {MIN_DAYS} whole days, and {past.name} has {len(days[0])} before "
            "trading starts. Trade from a later date, or give a longer history."
        )
    try:
        fitted = calibrate(*days)
    except InputError as error:
        raise InputError(f"{past.name}: {error}") from None
    return fitted.replace(**{"outlook": True, **settings})


def replay(problem: Intraday, history: History, first_hour: int) -> Replay:
    # The filter and the outlook look back a day at most.
    skipped = max(first_hour - 2 * HOURS, 0)
    recent = history.between(skipped, len(history))
    calendar = local_calendar(recent.times, problem.timezone)
    hour = calendar.hour_of_day
    forecast, production, day_ahead, price = _series(recent)

    errors = np.zeros((len(recent), 2))
    kinds = (problem.production, forecast, production), (problem.price, day_ahead, price)
    for column, (kind, curve, outcome) in zip(errors.T, kinds, strict=True):
        scale = kind.scale(hour, curve)
        np.divide(outcome - kind.mean(hour, curve), scale, out=column, where=scale > 0)
    factors = _filtered(problem.day.dynamics, hour, errors)
    rows = [hour, np.arange(len(recent), 0, -1), production, forecast, price, day_ahead, *factors.T]
    if problem.outlook:
        ahead = _announced_hours(calendar)
        rows += [*forecast[ahead], *day_ahead[ahead]]

    # The row after the last hour is only observed.
    traded = [np.append(values[first_hour - skipped :], values[-1]) for values in rows]
    channels = dict(zip(problem.day.channel_names, traded, strict=True))
    channels["hours_left"][-1] = 0
    return Replay(history.times[first_hour:], Scenarios(channels))


def _series(history: History) -> list[Array]:
    return [
        history["wind_forecast_mw"],
        history["wind_mw"],
        history["day_ahead_price"],
        intraday_prices(history),
    ]


def _filtered(dynamics: Dynamics, hour_of_day: Array, errors: Array) -> Array:
    """The factors' means given the day's two sums so far, by Kalman's filter: exact with one factor each."""
    sums, decay = dynamics.sums, dynamics.decay
    gains, doubt = [], np.zeros((len(decay), len(decay)))
    for shock in dynamics.shock_covariances():
        doubt = np.outer(decay, decay) * doubt + shock
        gains.append(np.linalg.solve(sums @ doubt @ sums.T, sums @ doubt).T)
        doubt = doubt - gains[-1] @ sums @ doubt
    factors, estimate = np.empty((len(errors), len(decay))), np.zeros(len(decay))
    for row, hour in enumerate(hour_of_day):
        expected = decay * estimate * (hour > 0)
        factors[row] = estimate = expected + gains[hour] @ (errors[row] - sums @ expected)
    return factors


def _announced_hours(calendar: Calendar) -> Array:
    """By lead and row, the hour whose curves are shown: the one ahead, or a day earlier until it is known."""
    last_known_day = calendar.day + (calendar.hour_of_day >= CURVES_KNOWN_FROM_HOUR).astype("timedelta64[D]")
    last_known = np.searchsorted(calendar.day, last_known_day, side="right") - 1
    ahead = np.arange(len(last_known)) + np.arange(1, OUTLOOK_HOURS + 1)[:, None]
    days_too_far = np.maximum(-((last_known - ahead) // HOURS), 0)
    return np.maximum(ahead - HOURS * days_too_far, 0)
