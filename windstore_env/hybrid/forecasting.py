"""A day's forecast of a series, from what was known at its gate.

The forecast is the series' recent profile over the day, plus a linear blend of departures from profiles:
its own on earlier days, and those of *drivers*, such as the forecasts of wind and sun for the day itself.
Each hour has its own weights. They are found anew every day by ridge regression on the days that are
known, with old days fading and the neighbouring hours counting too. So a short past leaves the profile.
"""

from collections.abc import Sequence

import numpy as np

from windstore_env.core.fading import fading_mean
from windstore_env.core.ops import Array
from windstore_env.core.progress import doing
from windstore_env.core.remembering import remembered
from windstore_env.hybrid.days import Days

_PROFILE_DAYS = 10
_SEASON_DAYS = 30
_LEARNING_DAYS = 60
# The pull of the weights towards zero, in days of evidence.
_RIDGE_DAYS = 12
# What an hour's evidence counts for the next hour, and for any other.
_NEIGHBOUR_SHARE = 0.35
_DISTANT_SHARE = 0.02
# Departures are compressed beyond this many usual ones, so that no spike outweighs the rest.
_CALM_DEPARTURES = 1.5
# They are cut at this many times that.
_REACH = 8


# They are the same for every battery that is tried.
@remembered(16, lambda days, *rest: (days.dates, days.day, days.clock, days.plant.hour_steps, *rest))
@doing("Forecasting")
def forecast_days(
    days: Days, values: Array, known_steps: Array, drivers: Sequence[Array], first_day: int
) -> Array:
    """Each step's forecast, from `first_day` on. It is NaN before, and where nothing is known.

    `values` and each of `drivers` have an entry for each step, and may have gaps. `known_steps` says for
    each day how many of the values were known at its gate.
    """
    series = values[days.by_clock]
    is_known = _earlier(days.by_clock, 1) < known_steps[:, None]
    latest = np.where(is_known, _earlier(series, 1), _earlier(series, 2))
    profile = fading_mean(latest, _PROFILE_DAYS)
    season = fading_mean(latest, _SEASON_DAYS)
    size = fading_mean(_daily_mean(np.abs(latest - _earlier(profile, 1))), _SEASON_DAYS)
    size = np.where(size > 0, size, np.nan) * _CALM_DEPARTURES

    def calmed(departures: Array) -> Array:
        return np.arcsinh((departures / size).clip(-_REACH, _REACH)) * _CALM_DEPARTURES

    yesterday = calmed(latest - profile)
    # The last hour that is known, wherever in the day it lies.
    last_steps = (known_steps[:, None] - np.arange(1, days.plant.hour_steps + 1)).clip(0, len(values) - 1)
    last_profile = np.take_along_axis(profile, days.clock[last_steps], axis=1)
    last = np.where(known_steps[:, None] > 0, _daily_mean(calmed(values[last_steps] - last_profile)), 0.0)
    weekday = days.weekday[:, None]
    features = [
        yesterday,
        _daily_mean(yesterday),
        last,
        calmed(_earlier(series, 2) - profile),
        calmed(_earlier(series, 7) - _earlier(profile, 7)),
        calmed(season - profile),
        calmed(_daily_mean(profile) - profile),
        np.ones_like(size),
        *(2.0 * (weekday == each) for each in (0, 5, 6)),
    ]
    for driver in drivers:
        features += _driven(driver[days.by_clock], weekday >= 5)
    stacked = np.nan_to_num(np.stack(np.broadcast_arrays(*features), axis=-1))
    learned = _learned(stacked, calmed(series - profile), is_known[:, -1], first_day)
    departures = np.sinh((learned / _CALM_DEPARTURES).clip(-np.arcsinh(_REACH), np.arcsinh(_REACH)))
    forecasts = days.at_steps(profile + np.nan_to_num(size) * departures)
    forecasts.flags.writeable = False
    return forecasts


def _driven(driver: Array, is_weekend: Array) -> list[Array]:
    usual = fading_mean(_earlier(driver, 1), _PROFILE_DAYS)
    size = fading_mean(_daily_mean(np.abs(_earlier(driver, 1) - _earlier(usual, 1))), _SEASON_DAYS)
    size = np.where(size > 0, size, np.nan)
    today, yesterday = (((each - usual) / size).clip(-6, 6) for each in (driver, _earlier(driver, 1)))
    return [today, _daily_mean(today), yesterday, _daily_mean(yesterday), np.abs(today), today * is_weekend]


def _learned(features: Array, targets: Array, knows_yesterday: Array, first_day: int) -> Array:
    """Each day's prediction, by weights fitted to the days that were wholly known at its gate."""
    days, _, count = features.shape
    seen = np.concatenate([features, targets[..., None]], axis=-1) * ~np.isnan(targets[..., None])
    seen = np.nan_to_num(seen).reshape(days, 24, -1, count + 1)
    apart = np.abs(np.arange(24)[:, None] - np.arange(24))
    sharing = (_NEIGHBOUR_SHARE**apart + _DISTANT_SHARE) / seen.shape[2]
    moments = np.zeros((24, count + 1, count + 1))
    predictions = np.full(targets.shape, np.nan)
    learned_days = 0
    for day in range(days):
        while learned_days < day - (not knows_yesterday[day]):
            rows = seen[learned_days]
            moments = moments * (1 - 1 / _LEARNING_DAYS) + rows.transpose(0, 2, 1) @ rows
            learned_days += 1
        if day >= first_day:
            shared = np.tensordot(sharing, moments, 1)
            weights = np.linalg.solve(shared[:, :-1, :-1] + _RIDGE_DAYS * np.eye(count), shared[:, :-1, -1:])
            predictions[day] = (features[day].reshape(24, -1, count) @ weights).ravel()
    return predictions


def _daily_mean(by_clock: Array) -> Array:
    known = (~np.isnan(by_clock)).sum(axis=1, keepdims=True)
    return np.nansum(by_clock, axis=1, keepdims=True) / np.where(known, known, np.nan)


def _earlier(by_day: Array, days: int) -> Array:
    return np.concatenate([np.full((days, *by_day.shape[1:]), np.nan), by_day])[: len(by_day)]
