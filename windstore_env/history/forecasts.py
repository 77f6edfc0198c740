"""What can be expected of the coming hours of a real series, from what is known at each hour.

The forecast for k hours ahead is the recent profile at that time of day plus a linear blend of departures
from profiles: the series' own now, yesterday and a week ago, and those of its announcement (the day-ahead
price, or the wind forecast). Every lead has its own weights, one set for when the hour's announcement is
out and one for when it is not. They are found by ridge regression once a day, on the hours that
have ended, with old days fading. So a short past, or no announcement, leaves the profile.
"""

import numpy as np

from windstore_env.core.fading import fading_mean, fading_sums
from windstore_env.core.ops import Array
from windstore_env.core.progress import doing
from windstore_env.core.remembering import remembered

# Older hours have all but faded from a forecast.
MEMORY_HOURS = 365 * 24
_PROFILE_DAYS = 14
_LEVEL_HOURS = 30 * 24
_LEARNING_DAYS = 180
# The pull of the weights towards zero, in hours of evidence.
_RIDGE_HOURS = 24.0
# A departure counts as a spike beyond this many mean departures.
_CALM_DEPARTURES = 2.0
# The regression sees nothing beyond this many.
_LARGEST_LESSON = 6.0


# They are most of a replay's cost, and are the same for every fit and every battery that is tried.
@remembered(8, lambda values, announced, *rest: (values, announced, announced is values, *rest))
@doing("Forecasting")
def forecast(values: Array, announced: Array, reach: Array, leads: int) -> Array:
    """Row k - 1 holds each hour's forecast for k hours later. `announced` is NaN where there is none.

    `reach` is the calendar's `steps_ahead` for it. Pass one array as both `values` and `announced` if the
    announcement is the outcome itself. The result is read-only.
    """
    hours, is_outcome = len(values), announced is values
    profile = _by_time_of_day(values)
    departure = values - _earlier(profile, 24, values[0])
    size = np.maximum(fading_mean(np.abs(departure), 7 * 24), 1e-9)
    calm = departure.clip(-_CALM_DEPARTURES * size, _CALM_DEPARTURES * size)
    level, daily_level = fading_mean(values, _LEVEL_HOURS), fading_mean(profile, 24)
    announced_profile = _by_time_of_day(announced)
    news = np.nan_to_num(announced - _earlier(announced_profile, 24, np.nan))
    premium = np.nan_to_num(_by_time_of_day(values - announced) - fading_mean(values - announced, 14 * 24))
    present = [calm, departure - calm, _earlier(calm, 1), fading_mean(calm, 24), daily_level - level]
    present += [news, _earlier(news, 1), fading_mean(news, 24)]

    forecasts = np.empty((leads, hours))
    for lead in range(1, leads + 1):
        # The latest hour, up to the present one, at the target's time of day.
        back = -lead % 24
        base = _earlier(profile, back, values[0])
        out = (reach >= lead) & ~np.isnan(_later(announced, lead))
        latest_news = np.where(reach >= lead - 24, _later(news, lead - 24), _earlier(news, back))
        features = np.array(
            [
                *present,
                base - daily_level,
                _earlier(calm, back),
                _earlier(calm, 7 * 24 - lead),
                _earlier(premium, back),
                np.nan_to_num(latest_news),
                np.where(out, _later(news, lead), 0.0),
                np.where(out, _later(news, lead - 1), 0.0),
            ]
        )
        # Calm and wild seasons teach alike, and no single hour outweighs the rest.
        scale = np.maximum(size, np.abs(features).max(axis=0) / _LARGEST_LESSON)
        target = ((_later(values, lead) - base) / scale).clip(-_LARGEST_LESSON, _LARGEST_LESSON)
        forecasts[lead - 1] = base
        for rows in (~out,) if is_outcome else (out, ~out):
            if rows.any():
                forecasts[lead - 1] += scale * _learned(features * (rows / scale), target, lead)
        if is_outcome:
            forecasts[lead - 1, out] = _later(values, lead)[out]
    forecasts.flags.writeable = False
    return forecasts


def recent_error(values: Array, next_hour_forecast: Array) -> Array:
    """The mean size of the past week's errors in the forecast for the next hour."""
    return fading_mean(np.abs(values - _earlier(next_hour_forecast, 1, values[0])), 7 * 24)


def _learned(features: Array, target: Array, lead: int) -> Array:
    """Each hour's prediction, by weights fitted to the hours whose target was seen before its day began."""
    count, hours = features.shape
    days = -(-hours // 24)
    late = lead + 24
    padded = np.zeros((count + 1, late + days * 24))
    padded[:-1, late : late + hours] = features
    padded[-1, late : late + hours] = np.nan_to_num(target)
    seen = padded[:, : days * 24].reshape(-1, days, 24).swapaxes(0, 1)
    moments = fading_sums(seen[:, :-1] @ seen.swapaxes(1, 2), 1 - 1 / _LEARNING_DAYS)
    weights = np.linalg.solve(moments[..., :-1] + _RIDGE_HOURS * np.eye(count), moments[..., -1:])
    by_day = padded[:-1, late:].reshape(count, days, 24).swapaxes(0, 1)
    return (weights.swapaxes(1, 2) @ by_day).ravel()[:hours]


def _by_time_of_day(values: Array) -> Array:
    days = np.append(values, np.full(-len(values) % 24, np.nan)).reshape(-1, 24)
    return fading_mean(days, _PROFILE_DAYS).ravel()[: len(values)]


def _earlier(values: Array, hours: int, fill: float = 0.0) -> Array:
    return np.append(np.full(hours, fill), values)[: len(values)]


def _later(values: Array, hours: int) -> Array:
    if hours < 0:
        return _earlier(values, -hours)
    return np.append(values, np.full(hours, np.nan))[hours:]
